import { Random } from "../../engine/linalg/random.ts";
import { plantedSignals, randomAtoms } from "../support/dictionaries.js";
import { scene, withNoise } from "../support/scenes.js";
import { npy, png, side } from "../support/uploads.js";

const noisy = (scale = 1) => png(withNoise(scene(side(24, scale), side(24, scale)), 20));

function signals(scale = 1) {
  const random = new Random(1), { signals } = plantedSignals(randomAtoms(16, 12, random), 80 * scale, 2, random);
  return npy([signals.rows, signals.columns], signals.data);
}

const brief = { patch_size: 5, patches: 200, max_iterations: 2 };

/** Options with which each method learns from patches in a moment. */
export const QUICK = {
  ksvd: { ...brief, atoms: 32 },
  epitome: { ...brief, epitomes: 2, epitome_size: 8, scales: 2 },
  stark: { ...brief, atoms: "6x6" },
  rotational: { ...brief, atoms: 4, angles: 8 },
};

const FOR_MATRICES = {
  ksvd: { atoms: 16, sparsity: 2, max_iterations: 3 },
  stark: { shape: "3x4", atoms: "4x4", sparsity: 2, max_iterations: 3 },
};

export const examples = [
  ...Object.entries(QUICK).flatMap(([method, options]) => [
    { task: "denoise", method, options, input: noisy },
    { task: "denoise", method, input: noisy, model: { method, options, input: noisy } },
  ]),
  ...Object.entries(FOR_MATRICES).flatMap(([method, options]) => [
    { task: "factorize", method, options, input: signals },
    { task: "transform", method, input: signals, model: { method, options, input: signals } },
  ]),
];
