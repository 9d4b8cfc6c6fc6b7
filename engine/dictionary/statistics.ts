import type { Matrix } from "../arrays.ts";
import type { Codes } from "../coding/codes.ts";
import { type Matrix64, zeros } from "../linalg/dense.ts";

/** All that a least-squares update of the dictionary needs of the signals Y and their codes X. */
export interface CodeStatistics {
  /** XᵀX, atoms × atoms. */
  gram: Matrix64;
  /** XᵀY, atoms × length. */
  cross: Matrix64;
}

export function codeStatistics({ columns, data }: Matrix, codes: Codes, atoms: number): CodeStatistics {
  const { count, sparsity, indices, weights } = codes;
  const gram = zeros(atoms, atoms), cross = zeros(atoms, columns), products = gram.data, sums = cross.data;
  for (let signal = 0; signal < count; signal++) {
    const first = signal * sparsity, from = signal * columns;
    let end = first;
    while (end < first + sparsity && indices[end] >= 0) end++;
    for (let place = first; place < end; place++) {
      const atom = indices[place], weight = weights[place], to = atom * columns;
      for (let other = first; other < end; other++) products[atom * atoms + indices[other]] += weight * weights[other];
      for (let at = 0; at < columns; at++) sums[to + at] += weight * data[from + at];
    }
  }
  return { gram, cross };
}
