/** Missing pixels: cutting, halving and smoothly filling them. `missing` is not zero where a pixel is lost. */
import { blankImage, type Image } from "../arrays.ts";
import { sampleLinear } from "../coding/resample.ts";
import { mirror, type Region } from "../coding/tiles.ts";

export interface Holed {
  image: Image;
  missing: Uint8Array;
}

const RELAXATION_SWEEPS = 8;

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
  const counts = new Uint8Array(image.width * image.height);
  for (let y = 0, pixel = 0; y < height; y++) {
    for (let x = 0; x < width; x++, pixel++) {
      if (missing[pixel]) continue;
      const coarse = (y >> 1) * image.width + (x >> 1), share = 1 / ++counts[coarse];
      for (let channel = 0, to = coarse * channels; channel < channels; channel++, to++) {
        image.data[to] += share * (data[pixel * channels + channel] - image.data[to]);
      }
    }
  }
  return { image, missing: counts.map((count) => count ? 0 : 1) };
}

/** Sets the missing pixels from an image of half the size. */
export function takeMissingFromHalf({ image: { width, channels, data }, missing }: Holed, half: Image): void {
  for (let pixel = 0; pixel < missing.length; pixel++) {
    if (!missing[pixel]) continue;
    const x = pixel % width / 2 - 0.25, y = Math.floor(pixel / width) / 2 - 0.25;
    for (let channel = 0; channel < channels; channel++) {
      data[pixel * channels + channel] = sampleLinear(half, x, y, channel);
    }
  }
}

/** Gauss–Seidel sweeps of Laplace's equation over the missing pixels. */
function relax({ image: { width, channels, data }, missing }: Holed): void {
  const line = width * channels;
  for (let sweep = 0; sweep < RELAXATION_SWEEPS; sweep++) {
    for (let pixel = 0; pixel < missing.length; pixel++) {
      if (!missing[pixel]) continue;
      const x = pixel % width, left = x > 0 ? channels : 0, right = x < width - 1 ? channels : 0;
      const up = pixel >= width ? line : 0, down = pixel + width < missing.length ? line : 0;
      for (let index = pixel * channels; index < (pixel + 1) * channels; index++) {
        data[index] = (data[index - left] + data[index + right] + data[index - up] + data[index + down]) / 4;
      }
    }
  }
}

/** A copy with a membrane stretched over each hole, solved from coarse to fine. Some pixel must be known. */
export function fillSmoothly({ image, missing }: Holed): Holed {
  const filled = { image: { ...image, data: image.data.slice() }, missing: missing.map((lost) => lost ? 1 : 0) };
  if (!filled.missing.includes(1)) return filled;
  takeMissingFromHalf(filled, fillSmoothly(halve(filled)).image);
  relax(filled);
  return filled;
}
