import type { Matrix } from "../../engine/arrays.ts";
import { plantedMotifs, plantedParts } from "../../test/support/parts.js";
import { npy } from "../../test/support/uploads.js";
import type { Case } from "../types.ts";

const file = ({ matrix: { rows, columns, data } }: { matrix: Matrix }) => npy([rows, columns], new Float32Array(data));

export const cases: Case[] = [
  {
    name: "nmf, 500 columns at rank 20",
    task: "factorize",
    method: "nmf",
    options: { rank: 20, max_iterations: 100, tolerance: 0 },
    input: (scale) => file(plantedParts(2000 * scale, 500, 20)),
  },
  {
    name: "cnmf, 3 motifs of 20×64",
    task: "factorize",
    method: "cnmf",
    options: { rank: 3, length: 20, max_iterations: 30, tolerance: 0 },
    input: (scale) => file(plantedMotifs(3000 * scale, 64, 3, 20)),
  },
];
