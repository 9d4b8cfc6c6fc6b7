/** Splits one row into its part in a subspace and its outliers, around its gaps. */
import { choleskySolveRows, regularizedCholesky } from "../linalg/cholesky.ts";
import { identity, type Matrix64, norm, zeros } from "../linalg/dense.ts";
import { multiply } from "../linalg/multiply.ts";
import { hasGaps, robustDeviation } from "../linalg/statistics.ts";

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

export function blankFit(length: number): RowFit {
  const [lowRank, residuals, noise] = [0, 1, 2].map(() => new Float64Array(length));
  return { lowRank, residuals, noise, deviation: 0 };
}

/**
 * Alternates s = soft(m − l, τ·w) and the least-squares fit of l to m − s, with w the lp weights. τ follows the
 * residuals down, to the noise of the row or, where that is more, to the column's own in `deviations`. The result goes
 * into `fit`, since new arrays for each frame of a video would cost as much as the arithmetic.
 */
export function fitRow(row: Float64Array, basis: Matrix64, deviations: Float64Array, p: number, fit: RowFit): void {
  const { length } = row, { lowRank, residuals, noise } = fit;
  const lower = regularizedCholesky(gramOfKnown(row, basis), RIDGE), coordinates = zeros(1, basis.rows);
  residuals.set(row);
  for (let step = 0;; step++) {
    fit.deviation = robustDeviation(residuals, SAMPLE);
    clip(fit, deviations, p);
    const pull = multiply({ rows: 1, columns: length, data: noise }, basis, { transposeB: true });
    const { data: move } = choleskySolveRows(lower, pull);
    // The basis is orthonormal, so this compares the move of a typical entry with a fiftieth of the noise.
    if (step === MOST_STEPS || (step > 0 && norm(move) <= 0.02 * fit.deviation * Math.sqrt(length))) break;
    move.forEach((value, index) => coordinates.data[index] += value);
    multiply(coordinates, basis, { into: lowRank });
    for (let column = 0; column < length; column++) residuals[column] = row[column] - lowRank[column];
  }
  for (let column = 0; column < length; column++) {
    if (Number.isNaN(residuals[column])) residuals[column] = 0;
  }
}

function clip({ residuals, noise, deviation }: RowFit, deviations: Float64Array, p: number): void {
  const least = FIT_DEVIATIONS * deviation;
  for (let column = 0; column < residuals.length; column++) {
    const residual = residuals[column], size = Math.abs(residual), own = OUTLIER_DEVIATIONS * deviations[column];
    const threshold = own > least ? own : least;
    if (size <= threshold) noise[column] = residual;
    else if (Number.isNaN(residual)) noise[column] = 0;
    else noise[column] = Math.sign(residual) * threshold * Math.exp((p - 1) * Math.log(size / threshold));
  }
}

function gramOfKnown(row: Float64Array, basis: Matrix64): Matrix64 {
  if (!hasGaps(row)) return identity(basis.rows);
  const known = { ...basis, data: basis.data.slice() };
  for (let column = 0; column < row.length; column++) {
    if (!Number.isNaN(row[column])) continue;
    for (let index = column; index < known.data.length; index += row.length) known.data[index] = 0;
  }
  return multiply(known, known, { transposeB: true });
}
