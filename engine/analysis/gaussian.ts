/**
 * A Gaussian fitted to rows with gaps by expectation and maximization, with a ridge on its covariance.
 * Dempster, Laird and Rubin, "Maximum likelihood from incomplete data via the EM algorithm", 1977.
 */
import { choleskySolveRows, regularizedCholesky } from "../linalg/cholesky.ts";
import { identity, type Matrix64, zeros } from "../linalg/dense.ts";
import { multiply } from "../linalg/multiply.ts";

export interface Gaussian {
  mean: Float64Array;
  covariance: Matrix64;
}

export function standardGaussian(columns: number): Gaussian {
  return { mean: new Float64Array(columns), covariance: identity(columns) };
}

/** Of covariance + ridge·I. */
export function precisionOf(covariance: Matrix64, ridge: number): Matrix64 {
  return choleskySolveRows(regularizedCholesky(covariance, ridge), identity(covariance.rows));
}

/** Fills each gap with its expectation given the rest of its row, and fits the Gaussian again. */
export function improveGaussian(table: Matrix64, last: Gaussian, ridge: number): Gaussian & { filled: Matrix64 } {
  const { rows, columns } = table;
  const precision = precisionOf(last.covariance, ridge).data;
  const filled = zeros(rows, columns);
  const { data } = filled;
  const shift = new Float64Array(columns);
  // The sum of the gaps' conditional covariances, without which the fills would look more certain than they are.
  const doubt = new Float64Array(columns * columns);
  const block = new Float64Array(columns * columns);
  const gaps = new Int32Array(columns);
  const scratch = new Float64Array(columns);
  const pulls = new Float64Array(columns);

  for (let start = 0; start < data.length; start += columns) {
    let count = 0;
    for (let column = 0; column < columns; column++) {
      if (Number.isNaN(table.data[start + column])) gaps[count++] = column;
      else data[start + column] = table.data[start + column] - last.mean[column];
    }
    for (let gap = 0; gap < count; gap++) {
      const line = gaps[gap] * columns;
      let pull = 0;
      for (let column = 0; column < columns; column++) pull += precision[line + column] * data[start + column];
      pulls[gap] = pull;
      for (let other = 0; other < count; other++) block[gap * count + other] = precision[line + gaps[other]];
    }
    invertInPlace(block, count, scratch);
    for (let gap = 0; gap < count; gap++) {
      const line = gaps[gap] * columns;
      for (let other = 0; other < count; other++) {
        data[start + gaps[gap]] -= block[gap * count + other] * pulls[other];
        doubt[line + gaps[other]] += block[gap * count + other];
      }
      doubt[line + gaps[gap]] -= ridge;
    }
    for (let column = 0; column < columns; column++) shift[column] += data[start + column] / rows;
  }

  const covariance = multiply(filled, filled, { transposeA: true });
  covariance.data.forEach((sum, at) => {
    covariance.data[at] = (sum + doubt[at]) / rows - shift[Math.floor(at / columns)] * shift[at % columns];
  });
  for (let index = 0; index < data.length; index++) data[index] += last.mean[index % columns];
  return { mean: last.mean.map((value, column) => value + shift[column]), covariance, filled };
}

/** The sweep operator on the lower triangle, which needs no pivoting on a positive definite matrix. */
function invertInPlace(matrix: Float64Array, size: number, line: Float64Array): void {
  for (let pivot = 0; pivot < size; pivot++) {
    const placeOf = (other: number): number => other < pivot ? pivot * size + other : other * size + pivot;
    for (let other = 0; other < size; other++) line[other] = matrix[placeOf(other)];
    const inverse = 1 / line[pivot];
    for (let row = 0; row < size; row++) {
      const factor = line[row] * inverse;
      for (let column = 0, at = row * size; column <= row; column++, at++) matrix[at] -= factor * line[column];
    }
    for (let other = 0; other < size; other++) {
      matrix[placeOf(other)] = other === pivot ? -inverse : line[other] * inverse;
    }
  }
  for (let row = 0; row < size; row++) {
    for (let column = 0; column <= row; column++) matrix[column * size + row] = matrix[row * size + column] *= -1;
  }
}
