/** Brings an image in any units to the standard contrast that the solvers are tuned for, and back. */
import type { Image } from "../arrays.ts";
import { Random } from "../linalg/random.ts";
import { medianOf } from "../linalg/statistics.ts";
import { usualRange } from "./wild-pixels.ts";

/** A photo's range from black to white is about this many of its standard deviations. */
const DEVIATIONS_IN_RANGE = 5;
/** The contrast stays above this share of the one that the extremes give. */
const LEAST_SHARE = 1 / 8;
const PAIRS = 512;

/** A value is offsets[channel] + unit · its standard form. */
export interface Levels {
  offsets: number[];
  unit: number;
}

/** The mean and variance of a channel, with its values clamped. */
function clampedMoments({ channels, data }: Image, channel: number, low = -Infinity, high = Infinity): number[] {
  const origin = Math.min(Math.max(data[channel], low), high), pixels = data.length / channels;
  let sum = 0, squares = 0;
  for (let index = channel; index < data.length; index += channels) {
    const value = data[index], distance = (value < low ? low : value > high ? high : value) - origin;
    sum += distance;
    squares += distance * distance;
  }
  return [origin + sum / pixels, Math.max(squares / pixels - (sum / pixels) ** 2, 0)];
}

/** Whether neighbours are far more alike than distant pixels. If not, the extremes are the subject, as stars are. */
function isMostlyPicture({ channels, data }: Image, channel: number): boolean {
  const pixels = new Random(0).sample(data.length / channels - 1, PAIRS);
  const distance = (pixel: number, other: number): number =>
    Math.abs(data[pixel * channels + channel] - data[other * channels + channel]);
  const near = medianOf(Array.from(pixels, (pixel) => distance(pixel, pixel + 1)));
  return 2 * near < medianOf(Array.from(pixels, (pixel, index) => distance(pixel, pixels.at(index - 1)!)));
}

/** Levels under which any image, whatever its units, is like a photo whose range is 1. A glare hardly moves them. */
export function levelsOf(image: Image): Levels {
  let variance = 0;
  const offsets = Array.from({ length: image.channels }, (_, channel) => {
    const whole = clampedMoments(image, channel), isPicture = isMostlyPicture(image, channel);
    const [mean, usual] = isPicture ? clampedMoments(image, channel, ...usualRange(image, channel)) : whole;
    variance += Math.max(usual, LEAST_SHARE ** 2 * whole[1]) / image.channels;
    return mean;
  });
  return { offsets, unit: DEVIATIONS_IN_RANGE * Math.sqrt(variance) || 1 };
}

/** In place. */
export function standardize(image: Image, { offsets, unit }: Levels): Image {
  const { channels, data } = image;
  for (let index = 0; index < data.length;) {
    for (let channel = 0; channel < channels; channel++, index++) data[index] = (data[index] - offsets[channel]) / unit;
  }
  return image;
}

/** In place. */
export function restoreLevels(image: Image, { offsets, unit }: Levels): Image {
  const { channels, data } = image;
  for (let index = 0; index < data.length;) {
    for (let channel = 0; channel < channels; channel++, index++) data[index] = offsets[channel] + unit * data[index];
  }
  return image;
}
