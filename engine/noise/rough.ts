import type { Image } from "../arrays.ts";
import { MEDIAN_PER_DEVIATION } from "../linalg/statistics.ts";

const MOST_SAMPLES = 2 ** 16;

/** A quick upper bound on a gray image's noise, from its second differences. Places next to a NaN are skipped. */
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
