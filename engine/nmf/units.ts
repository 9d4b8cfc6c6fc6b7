/** The solvers work in float32 on values of about 1. These take data of any scale there, and factors back. */
import { asFloat32, type Floats, type Matrix } from "../arrays.ts";
import { largestMagnitude } from "../linalg/dense.ts";

export interface Penalties {
  l1: number;
  l2: number;
}

/** A power of four near the largest magnitude, so that neither it nor its root rounds anything, or 1 if that will do. */
export function unitOf(values: Floats): number {
  const largest = largestMagnitude(values);
  return largest === 0 || (largest >= 0.25 && largest <= 256)
    ? 1
    : 4 ** Math.max(Math.floor(Math.log2(largest) / 2), -500);
}

/** May give `values` itself. */
export function inUnits(values: Floats, unit: number): Float32Array {
  if (unit === 1) return asFloat32(values);
  const scaled = new Float32Array(values.length), factor = 1 / unit;
  for (let index = 0; index < values.length; index++) scaled[index] = values[index] * factor;
  return scaled;
}

/** Float32, unless that could not hold the result. */
export function fromUnits({ rows, columns, data }: Matrix, unit: number): Matrix {
  const scaled = Math.abs(Math.log2(unit)) > 60 ? new Float64Array(data.length) : new Float32Array(data.length);
  for (let index = 0; index < data.length; index++) scaled[index] = data[index] * unit;
  return { rows, columns, data: scaled };
}

/** The penalties on one factor, when the data is counted in `dataUnit` and the other factor in `otherUnit`. */
export function penaltiesInUnits({ l1, l2 }: Penalties, dataUnit: number, otherUnit: number): Penalties {
  const overwhelming = 1e12; // already empties the factors, and cannot overflow
  return {
    l1: Math.min(l1 / dataUnit / otherUnit, overwhelming),
    l2: Math.min(l2 / otherUnit / otherUnit, overwhelming),
  };
}

export function penaltyOf(values: Floats, { l1, l2 }: Penalties): number {
  let sum = 0;
  if (l1 + l2 > 0) { for (const value of values) sum += value * (l1 + l2 * value / 2); }
  return sum;
}
