/**
 * The deviation of white noise, from the smallest eigenvalues of the patches' covariance, where a picture has nothing
 * (after Chen, Zhu and Heng, "An efficient statistical method for image noise level estimation", 2015).
 */
import type { Image, Matrix } from "../arrays.ts";
import { channelOf, isGrayAsColour } from "../coding/channels.ts";
import { samplePatches } from "../coding/sample-patches.ts";
import { eigh } from "../linalg/eigh.ts";
import { multiply } from "../linalg/multiply.ts";
import { Random } from "../linalg/random.ts";
import { looksClipped, varianceLeft } from "./clipping.ts";

const MOST_PATCHES = 8000;
/** With fewer patches for each of their values, the eigenvalues scatter too widely. */
const PATCHES_PER_VALUE = 8;
/**
 * The slope is how much the lower half of the eigenvalues rises, beyond what chance explains. It is near 1 for white
 * noise, and from about 3 up for a clean photo.
 */
const MOST_SLOPE = 1.4;
/** A floor up to this many times the expected noise may just be fine texture. */
const LEAST_EXCESS = 1.3;

/** The largest patch that the image has enough of, as its width and height. */
function patchShape({ width, height, channels }: Image): [number, number] | undefined {
  for (let side = channels === 1 ? 7 : 4; side >= 2; side--) {
    const across = Math.min(side, width), down = Math.min(side, height), values = across * down * channels;
    if (across * down > 1 && (width - across + 1) * (height - down + 1) >= PATCHES_PER_VALUE * values) {
      return [across, down];
    }
  }
  return undefined;
}

interface Sample {
  /** Less each channel's mean. */
  patches: Matrix;
  /** Those means, patch by patch. */
  means: Float64Array;
}

function centredPatches(image: Image, [across, down]: [number, number]): Sample {
  const { rows, columns, data } = samplePatches([image], { width: across, height: down }, MOST_PATCHES, new Random(0));
  const { channels } = image, values = new Float64Array(data), means = new Float64Array(rows * channels);
  for (let row = 0; row < rows; row++) {
    const start = row * columns, end = start + columns;
    for (let channel = 0; channel < channels; channel++) {
      let sum = 0;
      for (let index = start + channel; index < end; index += channels) sum += values[index];
      const mean = means[row * channels + channel] = sum / (across * down);
      for (let index = start + channel; index < end; index += channels) values[index] -= mean;
    }
  }
  return { patches: { rows, columns, data: values }, means };
}

/** Drops, in place, the constant patches of a frame or a burnt-out sky, and those too lively to be noise alone. */
function quietPatches({ patches: { rows, columns, data }, means }: Sample): Sample {
  const energies = new Float64Array(rows), channels = means.length / rows;
  for (let row = 0; row < rows; row++) {
    for (let index = row * columns; index < (row + 1) * columns; index++) energies[row] += data[index] * data[index];
  }
  const varying = energies.filter((energy) => energy > 0).sort();
  const most = varying[varying.length >> 1] * (1 + 9 / Math.sqrt(columns - channels));
  let kept = 0;
  for (let row = 0; row < rows; row++) {
    if (energies[row] === 0 || energies[row] > most) continue;
    data.copyWithin(kept * columns, row * columns, (row + 1) * columns);
    means.copyWithin(kept++ * channels, row * channels, (row + 1) * channels);
  }
  return {
    patches: { rows: kept, columns, data: data.subarray(0, kept * columns) },
    means: means.subarray(0, kept * channels),
  };
}

/** The mean of the longest tail of the eigenvalues that rises above its mean by no more than `chance`. */
function noiseFloor(descending: Float64Array, chance: number): number {
  for (let first = 0;; first++) {
    const tail = descending.subarray(first), mean = tail.reduce((sum, value) => sum + value, 0) / tail.length;
    if (tail.length <= 1 || tail[0] <= chance * mean) return Math.max(mean, 0);
  }
}

export interface WhiteFloor {
  /** In the image's own units, and as it was before any clipping at 0 and 255. Too small an image gives 0. */
  sigma: number;
  /** Whether the floor is level, as white noise makes it. Otherwise `sigma` measures texture or correlated noise. */
  isWhite: boolean;
}

function floorOf(patches: Matrix, channels: number): WhiteFloor {
  const values = eigh(multiply(patches, patches, { transposeA: true })).values.subarray(0, patches.columns - channels);
  // The upper edge of the Marchenko-Pastur law.
  const chance = (1 + Math.sqrt(patches.columns / patches.rows)) ** 2;
  const slope = values[values.length >> 1] / Math.abs(values[Math.floor(0.9 * values.length)]) / chance;
  return { sigma: Math.sqrt(noiseFloor(values, 1.05 * chance) / patches.rows), isWhite: slope <= MOST_SLOPE };
}

/** Amplifies each channel of each patch by what clipping took from noise of this sigma. Nothing if that is little. */
function beforeClipping({ patches, means }: Sample, sigma: number): Matrix | undefined {
  const factors = means.map((mean) => 1 / Math.sqrt(Math.max(varianceLeft(mean, sigma), 0.25)));
  if (factors.reduce((sum, factor) => sum + factor) < 1.005 * factors.length) return undefined;
  const { rows, columns } = patches, channels = means.length / rows, data = patches.data.slice();
  for (let row = 0; row < rows; row++) {
    for (let channel = 0; channel < channels; channel++) {
      const factor = factors[row * channels + channel];
      for (let index = row * columns + channel; index < (row + 1) * columns; index += channels) data[index] *= factor;
    }
  }
  return { rows, columns, data };
}

/** In a single row or column, the steps between constant runs give a level floor, as noise does. */
function isLineOfRuns({ width, height, channels, data }: Image): boolean {
  return Math.min(width, height) === 1 &&
    data.filter((value, at) => value === data[at - channels]).length > data.length / 2;
}

/** `image` is gray or RGB. */
export function measureWhiteFloor(image: Image, isClipped = looksClipped(image)): WhiteFloor {
  const shape = !isLineOfRuns(image) && patchShape(image), sample = shape && quietPatches(centredPatches(image, shape));
  if (!sample || sample.patches.rows < 2 * sample.patches.columns) return { sigma: 0, isWhite: true };
  let floor = floorOf(sample.patches, image.channels);
  if (floor.sigma === 0 || !isClipped) return floor;
  for (let round = 0, before = 0; round < 4 && floor.sigma > 1.05 * before; round++) {
    before = floor.sigma;
    const restored = beforeClipping(sample, floor.sigma);
    if (restored) floor = floorOf(restored, image.channels);
  }
  return floor;
}

/** How many times stronger than `expected` an image's white noise surely is, or 1. */
export function excessNoise(image: Image, expected: number): number {
  const { sigma, isWhite } = measureWhiteFloor(image, false);
  return isWhite && sigma > LEAST_EXCESS * expected ? sigma / expected : 1;
}

/** The deviation of the white noise in an image with any number of channels, in the image's own units. */
export function estimateSigma(image: Image): number {
  const { channels } = image;
  if (channels === 1 || (channels === 3 && !isGrayAsColour(image))) return measureWhiteFloor(image).sigma;
  const sigmas = Array.from({ length: channels }, (_, channel) => measureWhiteFloor(channelOf(image, channel)).sigma);
  return Math.hypot(...sigmas) / Math.sqrt(channels);
}
