import type { Image } from "../arrays.ts";

/** One step of an 8-bit image, in the units of these, taken from the spread of their values. */
export function grayLevel(images: Image[]): number {
  let low = Infinity, high = -Infinity;
  for (const { data } of images) {
    for (let index = 0; index < data.length; index++) {
      low = Math.min(low, data[index]);
      high = Math.max(high, data[index]);
    }
  }
  return (high - low) / 255;
}
