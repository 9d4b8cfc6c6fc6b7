/** Missing pixels: cutting, halving and smoothly filling them. `missing` is not zero where a pixel is lost. */
import { blankImage, type Image } from "../arrays.ts";
import { sampleLinear } from "../coding/resample.ts";
import { mirror, type Region, widen } from "../coding/tiles.ts";

export interface Holed {
  image: Image;
  missing: Uint8Array;
}

const RELAXATION_SWEEPS = 8;
/** A hole is wide if it holds a whole cell of this side. */
const WIDE_CELL = 8;

/** As `crop` does for the image. */
export function cropMissing({ image, missing }: Holed, { left, top, width, height }: Region): Uint8Array {
  const part = new Uint8Array(width * height);
  const columns = Int32Array.from({ length: width }, (_, x) => mirror(left + x, image.width));
  for (let y = 0; y < height; y++) {
    const line = mirror(top + y, image.height) * image.width;
    for (let x = 0; x < width; x++) part[y * width + x] = missing[line + columns[x]] ? 1 : 0;
  }
  return part;
}

/** The pixels that are not zero, in reading order. */
export function pixelsOf(marks: Uint8Array): Int32Array {
  let count = 0;
  for (let pixel = 0; pixel < marks.length; pixel++) if (marks[pixel]) count++;
  const pixels = new Int32Array(count);
  for (let pixel = 0, found = 0; found < count; pixel++) if (marks[pixel]) pixels[found++] = pixel;
  return pixels;
}

/** The missing pixels in and around the cells that are lost whole, as 1, if there are any. */
export function wideHoles({ image, missing }: Holed): Uint8Array | undefined {
  const { width, height } = image;
  const isLost = (left: number, top: number): boolean => {
    for (let y = top; y < top + WIDE_CELL; y++) {
      for (let x = left; x < left + WIDE_CELL; x++) if (!missing[y * width + x]) return false;
    }
    return true;
  };
  let near: Uint8Array | undefined;
  for (let top = 0; top + WIDE_CELL <= height; top += WIDE_CELL) {
    for (let left = 0; left + WIDE_CELL <= width; left += WIDE_CELL) {
      if (!isLost(left, top)) continue;
      const around = widen({ left, top, width: WIDE_CELL, height: WIDE_CELL }, 2 * WIDE_CELL, image);
      near ??= new Uint8Array(missing.length);
      for (let y = around.top; y < around.top + around.height; y++) {
        near.fill(1, y * width + around.left, y * width + around.left + around.width);
      }
    }
  }
  return near?.map((isNear, pixel) => missing[pixel] && isNear);
}

/** Copies the missing pixels from `source` into the image. */
export function takeMissing({ image: { channels, data }, missing }: Holed, source: Image): void {
  for (let pixel = 0; pixel < missing.length; pixel++) {
    if (!missing[pixel]) continue;
    for (let index = pixel * channels; index < (pixel + 1) * channels; index++) data[index] = source.data[index];
  }
}

/** Half the size. A pixel is the mean of the known ones among its four, and is missing where there are none. */
export function halve({ image: { width, height, channels, data }, missing }: Holed): Holed {
  const image = blankImage((width + 1) >> 1, (height + 1) >> 1, channels);
  const line = width * channels;
  const lost = new Uint8Array(image.width * image.height);
  const means = image.data;
  for (let y = 0, coarse = 0; y < height; y += 2) {
    for (let x = 0; x < width; x += 2, coarse++) {
      const pixel = y * width + x;
      const hasRight = x + 1 < width;
      const hasBelow = y + 1 < height;
      const first = !missing[pixel];
      const right = hasRight && !missing[pixel + 1];
      const below = hasBelow && !missing[pixel + width];
      const across = hasRight && hasBelow && !missing[pixel + width + 1];
      const count = Number(first) + Number(right) + Number(below) + Number(across);
      if (count === 0) lost[coarse] = 1;
      for (let channel = 0, at = pixel * channels; count > 0 && channel < channels; channel++, at++) {
        const upper = (first ? data[at] : 0) + (right ? data[at + channels] : 0);
        const lower = (below ? data[at + line] : 0) + (across ? data[at + line + channels] : 0);
        means[coarse * channels + channel] = (upper + lower) / count;
      }
    }
  }
  return { image, missing: lost };
}

/** A copy whose missing pixels are set from an image of half the size, and whose `missing` is 0 or 1. */
export function fillFromHalf({ image, missing }: Holed, half: Image): Holed {
  const { width, channels } = image;
  const data = image.data.slice();
  const lost = new Uint8Array(missing.length);
  for (const pixel of pixelsOf(missing)) {
    const x = pixel % width / 2 - 0.25;
    const y = Math.floor(pixel / width) / 2 - 0.25;
    lost[pixel] = 1;
    for (let channel = 0; channel < channels; channel++) {
      data[pixel * channels + channel] = sampleLinear(half, x, y, channel);
    }
  }
  return { image: { ...image, data }, missing: lost };
}

/**
 * Adds to `target`, at `pixels`, a share of the residual of 4·value − neighbours = `sources`. With the image's own data
 * as the target and a share of 1/4, that is a Gauss–Seidel sweep.
 */
export function addResiduals(
  { width, height, channels, data }: Image,
  pixels: Int32Array,
  { target = data, share = 1 / 4, sources }: { target?: Float32Array; share?: number; sources?: Float32Array } = {},
): void {
  const line = width * channels;
  for (let place = 0; place < pixels.length; place++) {
    const pixel = pixels[place];
    const x = pixel % width;
    const left = x > 0 ? channels : 0;
    const right = x < width - 1 ? channels : 0;
    const up = pixel >= width ? line : 0;
    const down = pixel + width < width * height ? line : 0;
    for (let at = pixel * channels; at < (pixel + 1) * channels; at++) {
      const around = data[at - left] + data[at + right] + data[at - up] + data[at + down];
      target[at] += share * ((sources ? sources[at] : 0) + around - 4 * data[at]);
    }
  }
}

/** A copy with a membrane stretched over each hole, solved from coarse to fine. Some pixel must be known. */
export function fillSmoothly(holed: Holed): Holed {
  const half = halve(holed);
  const filled = fillFromHalf(holed, half.missing.includes(1) ? fillSmoothly(half).image : half.image);
  const pixels = pixelsOf(filled.missing);
  for (let sweep = 0; sweep < RELAXATION_SWEEPS; sweep++) addResiduals(filled.image, pixels);
  return filled;
}
