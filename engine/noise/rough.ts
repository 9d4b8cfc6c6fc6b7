/** Looks at noise that are quicker than a diagnosis. */
import type { Image } from "../arrays.ts";
import { MEDIAN_PER_DEVIATION } from "../linalg/statistics.ts";
import { measureWhiteFloor } from "./sigma.ts";

const MOST_SAMPLES = 2 ** 16;
/** Up to this slope, the floor of the patches' eigenvalues is noise and not texture. */
const WHITE_SLOPE = 1.3;
/** Up to so many times the expected noise may just be fine texture. */
const LEAST_EXCESS = 1.3;

/** How many times stronger than `expected` an image's white noise surely is, or 1. */
export function excessNoise(image: Image, expected: number): number {
  const { sigma, slope } = measureWhiteFloor(image, false);
  return slope <= WHITE_SLOPE && sigma > LEAST_EXCESS * expected ? sigma / expected : 1;
}

/**
 * A gray image's noise, which texture inflates: from the second differences across and down together,
 * wherever none of the nine pixels is NaN.
 */
export function roughDeviation({ width, data }: Image): number {
  const bend = (at: number): number => data[at - 1] - 2 * data[at] + data[at + 1];
  const sizes: number[] = [];
  const step = 2 * Math.floor(data.length / MOST_SAMPLES / 2) + 1;
  for (let at = width + 1; at < data.length - width - 1; at += step) {
    const size = Math.abs(bend(at - width) - 2 * bend(at) + bend(at + width)) / 6;
    if (size >= 0 && (at + 1) % width > 1) sizes.push(size);
  }
  return (Float32Array.from(sizes).sort()[sizes.length >> 1] ?? 0) / MEDIAN_PER_DEVIATION;
}
