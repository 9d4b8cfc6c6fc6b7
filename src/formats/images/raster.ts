/** Between a file's interleaved samples and a picture's floats. */
import { blankImage, type Image } from "../../../engine/arrays.ts";
import { findUnusable, unusableValue } from "../refusals.ts";
import type { Picture, Storage } from "../types.ts";

export const SAMPLE_ARRAYS = {
  uint8: Uint8Array,
  int8: Int8Array,
  uint16: Uint16Array,
  int16: Int16Array,
  uint32: Uint32Array,
  int32: Int32Array,
  float16: Float16Array,
  float32: Float32Array,
  float64: Float64Array,
};
const LARGEST_FLOAT16 = 65_504;

export type SampleName = keyof typeof SAMPLE_ARRAYS;
export type Samples =
  | InstanceType<typeof SAMPLE_ARRAYS[SampleName]>
  | Uint8Array<ArrayBufferLike>
  | Float32Array<ArrayBufferLike>;

/** Samples as a file holds them. With two or four channels, the last is alpha. */
export interface Raster {
  width: number;
  height: number;
  channels: number;
  samples: Samples;
}

/** `count` channels from `first` on, with the sample `white` mapped to 255. */
export function takeChannels(raster: Raster, first: number, count: number, white = 255): Image {
  const { width, height, channels, samples } = raster;
  const image = blankImage(width, height, count);
  const { data } = image;
  const scale = 255 / white;
  if (count === channels && scale === 1) {
    if (samples instanceof Uint8Array) widen(samples, data);
    else data.set(samples);
  } else {
    for (let from = first, to = 0; to < data.length; from += channels) {
      for (let channel = 0; channel < count; channel++) data[to++] = samples[from + channel] * scale;
    }
  }
  return image;
}

const BYTE_VALUES = Float32Array.from({ length: 256 }, (_, byte) => byte);

/** Looking a byte up is faster than converting it. */
function widen(bytes: Uint8Array, floats: Float32Array): void {
  for (let index = 0; index < floats.length; index++) floats[index] = BYTE_VALUES[bytes[index]];
}

/** Whether the first three channels are equal in every pixel. */
export function isGray({ channels, samples }: Raster): boolean {
  for (let index = 0; index < samples.length; index += channels) {
    if (samples[index] !== samples[index + 1] || samples[index] !== samples[index + 2]) return false;
  }
  return true;
}

/** Applies an orientation of TIFF and EXIF, from 1 (as stored) to 8. */
export function upright(image: Image, orientation: number): Image {
  if (!(orientation >= 2 && orientation <= 8)) return image;
  const { width, height, channels, data } = image;
  const isTransposed = orientation > 4;
  const across = [2, 3, 7, 8].includes(orientation) ? -1 : 1;
  const down = [3, 4, 6, 7].includes(orientation) ? -width : width;
  const corner = (across < 0 ? width - 1 : 0) + (down < 0 ? (height - 1) * width : 0);
  const result = blankImage(isTransposed ? height : width, isTransposed ? width : height, channels);
  for (let y = 0, to = 0; y < result.height; y++) {
    for (let x = 0; x < result.width; x++) {
      const from = (corner + (isTransposed ? x * down + y * across : x * across + y * down)) * channels;
      for (let channel = 0; channel < channels; channel++) result.data[to++] = data[from + channel];
    }
  }
  return result;
}

/** Full alpha beside samples that keep their own units. */
export function opaqueOf({ integers }: Storage): number {
  return integers ? 2 ** (Number(integers.replace(/\D+/, "")) - (integers.startsWith("u") ? 0 : 1)) - 1 : 1;
}

/** Floats do not say which value is white. Noise overshoots it, so up to twice a customary white still counts as that. */
export function customaryWhite(values: ArrayLike<number>): number {
  let peak = 0;
  for (let index = 0; index < values.length; index++) if (values[index] > peak) peak = values[index];
  return [1, 255, 65_535].find((white) => peak <= 2 * white) ?? peak;
}

/** With `white` mapped to the type's highest value. */
export function wholeSamples(
  picture: Pick<Picture, "image" | "alpha">,
  type: "uint8" | "uint16",
  white: number,
): Raster {
  const highest = type === "uint8" ? 255 : 65_535;
  return interleave(picture, type, highest / white, highest);
}

export function requireFinitePixels(name: string, { width, channels, data }: Image, allowMissing = false): void {
  const index = findUnusable(data, allowMissing);
  if (index < 0) return;
  const pixel = Math.floor(index / channels);
  throw unusableValue(`${name}, row ${Math.floor(pixel / width) + 1}, column ${pixel % width + 1},`, data[index]);
}

/**
 * The picture's samples times `scale`, then its alpha with 255 mapped to `opaque`. Whole numbers are rounded and
 * clipped to their type.
 */
export function interleave(
  { image, alpha }: Pick<Picture, "image" | "alpha">,
  type: SampleName,
  scale: number,
  opaque: number,
): Raster {
  const { width, height } = image;
  const channels = image.channels + (alpha ? 1 : 0);
  if (!alpha && scale === 1 && type === "float32") return { width, height, channels, samples: image.data };
  if (!alpha && scale === 1 && type === "uint8") {
    return { width, height, channels, samples: new Uint8Array(new Uint8ClampedArray(image.data).buffer) };
  }
  const samples = new SAMPLE_ARRAYS[type](width * height * channels);
  const span = 2 ** (8 * samples.BYTES_PER_ELEMENT);
  const isWhole = type.includes("int");
  const highest = isWhole
    ? span / (type.startsWith("int") ? 2 : 1) - 1
    : type === "float16"
    ? LARGEST_FLOAT16
    : Infinity;
  const lowest = isWhole ? highest + 1 - span : -highest;
  const place = ({ channels: count, data }: Image, first: number, factor: number): void => {
    for (let from = 0, to = first; from < data.length; to += channels) {
      for (let channel = 0; channel < count; channel++) {
        const value = data[from++] * factor;
        samples[to + channel] = Math.min(highest, Math.max(lowest, isWhole ? Math.floor(value + 0.5) : value));
      }
    }
  };
  place(image, 0, scale);
  if (alpha) place(alpha, image.channels, opaque / 255);
  return { width, height, channels, samples };
}
