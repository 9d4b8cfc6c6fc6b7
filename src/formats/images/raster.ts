/** Between a file's interleaved samples and a picture's floats. */
import { blankImage, type Image } from "../../../engine/arrays.ts";
import { findUnusable, unusableValue } from "../refusals.ts";
import type { Picture } from "../types.ts";

const INTEGER_ARRAYS = {
  uint8: Uint8Array,
  int8: Int8Array,
  uint16: Uint16Array,
  int16: Int16Array,
  uint32: Uint32Array,
  int32: Int32Array,
};

export type Samples =
  | InstanceType<typeof INTEGER_ARRAYS[keyof typeof INTEGER_ARRAYS]>
  | Float32Array
  | Uint8Array<ArrayBufferLike>;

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
  type: keyof typeof INTEGER_ARRAYS | "float32",
  scale: number,
  opaque: number,
): Raster {
  const { width, height } = image;
  const channels = image.channels + (alpha ? 1 : 0);
  if (!alpha && scale === 1 && type === "float32") return { width, height, channels, samples: image.data };
  if (!alpha && scale === 1 && type === "uint8") {
    return { width, height, channels, samples: new Uint8Array(new Uint8ClampedArray(image.data).buffer) };
  }
  const samples = new (type === "float32" ? Float32Array : INTEGER_ARRAYS[type])(width * height * channels);
  const span = 2 ** (8 * samples.BYTES_PER_ELEMENT);
  const lowest = type.startsWith("int") ? -span / 2 : 0;
  const highest = lowest + span - 1;
  const isWhole = type !== "float32";
  const place = ({ channels: count, data }: Image, first: number, factor: number): void => {
    for (let from = 0, to = first; from < data.length; to += channels) {
      for (let channel = 0; channel < count; channel++) {
        const value = data[from++] * factor;
        samples[to + channel] = isWhole ? Math.min(highest, Math.max(lowest, Math.floor(value + 0.5))) : value;
      }
    }
  };
  place(image, 0, scale);
  if (alpha) place(alpha, image.channels, opaque / 255);
  return { width, height, channels, samples };
}
