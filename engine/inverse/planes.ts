/** Images in the form that the solvers take: planes along opponent colour axes, which are the DCT over the channels. */
import * as tf from "@tensorflow/tfjs";
import type { Image } from "../arrays.ts";
import { evaluate, toTensor } from "../backend/tensors.ts";
import { cosines } from "../coding/cosines.ts";
import { alongAxes, fromAxes } from "./kernels/mix-channels.ts";

/** channels × height × width */
export function toPlanes({ width, height, channels, data }: Image): tf.Tensor3D {
  return tf.tidy(() => alongAxes(tf.tensor3d(data, [height, width, channels]), toTensor(cosines(channels))));
}

export async function fromPlanes(planes: tf.Tensor): Promise<Image> {
  const [channels, height, width] = planes.shape;
  return { width, height, channels, data: await evaluate(() => fromAxes(planes, toTensor(cosines(channels)))) };
}
