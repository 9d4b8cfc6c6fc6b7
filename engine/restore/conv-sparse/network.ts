/**
 * Convolutional sparse coding, min ½‖y − Dz‖² + Σ τ|z|, with its iterations unrolled and trained (Gregor and LeCun,
 * "Learning fast approximations of sparse coding", 2010). From z = 0, step k takes
 * z ← soft(z + Aₖ(y − x), τₖ) and x ← Bₖz. Thresholds are proportional to the noise, so data of any scale works.
 */
import * as tf from "@tensorflow/tfjs";
import { fold, type ImagesShape, type PatchGrid, unfold } from "../../ops/patches.ts";
import { shrink } from "../../ops/shrink.ts";

export interface Architecture extends PatchGrid {
  channels: number;
  steps: number;
  filters: number;
}

export interface ConvSparseWeights extends Architecture {
  /** A: steps × filters × size × size × channels */
  analysis: Float32Array;
  /** B, shaped like A. The last step's filters are the dictionary D. */
  synthesis: Float32Array;
  /** steps × bands × filters: τ² is the sum over the noise's bands of their variance times the exponential of this. */
  logSensitivity: Float32Array;
}

/** Zeros around an image, so that there is one code for every `stride` pixels. They are no part of the data term. */
export function border({ size, stride }: PatchGrid): number {
  return (size - stride) / 2;
}

/** `variances` is batches × bands. The result is steps × batches × filters. */
export function thresholdsFor(variances: tf.Tensor2D, logSensitivity: tf.Tensor3D): tf.Tensor3D {
  const repeated = tf.tile(tf.expandDims(variances, 0), [logSensitivity.shape[0], 1, 1]);
  return tf.sqrt(tf.add(tf.matMul(repeated, tf.exp(logSensitivity)), 1e-20));
}

export interface Signal {
  /** y, without its mean and with its border. */
  noisy: tf.Tensor4D;
  /** Shaped like `noisy`: 0 on the border, 1 inside. */
  inside: tf.Tensor4D;
  /** For each code's position, the noise there relative to the thresholds. */
  gains: tf.Tensor;
}

export interface StepWeights {
  analysis: tf.Tensor;
  synthesis: tf.Tensor;
  thresholds: tf.Tensor;
}

export type StepState = {
  /** Of the residual that the step began with. */
  patches: tf.Tensor2D;
  codes: tf.Tensor2D;
  /** y − x */
  residual: tf.Tensor4D;
};

export function codingStep(signal: Signal, weights: StepWeights, grid: PatchGrid, previous?: StepState): StepState {
  return tf.tidy(() => {
    const patches = unfold(previous?.residual ?? signal.noisy, grid);
    const update = tf.matMul(patches, weights.analysis, false, true);
    const codes = shrink(previous ? tf.add(previous.codes, update) : update, weights.thresholds, signal.gains);
    const estimate = fold(tf.matMul(codes, weights.synthesis), signal.noisy.shape as ImagesShape, grid);
    return { patches, codes, residual: tf.mul<tf.Tensor4D>(tf.sub(signal.noisy, estimate), signal.inside) };
  });
}
