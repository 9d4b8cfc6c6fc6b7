/** The training loss and its gradient, written out: tfjs's tape would keep and revisit several times as much. */
import * as tf from "@tensorflow/tfjs";
import { fold, type ImagesShape, type PatchGrid, unfold } from "../../ops/patches.ts";
import { reweightedShrinkGradient } from "../kernels/reweighted-shrink.ts";
import { codingStep, type ParameterName, pooled, type Signal, type StepState, type Unstacked } from "./network.ts";

export type Parameters = Record<ParameterName, tf.Tensor>;

export interface Batch extends Signal {
  /** What was added to the clean crops, shaped like `noisy`. */
  noise: tf.Tensor4D;
  /** batches × bands */
  variances: tf.Tensor2D;
  /** For each crop, the squared error that is usual at its noise level. It keeps flat crops from ruling the loss. */
  usualErrors: tf.Tensor1D;
}

/** The gradient at what a step hands to the next. */
type Carried = { ofCodes: tf.Tensor; ofMagnitudes: tf.Tensor; ofEstimate: tf.Tensor4D };
type StepGradient = { ofBanks: tf.Tensor[]; ofMaps: tf.Tensor[]; ofThresholds: tf.Tensor; carried?: Carried };

function stepBack(
  batch: Batch,
  weights: Unstacked,
  grid: PatchGrid,
  states: StepState[],
  step: number,
  carried: Carried,
): StepGradient {
  const { filterBanks, contextMaps, thresholds } = weights;
  const { patches, context, relief, codes } = states[step];
  const ofPatches = unfold(carried.ofEstimate, grid);
  const { ofValues, ofRelief, ofThresholds } = reweightedShrinkGradient(
    [carried.ofCodes, tf.matMul(ofPatches, filterBanks[2 * step + 1], false, true), carried.ofMagnitudes],
    codes,
    { thresholds: thresholds[step], gains: batch.gains, relief },
  );
  const ofBanks = [tf.matMul(ofValues, patches, true, false), tf.matMul(codes, ofPatches, true, false)];
  if (!context) return { ofBanks, ofMaps: [], ofThresholds };

  const ofContext = pooled(tf.matMul(ofRelief, contextMaps[2 * step - 1]), batch, grid);
  const ofResidual = fold(tf.matMul(ofValues, filterBanks[2 * step]), batch.noisy.shape as ImagesShape, grid);
  return {
    ofBanks,
    ofMaps: [tf.matMul(states[step - 1].magnitudes, ofContext, true, false), tf.matMul(ofRelief, context, true, false)],
    ofThresholds,
    carried: {
      ofCodes: ofValues,
      ofMagnitudes: tf.matMul(ofContext, contextMaps[2 * step - 2], false, true),
      ofEstimate: tf.mul<tf.Tensor4D>(ofResidual, tf.neg(batch.inside)),
    },
  };
}

/** The loss is the sum over the crops of log(squared error + usual error), so that every noise level counts alike. */
export function lossAndGradient(
  parameters: Parameters,
  batch: Batch,
  grid: PatchGrid,
): Parameters & { loss: tf.Tensor } {
  return tf.tidy(() => {
    const [steps] = parameters.logSensitivity.shape;
    const sensitivity = tf.exp(parameters.logSensitivity);
    const variances = tf.tile(tf.expandDims(batch.variances, 0), [steps, 1, 1]);
    const thresholds = tf.sqrt(tf.add(tf.matMul(variances, sensitivity), 1e-20));
    const weights: Unstacked = {
      filterBanks: tf.unstack(parameters.filterBanks),
      contextMaps: tf.unstack(parameters.contextMaps),
      thresholds: tf.unstack(thresholds),
    };
    const states: StepState[] = [];
    for (let step = 0; step < steps; step++) states.push(codingStep(batch, weights, grid, step, states.at(-1)));

    const error = tf.sub(batch.noise, states[steps - 1].residual);
    const cushioned = tf.add(tf.sum(tf.square(error), [1, 2, 3], true), tf.reshape(batch.usualErrors, [-1, 1, 1, 1]));
    const none = tf.zerosLike(states[0].codes);
    const gradients: StepGradient[] = [];
    const last: Carried = { ofCodes: none, ofMagnitudes: none, ofEstimate: tf.mul(error, tf.div(2, cushioned)) };
    for (let step = steps - 1; step >= 0; step--) {
      const carried = gradients[0]?.carried ?? last;
      gradients.unshift(tf.tidy(() => stepBack(batch, weights, grid, states, step, carried)));
      tf.dispose([carried, states[step]]);
    }

    const ofSquares = tf.div(tf.stack(gradients.map(({ ofThresholds }) => ofThresholds)), tf.mul(2, thresholds));
    return {
      loss: tf.sum(tf.log(cushioned)),
      filterBanks: tf.stack(gradients.flatMap(({ ofBanks }) => ofBanks)),
      contextMaps: tf.stack(gradients.flatMap(({ ofMaps }) => ofMaps)),
      logSensitivity: tf.mul(tf.matMul(variances, ofSquares, true, false), sensitivity),
    };
  });
}
