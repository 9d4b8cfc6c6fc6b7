/** The grid that a face's texture lies on. A texture is a row: one channel after another, each in reading order. */
import { blankImage, type Image } from "../arrays.ts";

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

const LUMA = [0.299, 0.587, 0.114];

/** The image in gray, or its gray in every channel. */
export function withChannels(image: Image, channels: number): Image {
  if (image.channels === channels) return image;
  const result = blankImage(image.width, image.height, channels);
  for (let pixel = 0; pixel < image.width * image.height; pixel++) {
    let gray = 0;
    for (let channel = 0; channel < image.channels; channel++) {
      gray += image.data[pixel * image.channels + channel] *
        (image.channels === 3 ? LUMA[channel] : 1 / image.channels);
    }
    for (let channel = 0; channel < channels; channel++) result.data[pixel * channels + channel] = gray;
  }
  return result;
}
