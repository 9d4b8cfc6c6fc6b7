/** Clean training crops: photos at several sizes, turned, mirrored and recoloured, and some synthetic gratings. */
import { blankImage, type Image } from "../../arrays.ts";
import { resize } from "../../coding/resample.ts";
import { randomPart } from "../../coding/sample-patches.ts";
import type { Random } from "../../linalg/random.ts";
import { gratingCrop } from "./gratings.ts";

const SIZES = [1, 0.8, 0.6, 0.45, 0.33];
const GRATING_SHARE = 0.12;
/** Crops whose neighbours differ by less than this on average are drawn less often: sky teaches little. */
const LIVELY_DIFFERENCE = 5;

/** One of the eight symmetries of a square image. */
export function turned({ width: side, channels, data }: Image, symmetry: number): Image {
  const result = blankImage(side, side, channels);
  for (let y = 0, to = 0; y < side; y++) {
    for (let x = 0; x < side; x++) {
      const across = symmetry & 1 ? side - 1 - x : x, down = symmetry & 2 ? side - 1 - y : y;
      const from = (symmetry & 4 ? across * side + down : down * side + across) * channels;
      for (let channel = 0; channel < channels; channel++) result.data[to++] = data[from + channel];
    }
  }
  return result;
}

export function randomCrop(image: Image, side: number, random: Random): Image {
  return turned(randomPart(image, { width: side, height: side }, random), random.integer(8));
}

function meanDifference({ channels, data }: Image): number {
  let sum = 0;
  for (let index = channels; index < data.length; index++) sum += Math.abs(data[index] - data[index - channels]);
  return sum / data.length;
}

/** Gray or RGB from gray or RGB, with a random tint, saturation, contrast and order of the channels. */
function recoloured(source: Image, channels: number, random: Random): Image {
  const result = blankImage(source.width, source.height, channels);
  const contrast = random.logBetween(0.65, 1.35) * (random.uniform() < 0.25 ? -1 : 1);
  const saturation = channels === 1 ? random.uniform() : random.logBetween(0.7, 1.7);
  const order = channels === 1 || random.uniform() < 0.4 ? random.permutation(3) : [0, 1, 2];
  const tintSpread = random.logBetween(0.02, 0.3), last = source.channels - 1;
  for (let channel = 0; channel < channels; channel++) {
    const gain = contrast * (channels === 1 ? 1 : 1 + tintSpread * random.normal()),
      own = Math.min(order[channel], last);
    for (let from = 0, to = channel; to < result.data.length; from += source.channels, to += channels) {
      const gray = (source.data[from] + source.data[from + (last >> 1)] + source.data[from + last]) / 3;
      result.data[to] = 128 + gain * (gray + saturation * (source.data[from + own] - gray) - 128);
    }
  }
  return result;
}

export function cropSampler(photos: Image[], side: number, channels: number, random: Random): () => Image {
  const copies = photos.flatMap((photo) =>
    SIZES.filter((size) => size === 1 || size * Math.min(photo.width, photo.height) >= side).map((size) =>
      size === 1 ? photo : resize(photo, Math.round(size * photo.width), Math.round(size * photo.height))
    )
  );
  return () => {
    if (random.uniform() < GRATING_SHARE) return gratingCrop(side, channels, random);
    while (true) {
      const candidate = randomCrop(copies[random.integer(copies.length)], side, random);
      const keepChance = Math.max(meanDifference(candidate) / LIVELY_DIFFERENCE, 0.25);
      if (random.uniform() < keepChance) return recoloured(candidate, channels, random);
    }
  };
}
