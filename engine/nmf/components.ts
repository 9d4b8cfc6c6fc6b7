import type { Matrix } from "../arrays.ts";
import { type Matrix64, sumOfSquares, zeros } from "../linalg/dense.ts";
import { rowOf } from "../linalg/rows.ts";

export interface Components {
  w: Matrix64;
  h: Matrix64;
  /** How many add nothing to the product. They come last, as zeros. */
  unused: number;
}

/**
 * Sorts the components, one a row in both factors, from the strongest. `balance` also gives the two halves of each the
 * same norm, which is free where nothing is penalized.
 */
export function arrangeComponents(w: Matrix, h: Matrix, balance: boolean): Components {
  const components = Array.from({ length: w.rows }, (_, row) => {
    const norms = [w, h].map((factor) => Math.sqrt(sumOfSquares(rowOf(factor, row))));
    return { row, norms, strength: norms[0] * norms[1] };
  }).sort((one, other) => other.strength - one.strength);
  const used = components.filter(({ strength }) => strength > 1e-12);
  const [sortedW, sortedH] = [w, h].map((factor, side) => {
    const sorted = zeros(factor.rows, factor.columns);
    used.forEach(({ row, norms, strength }, place) => {
      const source = rowOf(factor, row), gain = balance ? Math.sqrt(strength) / norms[side] : 1;
      for (let index = 0; index < source.length; index++) {
        sorted.data[place * factor.columns + index] = gain * source[index];
      }
    });
    return sorted;
  });
  return { w: sortedW, h: sortedH, unused: w.rows - used.length };
}
