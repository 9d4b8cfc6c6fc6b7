/** Images in the form that the solvers take: planes along opponent colour axes. */
import * as tf from "@tensorflow/tfjs";
import type { Image } from "../arrays.ts";
import { readFloats } from "../backend/tensors.ts";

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
