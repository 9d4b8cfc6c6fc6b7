/** Runs the network on one image that fits in memory. */
import * as tf from "@tensorflow/tfjs";
import type { Image } from "../../arrays.ts";
import { evaluate } from "../../backend/tensors.ts";
import { border, sweepResidual, type UnrolledCoding } from "../kernels/unrolled-coding.ts";
import { codingStep, parameterShapes, type StepState } from "./network.ts";

function stepwiseResidual({ width, height, channels, data }: Image, coding: UnrolledCoding): tf.Tensor {
  const { steps, filters } = coding;
  const edge = border(coding);
  const framed = (images: tf.Tensor4D): tf.Tensor4D => tf.pad(images, [[0, 0], [edge, edge], [edge, edge], [0, 0]]);
  const signal = {
    noisy: framed(tf.tensor4d(data, [1, height, width, channels])),
    inside: framed(tf.ones([1, height, width, 1])),
    gains: tf.tensor1d(coding.gains),
  };
  const shapes = parameterShapes({ ...coding, channels });
  const weights = {
    filterBanks: tf.unstack(tf.tensor(coding.filterBanks, shapes.filterBanks)),
    contextMaps: tf.unstack(tf.tensor(coding.contextMaps, shapes.contextMaps)),
    thresholds: tf.unstack(tf.tensor(coding.thresholds, [steps, 1, filters])),
  };
  let state: StepState | undefined;
  for (let step = 0; step < steps; step++) {
    const previous = state;
    state = codingStep(signal, weights, coding, step, previous);
    tf.dispose(previous);
  }
  return tf.slice(state?.residual ?? signal.noisy, [0, edge, edge, 0], [1, height, width, channels]);
}

/** The noise that the network finds in `noisy`, which has no mean and whose sides are multiples of the stride. */
export async function findResidual(noisy: Image, coding: UnrolledCoding): Promise<Float32Array> {
  return tf.getBackend() === "wasm"
    ? sweepResidual(noisy, coding)
    : await evaluate(() => stepwiseResidual(noisy, coding));
}
