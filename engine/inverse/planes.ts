/** Images in the form that the solvers take: planes along opponent colour axes, at a standard contrast. */
import * as tf from "@tensorflow/tfjs";
import type { Image } from "../arrays.ts";
import { readFloats } from "../backend/tensors.ts";

/** A value is offsets[channel] + unit · its standard form. */
export interface Levels {
  offsets: number[];
  unit: number;
}

/** A photo's range from black to white is about this many of its standard deviations. */
const DEVIATIONS_IN_RANGE = 5;

/** Levels under which any image, whatever its units, is like a photo whose range is 1. */
export function levelsOf({ channels, data }: Image): Levels {
  const pixels = data.length / channels;
  let squares = 0;
  const offsets = Array.from({ length: channels }, (_, channel) => {
    let sum = 0;
    for (let index = channel; index < data.length; index += channels) sum += data[index];
    const mean = sum / pixels;
    for (let index = channel; index < data.length; index += channels) squares += (data[index] - mean) ** 2;
    return mean;
  });
  return { offsets, unit: DEVIATIONS_IN_RANGE * Math.sqrt(squares / data.length) || 1 };
}

export function standardize(image: Image, { offsets, unit }: Levels): Image {
  return { ...image, data: image.data.map((value, index) => (value - offsets[index % image.channels]) / unit) };
}

export function restoreLevels(image: Image, { offsets, unit }: Levels): Image {
  return { ...image, data: image.data.map((value, index) => offsets[index % image.channels] + unit * value) };
}

/** The orthonormal DCT, a basis vector a row. Over three channels it is brightness and two opponent colours. */
export function cosineBasis(length: number): Float32Array {
  return new Float32Array(length * length).map((_, index) => {
    const frequency = Math.floor(index / length), place = index % length;
    return Math.sqrt((frequency ? 2 : 1) / length) * Math.cos(Math.PI * frequency * (place + 0.5) / length);
  });
}

function colourAxes(channels: number): tf.Tensor2D {
  return tf.tensor2d(cosineBasis(channels), [channels, channels]);
}

/** channels × height × width */
export function toPlanes({ width, height, channels, data }: Image): tf.Tensor3D {
  return tf.tidy(() =>
    tf.matMul(colourAxes(channels), tf.tensor2d(data, [height * width, channels]), false, true)
      .reshape([channels, height, width])
  );
}

export async function fromPlanes(planes: tf.Tensor): Promise<Image> {
  const [channels, height, width] = planes.shape;
  const pixels = tf.tidy(() => tf.matMul(planes.reshape([channels, -1]), colourAxes(channels), true));
  const image = { width, height, channels, data: await readFloats(pixels) };
  pixels.dispose();
  return image;
}
