/** The solvers work in float32 on values of about 1. These take data of any scale there, and results back. */

import { asFloat32, type Floats, type Image, type Matrix } from "../arrays.ts";
import { largestMagnitude } from "../linalg/dense.ts";
import { Refusal } from "../refusal.ts";

/** Within this many doublings of 1, squares and their sums keep their precision in float32. */
const MODERATE_EXPONENT = 16;

/** The reciprocal of a lower power of two might overflow. */
const LEAST_EXPONENT = -1000;

/** Data that arrives in float32 has lost digits, or become zeros, unless its largest magnitude is about this or more. */
export const LEAST_FLOAT32_SCALE = 1e-31;

export function requireFloat32Scale(largest: number, what: string): void {
  if (largest >= LEAST_FLOAT32_SCALE) return;
  const received = Number(largest.toPrecision(2));
  throw new Refusal(
    "content",
    `${what} is read as float32, so some value must have a magnitude of 1e-30 or more; the largest reads as ${received}.`,
  );
}

/** The values over `scale`, a power of two, so nothing is rounded. Moderate float32 values are not copied. */
export function toModerateScale(values: Floats): { data: Float32Array; scale: number } {
  const largest = largestMagnitude(values);
  if (!Number.isFinite(largest)) throw new Refusal("content", `Every value must be finite; received ${largest}.`);
  const exponent = Math.floor(Math.log2(largest || 1));
  const scale = Math.abs(exponent) <= MODERATE_EXPONENT ? 1 : 2 ** Math.max(exponent, LEAST_EXPONENT);
  return { data: inUnits(values, scale), scale };
}

/** A power of four near the largest magnitude, so that neither it nor its root rounds anything, or 1 if that will do. */
export function unitOf(values: Floats): number {
  const largest = largestMagnitude(values);
  return largest === 0 || (largest >= 0.25 && largest <= 256)
    ? 1
    : 4 ** Math.max(Math.floor(Math.log2(largest) / 2), LEAST_EXPONENT / 2);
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

/** factor · value + offset, in a new image. */
export function rescale(image: Image, factor: number, offset: number): Image {
  const data = new Float32Array(image.data.length);
  for (let index = 0; index < data.length; index++) data[index] = factor * image.data[index] + offset;
  return { ...image, data };
}

/** An image's own origin and unit, for `rescale`. */
export function moments(values: Float32Array): { mean: number; deviation: number } {
  let sum = 0, squares = 0;
  for (let index = 0; index < values.length; index++) sum += values[index];
  const mean = sum / values.length;
  for (let index = 0; index < values.length; index++) squares += (values[index] - mean) ** 2;
  if (Number.isNaN(squares)) throw new Refusal("content", "The image holds a value that is not finite.");
  return { mean, deviation: Math.sqrt(squares / values.length) };
}
