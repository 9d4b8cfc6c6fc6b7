/** Brings an image in any units to the standard contrast that the solvers are tuned for, and back. */

import type { Image } from "../arrays.ts";

/** A photo's range from black to white is about this many of its standard deviations. */
const DEVIATIONS_IN_RANGE = 5;

/** A value is offsets[channel] + unit · its standard form. */
export interface Levels {
  offsets: number[];
  unit: number;
}

/** Levels under which any image, whatever its units, is like a photo whose range is 1. */
export function levelsOf({ channels, data }: Image): Levels {
  const pixels = data.length / channels;
  let squares = 0;
  const offsets = Array.from({ length: channels }, (_, channel) => {
    let sum = 0;
    for (let index = channel; index < data.length; index += channels) sum += data[index];
    const mean = sum / pixels;
    for (let index = channel; index < data.length; index += channels) squares += (data[index] - mean) ** 2;
    return mean;
  });
  return { offsets, unit: DEVIATIONS_IN_RANGE * Math.sqrt(squares / data.length) || 1 };
}

export function standardize(image: Image, { offsets, unit }: Levels): Image {
  return { ...image, data: image.data.map((value, index) => (value - offsets[index % image.channels]) / unit) };
}

export function restoreLevels(image: Image, { offsets, unit }: Levels): Image {
  return { ...image, data: image.data.map((value, index) => offsets[index % image.channels] + unit * value) };
}
