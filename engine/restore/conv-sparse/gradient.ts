/** The training loss and its gradient, written out: tfjs's tape would keep and revisit several times as much. */
import * as tf from "@tensorflow/tfjs";
import { fold, type ImagesShape, type PatchGrid, unfold } from "../../ops/patches.ts";
import { shrinkGradient } from "../../ops/shrink.ts";
import { codingStep, type Signal, type StepState, thresholdsFor } from "./network.ts";

export type Parameters = {
  /** (2·steps) × filters × patch length: every step's analysis filters, and then every step's synthesis filters. */
  filters: tf.Tensor3D;
  logSensitivity: tf.Tensor3D;
};

export interface Batch extends Signal {
  /** What was added to the clean crops, shaped like `noisy`. */
  noise: tf.Tensor4D;
  /** batches × bands */
  variances: tf.Tensor2D;
  /** For each crop, the squared error that is usual at its noise level. It keeps flat crops from ruling the loss. */
  usualErrors: tf.Tensor1D;
}

/** The loss is the sum over the crops of log(squared error + usual error), so that every noise level counts alike. */
export function lossAndGradient(
  parameters: Parameters,
  batch: Batch,
  grid: PatchGrid,
): Parameters & { loss: tf.Scalar } {
  return tf.tidy(() => {
    const shape = batch.noisy.shape as ImagesShape, [batches] = shape;
    const steps = parameters.logSensitivity.shape[0];
    const allThresholds = thresholdsFor(batch.variances, parameters.logSensitivity);
    const thresholds = tf.unstack(allThresholds), filters = tf.unstack(parameters.filters);
    const states: StepState[] = [];
    for (let step = 0; step < steps; step++) {
      const weights = { analysis: filters[step], synthesis: filters[steps + step], thresholds: thresholds[step] };
      states.push(codingStep(batch, weights, grid, states.at(-1)));
    }

    const error = tf.sub(batch.noise, states[steps - 1].residual);
    const cushioned = tf.add(tf.sum(tf.square(error), [1, 2, 3]), batch.usualErrors);
    let ofEstimate = tf.mul<tf.Tensor4D>(error, tf.reshape(tf.div(2, cushioned), [batches, 1, 1, 1]));
    let carried: tf.Tensor = tf.zerosLike(states[0].codes);
    const outward = tf.neg(batch.inside), ofFilters: tf.Tensor[] = [], ofThresholds: tf.Tensor[] = [];
    for (let step = steps - 1; step >= 0; step--) {
      const { patches, codes } = states[step], spent = [ofEstimate, carried, patches, codes];
      [ofFilters[step], ofFilters[steps + step], ofThresholds[step], carried, ofEstimate] = tf.tidy(() => {
        const ofPatches = unfold(ofEstimate, grid);
        const ofCodes = tf.matMul(ofPatches, filters[steps + step], false, true);
        const back = shrinkGradient([carried, ofCodes], codes, batch.gains, batches);
        const ofResidual = step > 0 ? fold(tf.matMul(back.ofValues, filters[step]), shape, grid) : outward;
        return [
          tf.matMul(back.ofValues, patches, true, false),
          tf.matMul(codes, ofPatches, true, false),
          back.ofThresholds,
          back.ofValues,
          tf.mul<tf.Tensor4D>(ofResidual, outward),
        ] as [tf.Tensor, tf.Tensor, tf.Tensor, tf.Tensor, tf.Tensor4D];
      });
      tf.dispose(spent);
    }

    const ofSquares = tf.div(tf.stack(ofThresholds), tf.mul(2, allThresholds));
    const variances = tf.tile(tf.expandDims(batch.variances, 0), [steps, 1, 1]);
    return {
      loss: tf.sum<tf.Scalar>(tf.log(cushioned)),
      filters: tf.stack(ofFilters) as tf.Tensor3D,
      logSensitivity: tf.mul<tf.Tensor3D>(
        tf.matMul(variances, ofSquares, true, false),
        tf.exp(parameters.logSensitivity),
      ),
    };
  });
}
