/** The grid that a face's texture lies on. A texture is a row: one channel after another, each in reading order. */
import type { Image } from "../arrays.ts";

export interface Frame {
  width: number;
  height: number;
  channels: number;
  /** 1 at the pixels that belong to the face, and 0 around it. */
  support: Float32Array;
}

export function toTexture({ channels, data }: Image): Float32Array {
  const pixels = data.length / channels;
  return data.map((_, index) => data[index % pixels * channels + Math.floor(index / pixels)]);
}

export function fromTexture(texture: Float32Array, { width, height }: Frame): Image {
  const pixels = width * height, channels = texture.length / pixels;
  const data = texture.map((_, index) => texture[index % channels * pixels + Math.floor(index / channels)]);
  return { width, height, channels, data };
}
