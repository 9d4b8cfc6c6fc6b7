/**
 * Convolutional sparse coding, min ½‖y − Dz‖² + Σ τ|z|, with its iterations unrolled and trained (Gregor and LeCun,
 * "Learning fast approximations of sparse coding", 2010). From z = 0, step k takes z ← soft(z + Aₖ(y − x), τ) and
 * x ← Bₖz. The ℓ1 norm is reweighted at each step: τ = max(τₖ − Sₖ pool(Gₖ|z|), 0), so that a code costs less where
 * related ones nearby are active. Everything is proportional to the noise, so data of any scale works.
 */
import * as tf from "@tensorflow/tfjs";
import { fold, type ImagesShape, patchesAlong, type PatchGrid, unfold } from "../../ops/patches.ts";
import { poolContext } from "../kernels/pool-context.ts";
import { reweightedShrink } from "../kernels/reweighted-shrink.ts";
import { bandCount } from "../../noise/bands.ts";

export interface Architecture extends PatchGrid {
  channels: number;
  steps: number;
  filters: number;
  /** How many sums of the codes' magnitudes pass from one step to the next. */
  contexts: number;
}

export type ParameterName = "filterBanks" | "contextMaps" | "logSensitivity";

export type ConvSparseWeights = Architecture & Record<ParameterName, Float32Array>;

export function parameterShapes(architecture: Architecture): Record<ParameterName, [number, number, number]> {
  const { steps, filters, size, channels, contexts } = architecture;
  return {
    // A and B of each step in turn. The last B is the dictionary D.
    filterBanks: [2 * steps, filters, size * size * channels],
    // G and S of each step but the first, in turn.
    contextMaps: [2 * (steps - 1), filters, contexts],
    // τₖ² is the sum, over the noise's bands, of their variance times the exponential of this.
    logSensitivity: [steps, bandCount(channels), filters],
  };
}

export const PARAMETER_NAMES: readonly ParameterName[] = ["filterBanks", "contextMaps", "logSensitivity"];

export function eachParameter<Value>(valueOf: (name: ParameterName) => Value): Record<ParameterName, Value> {
  return Object.fromEntries(PARAMETER_NAMES.map((name) => [name, valueOf(name)])) as Record<ParameterName, Value>;
}

export interface Signal {
  /** y, without its mean and with its border. */
  noisy: tf.Tensor4D;
  /** 0 on the border, 1 inside. */
  inside: tf.Tensor4D;
  /** For each code's position, the noise there relative to the thresholds. */
  gains: tf.Tensor;
}

/** The parameters' matrices, and each step's τₖ as batches × filters. */
export interface Unstacked {
  filterBanks: tf.Tensor[];
  contextMaps: tf.Tensor[];
  thresholds: tf.Tensor[];
}

export type StepState = {
  /** Of the residual that the step began with. */
  patches: tf.Tensor;
  context?: tf.Tensor;
  relief: tf.Tensor;
  codes: tf.Tensor;
  magnitudes: tf.Tensor;
  /** y − x */
  residual: tf.Tensor4D;
};

export function pooled(context: tf.Tensor, { noisy }: Signal, grid: PatchGrid): tf.Tensor {
  return poolContext(context, patchesAlong(noisy.shape[1], grid), patchesAlong(noisy.shape[2], grid));
}

export function codingStep(
  signal: Signal,
  weights: Unstacked,
  grid: PatchGrid,
  step: number,
  previous?: StepState,
): StepState {
  const { filterBanks, contextMaps, thresholds } = weights;
  const { noisy, inside, gains } = signal;
  return tf.tidy(() => {
    const patches = unfold(previous?.residual ?? noisy, grid);
    const update = tf.matMul(patches, filterBanks[2 * step], false, true);
    const context = previous && pooled(tf.matMul(previous.magnitudes, contextMaps[2 * step - 2]), signal, grid);
    const relief = context ? tf.matMul(context, contextMaps[2 * step - 1], false, true) : tf.zerosLike(update);
    const start = previous?.codes ?? tf.zerosLike(update);
    const { codes, magnitudes } = reweightedShrink(start, update, { thresholds: thresholds[step], gains, relief });
    const estimate = fold(tf.matMul(codes, filterBanks[2 * step + 1]), noisy.shape as ImagesShape, grid);
    return {
      patches,
      context,
      relief,
      codes,
      magnitudes,
      residual: tf.mul<tf.Tensor4D>(tf.sub(noisy, estimate), inside),
    };
  });
}
