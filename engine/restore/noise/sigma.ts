/**
 * The deviation of white noise, from the smallest eigenvalues of the patches' covariance, where a picture has nothing
 * (Chen, Zhu and Heng, "An efficient statistical method for image noise level estimation", 2015).
 */
import type { Image, Matrix } from "../../arrays.ts";
import { channelOf, isGrayAsColour } from "../../coding/channels.ts";
import { eigh } from "../../linalg/eigh.ts";
import { multiply } from "../../linalg/multiply.ts";
import { Random } from "../../linalg/random.ts";
import { looksClipped, varianceLeft } from "./clipping.ts";

const MOST_PATCHES = 8000;
/** With fewer patches for each of their values, the eigenvalues scatter too widely. */
const PATCHES_A_VALUE = 8;

/** The largest patch that the image has enough of, as its width and height. */
function patchShape({ width, height, channels }: Image): [number, number] | undefined {
  for (let side = channels === 1 ? 7 : 4; side >= 2; side--) {
    const across = Math.min(side, width), down = Math.min(side, height), values = across * down * channels;
    if (across * down > 1 && (width - across + 1) * (height - down + 1) >= PATCHES_A_VALUE * values) {
      return [across, down];
    }
  }
  return undefined;
}

/** Patches less each channel's mean. Constant ones, from a frame or a burnt-out sky, hold no noise and are left out. */
function centredPatches(image: Image, [across, down]: [number, number]): { patches: Matrix; means: number[] } {
  const { width, height, channels, data } = image, run = across * channels, columns = run * down;
  const placesAcross = width - across + 1,
    places = new Random(0).sample(placesAcross * (height - down + 1), MOST_PATCHES);
  const values = new Float64Array(places.length * columns), means: number[] = [];
  let rows = 0;
  for (const place of places) {
    const corner = (Math.floor(place / placesAcross) * width + place % placesAcross) * channels, start = rows * columns;
    for (let y = 0; y < down; y++) {
      for (let index = 0; index < run; index++) {
        values[start + y * run + index] = data[corner + y * width * channels + index];
      }
    }
    let repeats = 0;
    for (let index = start + channels; index < start + columns; index++) {
      repeats += +(values[index] === values[index - channels]);
    }
    if (repeats === columns - channels) continue;
    for (let first = start; first < start + channels; first++) {
      let sum = 0;
      for (let index = first; index < start + columns; index += channels) sum += values[index];
      means.push(sum / (across * down));
      for (let index = first; index < start + columns; index += channels) values[index] -= sum / (across * down);
    }
    rows++;
  }
  return { patches: { rows, columns, data: values.subarray(0, rows * columns) }, means };
}

/** The mean of the longest tail of the eigenvalues that is not skewed by a large one. */
function noiseFloor(descending: Float64Array): number {
  for (let first = 0;; first++) {
    const tail = descending.subarray(first), mean = tail.reduce((sum, value) => sum + value, 0) / tail.length;
    if (tail.length <= 2 || mean <= 1.01 * tail[(tail.length - 1) >> 1]) return Math.max(mean, 0);
  }
}

export interface WhiteFloor {
  /** In the image's own units, and as it was before any clipping at 0 and 255. Too small an image gives 0. */
  sigma: number;
  /** How much the lower half of the eigenvalues rises, beyond chance: near 1 for white noise, more for a picture. */
  slope: number;
}

/** `image` is gray or RGB. */
export function measureWhiteFloor(image: Image): WhiteFloor {
  const shape = patchShape(image), sample = shape && centredPatches(image, shape);
  if (!sample || sample.patches.rows < 2 * sample.patches.columns) return { sigma: 0, slope: 1 };
  const { patches, means } = sample;
  const values = eigh(multiply(patches, patches, { transposeA: true })).values.subarray(
    0,
    patches.columns - image.channels,
  );
  const variance = noiseFloor(values) / patches.rows, chance = 1 + 2 * Math.sqrt(patches.columns / patches.rows);
  const slope = values[values.length >> 1] / Math.abs(values[Math.floor(0.9 * values.length)]) / chance;
  let sigma = Math.sqrt(variance);
  if (sigma > 0 && looksClipped(image)) {
    for (let round = 0; round < 5; round++) {
      let left = 0;
      for (const mean of means) left += varianceLeft(mean, sigma);
      sigma = Math.sqrt(variance / Math.max(left / means.length, 0.25));
    }
  }
  return { sigma, slope };
}

/** The deviation of the white noise in an image with any number of channels, in the image's own units. */
export function estimateSigma(image: Image): number {
  const { channels } = image;
  if (channels === 1 || (channels === 3 && !isGrayAsColour(image))) return measureWhiteFloor(image).sigma;
  const sigmas = Array.from({ length: channels }, (_, channel) => measureWhiteFloor(channelOf(image, channel)).sigma);
  return Math.hypot(...sigmas) / Math.sqrt(channels);
}
