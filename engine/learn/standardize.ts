import type { Matrix } from "../arrays.ts";
import { type Matrix64, zeros } from "../linalg/dense.ts";

export interface Scaling {
  means: Float64Array;
  /** 0 for a column that is constant or empty, which is then ignored. */
  deviations: Float64Array;
}

/** From the values that are not NaN. */
export function scalingOf({ rows, columns, data }: Matrix): Scaling {
  // Measured from its first value, a constant column has exactly no spread. The span keeps the squares in range.
  const [origins, spans, counts, sums, squares] = Array.from({ length: 5 }, () => new Float64Array(columns));
  const eachKnown = (visit: (value: number, column: number) => void): void => {
    for (let row = 0, at = 0; row < rows; row++) {
      for (let column = 0; column < columns; column++, at++) if (!Number.isNaN(data[at])) visit(data[at], column);
    }
  };
  eachKnown((value, column) => {
    if (counts[column]++ === 0) origins[column] = value;
    spans[column] = Math.max(spans[column], Math.abs(value - origins[column]));
  });
  const relative = (value: number, column: number): number => (value - origins[column]) / (spans[column] || 1);
  eachKnown((value, column) => sums[column] += relative(value, column));
  eachKnown((value, column) => squares[column] += (relative(value, column) - sums[column] / counts[column]) ** 2);
  return {
    means: origins.map((origin, column) => origin + spans[column] * sums[column] / (counts[column] || 1)),
    deviations: spans.map((span, column) => span * Math.sqrt(squares[column] / (counts[column] || 1))),
  };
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
