/** Pixels without data: NaN, or a GeoTIFF's no-data value. Methods see them filled, and the writer puts them back. */
import { crc32 } from "node:zlib";
import { blankImage, type Image } from "../../../engine/arrays.ts";
import { fillSmoothly } from "../../../engine/inverse/mod.ts";
import { Random } from "../../../engine/linalg/random.ts";
import { roughDeviation } from "../../../engine/noise/rough.ts";
import type { Reading } from "../limits.ts";
import { asBuffer } from "../source.ts";
import type { Gaps, Picture } from "../types.ts";
import { type Raster, requireFinitePixels } from "./raster.ts";

export const GAP = { none: 0, noData: 1, nan: 2 };
/** The lowest and the highest float are usual no-data values, and are often declared with too few digits. */
const NEARLY_LARGEST = 3.4028e38;

/** Takes a picture fresh from its decoder, whose samples it may change. */
export function settleGaps(picture: Picture, reading: Reading): Picture {
  const { name, image, alpha, storage: { noData, samples } } = picture;
  if (samples !== "float32" && noData === undefined) return picture;
  if (alpha) requireFinitePixels(name, alpha);
  const kinds = kindsOf(image, noData);
  if (!reading.gaps) {
    requireFinitePixels(name, image);
    if (kinds) reading.warn(`${name} has no-data pixels, which this method takes for values.`);
    return picture;
  }
  kinds?.forEach((kind, index) => kind && (image.data[index] = NaN));
  requireFinitePixels(name, image, true);
  if (kinds && reading.gaps === "filled") {
    if (kinds.includes(GAP.nan)) reading.warn("Pixels that are NaN stay NaN. To fill them, use inpaint.");
    fillGaps(image);
  }
  const { width, height, channels } = image;
  return kinds || noData !== undefined ? { ...picture, gaps: { width, height, channels, kinds } } : picture;
}

function kindsOf({ data }: Image, noData: number | undefined): Uint8Array | undefined {
  const extremeSign = Math.abs(noData ?? 0) > NEARLY_LARGEST ? Math.sign(noData!) : 0;
  const kindOfNan = Number.isNaN(noData) ? GAP.noData : GAP.nan;
  const declared = noData ?? NaN;
  let kinds: Uint8Array | undefined;
  for (let index = 0; index < data.length; index++) {
    const value = data[index];
    if (Number.isNaN(value)) (kinds ??= new Uint8Array(data.length))[index] = kindOfNan;
    else if (value === declared || value * extremeSign > NEARLY_LARGEST) {
      (kinds ??= new Uint8Array(data.length))[index] = GAP.noData;
    }
  }
  return kinds;
}

/** A smooth surface, with noise like that of the known pixels, or a wide gap would pass for a clean picture. */
function fillGaps({ width, height, channels, data }: Image): void {
  // Noise that was the same in every plane of a stack would pass for their picture.
  const random = new Random(crc32(asBuffer(data)));
  const band = blankImage(width, height, 1);
  const missing = new Uint8Array(width * height);
  for (let channel = 0; channel < channels; channel++) {
    for (let pixel = 0; pixel < missing.length; pixel++) {
      band.data[pixel] = data[pixel * channels + channel];
      missing[pixel] = Number(Number.isNaN(band.data[pixel]));
    }
    if (!missing.includes(1)) continue;
    const noise = roughDeviation(band);
    const smooth = missing.includes(0) ? fillSmoothly({ image: band, missing }).image : blankImage(width, height, 1);
    for (let pixel = 0; pixel < missing.length; pixel++) {
      if (missing[pixel]) data[pixel * channels + channel] = smooth.data[pixel] + noise * random.normal();
    }
  }
}

/** Calls `visit` on each sample of a picture of this size, with the kind of the gap that it lies in. */
function forEachSample(
  { width, height }: { width: number; height: number },
  gaps: Gaps,
  visit: (pixel: number, channel: number, kind: number) => void,
): void {
  const nearest = (at: number, length: number, original: number): number => Math.floor((at + 0.5) * original / length);
  for (let y = 0, pixel = 0; y < height; y++) {
    const line = nearest(y, height, gaps.height) * gaps.width;
    for (let x = 0; x < width; x++, pixel++) {
      const first = (line + nearest(x, width, gaps.width)) * gaps.channels;
      for (let channel = 0; channel < gaps.channels; channel++) {
        visit(pixel, channel, gaps.kinds?.[first + channel] ?? 0);
      }
    }
  }
}

/** A whole number that has come out as the no-data value is moved by one, since it would read as a gap. */
export function putGapsBack(raster: Raster, gaps: Gaps, noData = NaN): void {
  const { channels, samples } = raster;
  const isWhole = !samples.constructor.name.startsWith("Float");
  const stored = noData === Math.fround(noData) || !(samples instanceof Float32Array) ? noData : Math.fround(noData);
  forEachSample(raster, gaps, (pixel, channel, kind) => {
    const at = pixel * channels + channel;
    if (kind !== GAP.none) samples[at] = kind === GAP.nan ? NaN : stored;
    else if (isWhole && samples[at] === noData) samples[at] += noData > 0 ? -1 : 1;
  });
}

/** For formats that have no other way to say so: a pixel that is a gap in every channel becomes transparent. */
export function withGapsAsAlpha(picture: Picture): Picture {
  const { image, alpha, gaps } = picture;
  if (!gaps?.kinds || image.channels % 2 === 0) return picture;
  const data = new Float32Array(image.width * image.height);
  forEachSample(image, gaps, (pixel, _, kind) => {
    if (kind === GAP.none) data[pixel] = alpha?.data[pixel] ?? 255;
  });
  return { ...picture, alpha: { ...image, channels: 1, data } };
}
