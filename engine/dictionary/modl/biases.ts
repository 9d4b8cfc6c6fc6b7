/** What explains a rating before any taste does: the mean, and a bias for its row and for its column. */
import type { Entries } from "../../linalg/sparse.ts";
import { meanOf } from "../../linalg/statistics.ts";

export interface Biases {
  mean: number;
  rowBiases: Float32Array;
  columnBiases: Float32Array;
}

const ROUNDS = 8;

/**
 * Alternating means, each pulled toward zero by as much as its few ratings call for. The pull is the noise's variance
 * over the biases' own, and both are estimated on the way.
 */
export function fitBiases(ratings: Entries, rows: number, columns: number): Biases {
  const { length } = ratings.values, mean = meanOf(ratings.values);
  const residuals = new Float64Array(ratings.values).map((value) => value - mean);
  const sides = [{ ids: ratings.columns, size: columns }, { ids: ratings.rows, size: rows }].map(({ ids, size }) => {
    const counts = new Float64Array(size);
    for (let entry = 0; entry < length; entry++) counts[ids[entry]]++;
    return { ids, counts, biases: new Float64Array(size), pull: 5 };
  });
  for (let round = 0; round < ROUNDS; round++) {
    for (const side of sides) {
      const { ids, counts, biases, pull } = side, steps = biases.map((bias) => -pull * bias);
      for (let entry = 0; entry < length; entry++) steps[ids[entry]] += residuals[entry];
      for (let id = 0; id < steps.length; id++) biases[id] += steps[id] /= counts[id] + pull;
      const noise = subtractByKey(residuals, steps, ids) / length;
      let variance = 0, seen = 0;
      counts.forEach((count, id) => {
        if (count > 0) [variance, seen] = [variance + biases[id] ** 2 + noise / (count + pull), seen + 1];
      });
      side.pull = Math.min(Math.max(noise * seen / variance || 0, 0.5), 100);
    }
  }
  return { mean, rowBiases: new Float32Array(sides[1].biases), columnBiases: new Float32Array(sides[0].biases) };
}

/** In place. Gives the sum of squares that is left. */
function subtractByKey(residuals: Float64Array, steps: Float64Array, ids: Int32Array): number {
  let sum = 0;
  for (let entry = 0; entry < ids.length; entry++) {
    const residual = residuals[entry] -= steps[ids[entry]];
    sum += residual * residual;
  }
  return sum;
}
