/** Runs the network on one image that fits in memory. */
import * as tf from "@tensorflow/tfjs";
import type { Image } from "../../arrays.ts";
import { evaluate } from "../../backend/tensors.ts";
import { sweepResidual, type UnrolledCoding } from "../../ops/unrolled-coding.ts";
import { codingStep, type StepState } from "./network.ts";

function stepwiseResidual({ width, height, channels, data }: Image, coding: UnrolledCoding): tf.Tensor {
  const { steps, filters, border } = coding, edge: [number, number] = [border, border];
  const signal = {
    noisy: tf.tensor4d(data, [1, height, width, channels]),
    inside: tf.pad<tf.Tensor4D>(tf.ones([1, height - 2 * border, width - 2 * border, 1]), [[0, 0], edge, edge, [0, 0]]),
    gains: tf.tensor1d(coding.gains),
  };
  const ofStep = (values: Float32Array, step: number, rows: number): tf.Tensor => {
    const length = values.length / steps;
    return tf.tensor2d(values.slice(step * length, (step + 1) * length), [rows, length / rows]);
  };
  let state: StepState | undefined;
  for (let step = 0; step < steps; step++) {
    const previous = state;
    state = codingStep(
      signal,
      {
        analysis: ofStep(coding.analysis, step, filters),
        synthesis: ofStep(coding.synthesis, step, filters),
        thresholds: ofStep(coding.thresholds, step, 1),
      },
      coding,
      previous,
    );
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
