import { asFloat32, type Floats } from "../arrays.ts";
import { largestMagnitude } from "../linalg/dense.ts";
import { Refusal } from "../refusal.ts";

/** Within this many doublings of 1, squares and their sums keep their precision in float32. */
const MODERATE_EXPONENT = 16;

/** The values over `scale`, a power of two, so nothing is rounded. Moderate float32 values are not copied. */
export function toModerateScale(values: Floats): { data: Float32Array; scale: number } {
  const largest = largestMagnitude(values);
  if (!Number.isFinite(largest)) throw new Refusal("content", `Every value must be finite; received ${largest}.`);
  const exponent = Math.floor(Math.log2(largest || 1));
  if (Math.abs(exponent) <= MODERATE_EXPONENT) return { data: asFloat32(values), scale: 1 };
  const scale = 2 ** exponent, data = new Float32Array(values.length);
  for (let index = 0; index < values.length; index++) data[index] = values[index] / scale;
  return { data, scale };
}
