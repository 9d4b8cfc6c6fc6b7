/** Means and medians, and measures of size that outliers and gaps do not move. */

/** The median magnitude of a normal variable, in deviations. */
export const MEDIAN_PER_DEVIATION = 0.6745;

const GOLDEN_FRACTION = (Math.sqrt(5) - 1) / 2;

export function meanOf(values: ArrayLike<number>): number {
  let sum = 0;
  for (let index = 0; index < values.length; index++) sum += values[index];
  return sum / values.length;
}

/** Of an even number of values, the upper of the two in the middle. */
export function medianOf(values: ArrayLike<number>): number {
  return new Float64Array(values).sort()[values.length >> 1];
}

export function hasGaps(values: ArrayLike<number>): boolean {
  for (let index = 0; index < values.length; index++) if (Number.isNaN(values[index])) return true;
  return false;
}

/** Every `step`th value from `start` on, such as a column of a matrix. */
export interface Line {
  start: number;
  step: number;
  count: number;
}

/** The sorted magnitudes, gaps left out, of at most `most` values, picked so that they fall in step with no period. */
export function sampleMagnitudes(values: ArrayLike<number>, most: number, line?: Line): Float64Array {
  const { start, step, count } = line ?? { start: 0, step: 1, count: values.length };
  const sample = new Float64Array(Math.min(count, most));
  let taken = 0;
  for (let index = 0; index < sample.length; index++) {
    const turns = index * GOLDEN_FRACTION, share = turns - Math.floor(turns); // % 1 would be a library call
    const value = values[start + step * (count > most ? Math.floor(share * count) : index)];
    if (!Number.isNaN(value)) sample[taken++] = Math.abs(value);
  }
  return sample.subarray(0, taken).sort();
}

/** 0 if there are no values. */
export function quantile(sorted: Float64Array, share: number): number {
  return sorted[Math.floor(share * (sorted.length - 1) + 0.5)] ?? 0;
}

/** The deviation of the normal noise among these residuals. */
export function robustDeviation(residuals: ArrayLike<number>, most = 1024, line?: Line): number {
  return quantile(sampleMagnitudes(residuals, most, line), 0.5) / MEDIAN_PER_DEVIATION;
}

/** The median magnitude of the values other than zero, or 0 if there are none. */
export function typicalMagnitude(values: Float32Array | Float64Array): number {
  const isSized = (value: number): boolean => Math.abs(value) > 0 && Number.isFinite(value);
  const sample = sampleMagnitudes(values, 512).filter(isSized);
  return quantile(sample, 0.5) || Math.abs(values.find(isSized) ?? 0);
}
