/** Images in the form that the solvers take: planes along opponent colour axes. */
import * as tf from "@tensorflow/tfjs";
import type { Image } from "../arrays.ts";
import { readFloats, toTensor } from "../backend/tensors.ts";
import { cosines } from "../coding/cosines.ts";

function colourAxes(channels: number): tf.Tensor2D {
  return toTensor(cosines(channels));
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
