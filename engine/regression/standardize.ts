import type { Matrix } from "../arrays.ts";
import { type Matrix64, zeros } from "../linalg/dense.ts";
import { meanOf } from "../linalg/statistics.ts";

export interface Scaling {
  means: Float64Array;
  /** 0 for a column that is constant or empty, which is then ignored. */
  deviations: Float64Array;
}

/** From the values that are not NaN. */
export function scalingOf({ rows, columns, data }: Matrix): Scaling {
  const means = new Float64Array(columns), deviations = new Float64Array(columns);
  for (let column = 0; column < columns; column++) {
    const known = new Float64Array(rows).map((_, row) => data[row * columns + column]).filter((x) => !Number.isNaN(x));
    if (known.length === 0) continue;
    // Measured from the first value, a constant column has exactly no spread. The span keeps the squares in range.
    const origin = known[0], span = known.reduce((most, value) => Math.max(most, Math.abs(value - origin)), 0) || 1;
    const scaled = known.map((value) => (value - origin) / span);
    const mean = meanOf(scaled);
    means[column] = origin + span * mean;
    deviations[column] = span * Math.sqrt(scaled.reduce((sum, value) => sum + (value - mean) ** 2, 0) / known.length);
  }
  return { means, deviations };
}

/** Gaps stay NaN. */
export function standardize({ rows, columns, data }: Matrix, { means, deviations }: Scaling): Matrix64 {
  const result = zeros(rows, columns);
  for (let index = 0; index < data.length; index++) {
    const column = index % columns;
    result.data[index] = deviations[column] > 0 ? (data[index] - means[column]) / deviations[column] : 0;
  }
  return result;
}
