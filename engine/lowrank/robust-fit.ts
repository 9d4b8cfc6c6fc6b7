/** Splits one row into its part in a subspace and its outliers, around its gaps. */
import { choleskySolveRows, regularizedCholesky } from "../linalg/cholesky.ts";
import { identity, type Matrix64, norm } from "../linalg/dense.ts";
import { multiply } from "../linalg/multiply.ts";
import { robustDeviation } from "./statistics.ts";

/** A residual is an outlier from this many deviations on. */
const OUTLIER_DEVIATIONS = 4.5;

/** Tighter, for the row's own deviation, which its outliers inflate. */
const FIT_DEVIATIONS = 1.5;

const MOST_STEPS = 50;
const SAMPLE = 255;

/** Keeps a direction that only the gaps could tell from running away. */
const RIDGE = 1e-9;

export interface RowFit {
  lowRank: Float64Array;
  /** 0 in the gaps. */
  residuals: Float64Array;
  /** What is left of each residual once the outlier is taken out of it; 0 in the gaps. */
  noise: Float64Array;
  /** The deviation of this row's noise. */
  deviation: number;
}

/**
 * Alternates s = soft(m − l, τ·w) and the least-squares fit of l to m − s, with w the lp weights. τ follows the
 * residuals down, to the noise of the row or, where that is more, to the column's own in `deviations`.
 */
export function fitRow(row: Float64Array, basis: Matrix64, deviations: Float64Array, p: number): RowFit {
  const { length } = row, lower = regularizedCholesky(gramOfKnown(row, basis), RIDGE);
  const lowRank = new Float64Array(length), noise = new Float64Array(length), residuals = row.slice();
  let deviation = 0;
  for (let step = 0;; step++) {
    deviation = robustDeviation(residuals, SAMPLE);
    for (let column = 0; column < length; column++) {
      const residual = residuals[column],
        threshold = Math.max(FIT_DEVIATIONS * deviation, OUTLIER_DEVIATIONS * deviations[column]);
      if (Math.abs(residual) <= threshold) noise[column] = residual;
      else if (Number.isNaN(residual)) noise[column] = 0;
      else noise[column] = Math.sign(residual) * threshold * (Math.abs(residual) / threshold) ** (p - 1);
    }
    const pull = multiply({ rows: 1, columns: length, data: noise }, basis, { transposeB: true });
    const move = choleskySolveRows(lower, pull);
    // The basis is orthonormal, so this compares the move of a typical entry with a fiftieth of the noise.
    if (step === MOST_STEPS || (step > 0 && norm(move.data) <= 0.02 * deviation * Math.sqrt(length))) break;
    const { data: change } = multiply(move, basis);
    for (let column = 0; column < length; column++) {
      lowRank[column] += change[column];
      residuals[column] -= change[column];
    }
  }
  for (let column = 0; column < length; column++) {
    if (Number.isNaN(residuals[column])) residuals[column] = 0;
  }
  return { lowRank, residuals, noise, deviation };
}

function gramOfKnown(row: Float64Array, basis: Matrix64): Matrix64 {
  if (!row.some(Number.isNaN)) return identity(basis.rows);
  const known = { ...basis, data: basis.data.slice() };
  for (let column = 0; column < row.length; column++) {
    if (!Number.isNaN(row[column])) continue;
    for (let index = column; index < known.data.length; index += row.length) known.data[index] = 0;
  }
  return multiply(known, known, { transposeB: true });
}
