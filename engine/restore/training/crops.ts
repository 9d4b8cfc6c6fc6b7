/** Clean training crops: photos at several sizes, turned, mirrored and recoloured, and some synthetic gratings. */
import { blankImage, type Image } from "../../arrays.ts";
import { brightnessOf, withChannels } from "../../coding/channels.ts";
import { cellMeans } from "../../coding/local-mean.ts";
import { resize } from "../../coding/resample.ts";
import { randomPart } from "../../coding/sample-patches.ts";
import { paste } from "../../coding/tiles.ts";
import type { Random } from "../../linalg/random.ts";
import { meanOf } from "../../linalg/statistics.ts";
import { gratingCrop } from "./gratings.ts";

/** Crops whose neighbours differ by less than this on average are drawn less often: sky teaches little. */
const LIVELY_DIFFERENCE = 5;

/** One of the eight symmetries of a square image. */
export function turned({ width: side, channels, data }: Image, symmetry: number): Image {
  const result = blankImage(side, side, channels);
  for (let y = 0, to = 0; y < side; y++) {
    for (let x = 0; x < side; x++) {
      const across = symmetry & 1 ? side - 1 - x : x;
      const down = symmetry & 2 ? side - 1 - y : y;
      const from = (symmetry & 4 ? across * side + down : down * side + across) * channels;
      for (let channel = 0; channel < channels; channel++) result.data[to++] = data[from + channel];
    }
  }
  return result;
}

export function randomCrop(image: Image, side: number, random: Random): Image {
  return turned(randomPart(image, { width: side, height: side }, random), random.integer(8));
}

export function meanDifference({ channels, data }: Image): number {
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
  const tintSpread = random.logBetween(0.02, 0.3);
  const last = source.channels - 1;
  for (let channel = 0; channel < channels; channel++) {
    const gain = contrast * (channels === 1 ? 1 : 1 + tintSpread * random.normal());
    const own = Math.min(order[channel], last);
    for (let from = 0, to = channel; to < result.data.length; from += source.channels, to += channels) {
      const gray = (source.data[from] + source.data[from + (last >> 1)] + source.data[from + last]) / 3;
      result.data[to] = 128 + gain * (gray + saturation * (source.data[from + own] - gray) - 128);
    }
  }
  return result;
}

export interface CropStyle {
  /** The photo at other sizes. */
  reductions(photo: Image): Image[];
  gratingShare: number;
  /** A crop is then pieced together from squares of this side, from all over one photo. */
  cell?: number;
  recolour(source: Image, channels: number, random: Random): Image;
}

/** Every colour and contrast, for a model too small to learn what is natural. */
export const VARIED: CropStyle = {
  reductions: (photo) =>
    [0.8, 0.6, 0.45, 0.33].map((size) => resize(photo, Math.ceil(size * photo.width), Math.ceil(size * photo.height))),
  gratingShare: 0.12,
  recolour: recoloured,
};

/** Most keep their colours. A box filter keeps the edges of the reductions hard. */
export const NATURAL: CropStyle = {
  reductions: (photo) => [
    resize(photo, Math.ceil(0.7 * photo.width), Math.ceil(0.7 * photo.height)),
    cellMeans(photo, 2),
    cellMeans(photo, 3),
  ],
  gratingShare: 0.08,
  recolour(source, channels, random): Image {
    const image = withChannels(source, channels);
    if (random.uniform() > 0.45) return image;
    const { data } = image;
    const contrast = random.logBetween(1, 1.8);
    const saturation = random.logBetween(0.9, 2.2);
    const before = meanOf(data);
    const after = before + random.uniform() * (128 - before);
    const order = random.uniform() < 0.4 ? random.permutation(channels) : [0, 1, 2];
    const grays = brightnessOf(image).data;
    const result = blankImage(image.width, image.height, channels);
    for (let pixel = 0, at = 0; pixel < grays.length; pixel++) {
      for (let channel = 0; channel < channels; channel++) {
        const colour = saturation * (data[pixel * channels + order[channel]] - grays[pixel]);
        result.data[at++] = after + contrast * (grays[pixel] - before) + colour;
      }
    }
    return result;
  },
};

function patchwork(photo: Image, side: number, cell: number, zoom: number, random: Random): Image {
  const whole = blankImage(side, side, photo.channels);
  const square = { left: 0, top: 0, width: cell, height: cell };
  const seen = Math.round(cell / zoom);
  for (let top = 0; top < side; top += cell) {
    for (let left = 0; left < side; left += cell) {
      const part = randomPart(photo, { width: seen, height: seen }, random);
      paste(whole, left, top, seen === cell ? part : resize(part, cell, cell), square);
    }
  }
  return whole;
}

/** Gives crops of any side up to `largest`. Enlarged by `zoom`, they are as soft as a photo at its full size. */
export function cropSampler(
  photos: Image[],
  largest: number,
  channels: number,
  { reductions, gratingShare, cell, recolour }: CropStyle,
  random: Random,
): (side?: number, zoom?: number) => Image {
  const copies = photos.flatMap((photo) => [
    photo,
    ...reductions(photo).filter(({ width, height }) => Math.min(width, height) >= largest),
  ]);
  // A photo's own grain, enlarged, would be just like a camera's noise.
  const reduced = copies.length > photos.length ? copies.filter((copy) => !photos.includes(copy)) : copies;
  return (side = largest, zoom = 1) => {
    const sources = zoom > 1 ? reduced : copies;
    if (random.uniform() < gratingShare) return gratingCrop(side, channels, random);
    while (true) {
      const candidate = patchwork(sources[random.integer(sources.length)], side, cell ?? side, zoom, random);
      const keepChance = Math.max(meanDifference(candidate) / LIVELY_DIFFERENCE, 0.25);
      if (random.uniform() < keepChance) return recolour(turned(candidate, random.integer(8)), channels, random);
    }
  };
}
