import type { Image } from "../arrays.ts";
import { brightnessOf } from "../coding/channels.ts";

/** An image, or a function that loads it, so that a large set need not be in memory at once. It may be called twice. */
export type ImageSource = Image | (() => Promise<Image>);

const LUMA = [0.299, 0.587, 0.114];

/** Luma for RGB, and the channels' mean for anything else. */
export async function readGray(source: ImageSource): Promise<Image> {
  const image = typeof source === "function" ? await source() : source, { width, height, channels, data } = image;
  if (channels !== LUMA.length) return brightnessOf(image);
  const gray = new Float32Array(width * height);
  for (let pixel = 0; pixel < gray.length; pixel++) {
    let sum = 0;
    for (let channel = 0; channel < channels; channel++) sum += LUMA[channel] * data[pixel * channels + channel];
    gray[pixel] = sum;
  }
  return { width, height, channels: 1, data: gray };
}
