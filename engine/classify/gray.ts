import type { Image } from "../arrays.ts";
import { lumaOf } from "../coding/channels.ts";

/** An image, or a function that loads it, so that a large set need not be in memory at once. It may be called twice. */
export type ImageSource = Image | (() => Promise<Image>);

export async function readImage(source: ImageSource): Promise<Image> {
  return typeof source === "function" ? await source() : source;
}

export async function readGray(source: ImageSource): Promise<Image> {
  return lumaOf(await readImage(source));
}

/** Whether more than a few pixels are clearly not gray. A gray picture that was saved as RGB has no colour. */
export function hasColour({ channels, data }: Image): boolean {
  if (channels < 3) return false;
  const step = channels * Math.ceil(data.length / channels / 10_007);
  let largest = 0;
  for (let at = 0; at < data.length; at += step) largest = Math.max(largest, data[at], data[at + 1], data[at + 2]);
  let tinted = 0;
  for (let at = 0; at < data.length; at += step) {
    if (Math.abs(data[at] - data[at + 1]) + Math.abs(data[at + 1] - data[at + 2]) > 0.04 * largest) tinted++;
  }
  return tinted > 0.002 * data.length / step;
}
