import { samplePatches } from "../../engine/coding/sample-patches.ts";
import { Random } from "../../engine/linalg/random.ts";
import { scene, withNoise } from "../../test/support/scenes.js";
import { npy, png, side } from "../../test/support/uploads.js";
import type { Case } from "../types.ts";

const noisy = (scale: number) => png(withNoise(scene(side(512, scale), side(512, scale)), 25));

function patches(scale = 1) {
  const image = withNoise(scene(512, 512), 5);
  const { rows, columns, data } = samplePatches([image], { width: 8, height: 8 }, 20_000 * scale, new Random(0));
  return npy([rows, columns], data);
}

const options = { atoms: 256, sparsity: 6, max_iterations: 20, tolerance: 0 };

export const cases: Case[] = [
  { name: "ksvd denoise", task: "denoise", method: "ksvd", options: { sigma: 25 }, input: noisy },
  { name: "ksvd factorize", task: "factorize", method: "ksvd", options, input: patches },
  {
    name: "omp",
    task: "transform",
    method: "ksvd",
    input: patches,
    model: { method: "ksvd", options, input: patches },
  },
];
