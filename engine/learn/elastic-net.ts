/** Minimizes mean (y − intercept − wᵀ·code)² + l1·‖w‖₁ + l2·‖w‖², by coordinate descent on the moments. */
import { soft } from "../coding/proximal.ts";
import { type Matrix64, zeros } from "../linalg/dense.ts";
import { multiply } from "../linalg/multiply.ts";
import type { Penalties } from "./penalties.ts";

export interface Regressor {
  weights: Float64Array;
  intercept: number;
}

/** Of the rows whose target is not NaN. */
export interface Moments {
  /** Of each code, and last of the target. */
  means: Float64Array;
  covariance: Matrix64;
}

export function momentsOf({ columns: rank, data: codes }: Matrix64, targets: Float64Array): Moments {
  const labelled = [...targets.keys()].filter((row) => !Number.isNaN(targets[row])), count = labelled.length;
  const table = zeros(count, rank + 1), means = new Float64Array(rank + 1);
  labelled.forEach((row, place) => {
    table.data.set(codes.subarray(row * rank, (row + 1) * rank), place * (rank + 1));
    table.data[place * (rank + 1) + rank] = targets[row];
  });
  for (let index = 0; index < table.data.length; index++) means[index % (rank + 1)] += table.data[index] / count;
  table.data = table.data.map((value, index) => (value - means[index % (rank + 1)]) / Math.sqrt(count));
  return { means, covariance: multiply(table, table, { transposeA: true }) };
}

const MOST_SWEEPS = 100;

/** Uses as many of the first codes as `start` has weights. */
export function elasticNet({ means, covariance }: Moments, { l1, l2 }: Penalties, start: Float64Array): Regressor {
  const { columns: size, data } = covariance, weights = start.slice(), rank = weights.length;
  for (let sweep = 0, gain = Infinity; sweep < MOST_SWEEPS && gain > 1e-8; sweep++) {
    gain = 0;
    for (let code = 0; code < rank; code++) {
      const line = code * size, curvature = data[line + code] + l2;
      let match = data[line + size - 1] + data[line + code] * weights[code];
      for (let other = 0; other < rank; other++) match -= data[line + other] * weights[other];
      const weight = curvature > 1e-12 ? soft(match, l1 / 2) / curvature : 0;
      gain += curvature * (weight - weights[code]) ** 2;
      weights[code] = weight;
    }
  }
  return { weights, intercept: weights.reduce((rest, weight, code) => rest - weight * means[code], means[size - 1]) };
}

export function applyRegressor({ weights, intercept }: Regressor, { rows, columns, data }: Matrix64): Float64Array {
  const predictions = new Float64Array(rows).fill(intercept);
  for (let row = 0; row < rows; row++) {
    for (let code = 0; code < weights.length; code++) predictions[row] += weights[code] * data[row * columns + code];
  }
  return predictions;
}
