import { plantedMotifs, plantedParts } from "../support/parts.js";
import { npy } from "../support/uploads.js";

const file = ({ matrix: { rows, columns, data } }) => npy([rows, columns], data);
const parts = (scale = 1) => file(plantedParts(24 * scale, 10, 2));
const series = (scale = 1) => file(plantedMotifs(80 * scale, 8, 2, 4));
const brief = { rank: 2, max_iterations: 5, tolerance: 0 };

export const examples = [
  { task: "factorize", method: "nmf", options: brief, input: parts },
  { task: "factorize", method: "nmf", options: { ...brief, solver: "mu" }, input: parts },
  { task: "transform", method: "nmf", model: { method: "nmf", options: brief, input: parts }, input: parts },
  { task: "factorize", method: "cnmf", options: { ...brief, length: 4 }, input: series },
  { task: "transform", method: "cnmf", model: { method: "cnmf", options: brief, input: series }, input: series },
  {
    task: "factorize",
    method: "bayes-nmf",
    options: { max_rank: 2, selection: "bic", max_iterations: 50 },
    input: parts,
  },
];

export const docFiles = { "spectrogram.npy": series };
