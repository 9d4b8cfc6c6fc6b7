/** Images as the networks take and give them: each square of pixels is one position's channels. */
import * as tf from "@tensorflow/tfjs";
import { blankImage, type Image } from "../arrays.ts";
import { localMean } from "../coding/local-mean.ts";
import { stackRows } from "../linalg/rows.ts";

/** The local mean is taken over three such cells, which is about as wide as a training crop. */
export const MEAN_CELL = 16;
/** The side of the squares that a denoiser takes. */
export const BLOCK = 2;

export function batchOf(images: Image[]): tf.Tensor4D {
  const [{ width, height, channels }] = images;
  const values = images.length === 1 ? images[0].data : stackRows(images.map(({ data }) => data)).data;
  return tf.tensor4d(values, [images.length, height, width, channels]);
}

/** `image` less `base`, times `factor`, with `channels` values a square. Those past the pixels' own are zero. */
export function toBlocks(image: Image, base: Image, side: number, channels: number, factor = 1): Image {
  const blocks = blankImage(image.width / side, image.height / side, channels);
  const run = side * image.channels;
  const { data } = blocks;
  const values = image.data;
  const bases = base.data;
  for (let y = 0, from = 0; y < image.height; y++) {
    let to = Math.floor(y / side) * blocks.width * channels + y % side * run;
    for (let x = 0; x < blocks.width; x++, to += channels) {
      for (let index = 0; index < run; index++, from++) data[to + index] = factor * (values[from] - bases[from]);
    }
  }
  return blocks;
}

/** Adds `blocks`, times `factor`, to the image in place. */
export function addBlocks(image: Image, blocks: Image, factor = 1): void {
  const side = image.width / blocks.width;
  const run = side * image.channels;
  const { data } = image;
  const { channels, data: values } = blocks;
  for (let y = 0, to = 0; y < image.height; y++) {
    let from = Math.floor(y / side) * blocks.width * channels + y % side * run;
    for (let x = 0; x < blocks.width; x++, from += channels) {
      for (let index = 0; index < run; index++) data[to++] += factor * values[from + index];
    }
  }
}

/** The image without its smooth local mean, which the networks never see. */
export function centredBlocks(image: Image, side: number, channels: number, factor = 1): Image {
  return toBlocks(image, localMean(image, MEAN_CELL), side, channels, factor);
}
