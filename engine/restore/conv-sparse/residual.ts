/** Runs the network on one image that fits in memory. */
import * as tf from "@tensorflow/tfjs";
import type { Image } from "../../arrays.ts";
import { evaluate } from "../../backend/tensors.ts";
import { sweepResidual, type UnrolledCoding } from "../../ops/unrolled-coding.ts";
import { codingStep, parameterShapes, type StepState } from "./network.ts";

function stepwiseResidual({ width, height, channels, data }: Image, coding: UnrolledCoding): tf.Tensor {
  const { steps, filters, border } = coding, edge: [number, number] = [border, border];
  const signal = {
    noisy: tf.tensor4d(data, [1, height, width, channels]),
    inside: tf.pad<tf.Tensor4D>(tf.ones([1, height - 2 * border, width - 2 * border, 1]), [[0, 0], edge, edge, [0, 0]]),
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
  return state?.residual ?? signal.noisy;
}

/** The noise that the network finds in `noisy`, which has no mean and has its border. */
export async function findResidual(noisy: Image, coding: UnrolledCoding): Promise<Float32Array> {
  return tf.getBackend() === "wasm"
    ? sweepResidual(noisy, coding)
    : await evaluate(() => stepwiseResidual(noisy, coding));
}
