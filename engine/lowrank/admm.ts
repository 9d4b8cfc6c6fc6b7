/**
 * The ADMM that rpca and lp-svd share. It minimizes Σ g(σⱼ(L)) + λ·Σ g(sᵢⱼ) subject to L + S = M where M is known, for
 * g = |·|ᵖ linearized at the last iterate, while the penalty μ grows and so all thresholds fall.
 */
import * as tf from "@tensorflow/tfjs";
import { isGpu } from "../backend/limits.ts";
import { engineStatus } from "../backend/start.ts";
import { readFloats, toTensor } from "../backend/tensors.ts";
import { iterate, type Stopping } from "../iterate.ts";
import { readTogether, type Solved } from "../linalg/device.ts";
import { clipOutliers, type Split } from "./kernels/outliers.ts";
import { CONTROL, shrinkSingularValues, type Spectrum } from "./kernels/singular-values.ts";
import type { Observations } from "./observations.ts";
import type { LeadingSubspace } from "./subspace.ts";

/** Bytes of working memory for each entry of the matrix. */
export const BYTES_PER_ENTRY = 36;

/** Thresholds stop falling here, far below float32's resolution of typical values, and before they underflow. */
const LEAST_THRESHOLD = 1e-12;

/** On a GPU, the rank and the misfit are read once in this many iterations. */
const ITERATIONS_PER_READ = 5;
/** A rank that is the same in so many reads has settled. */
const STEADY_READS = 4;

export interface Penalty {
  /** The threshold in the first iteration. */
  threshold: number;
  /** The size from which on a value counts as large, and is shrunk less. */
  knee: number;
}

export interface Problem {
  observations: Observations;
  /** M − S at the start. */
  start: tf.Tensor2D;
  /** Already following `start`. */
  subspace: LeadingSubspace;
  /** How many components to follow, given how many survived the last shrinkage, and whether that has stopped changing. */
  width(rank: number, isSteady?: boolean): number;
  p: number;
  onEntries: Penalty;
  onSingularValues: Penalty;
  /** The factor on μ in each iteration. */
  growth: number;
}

export interface Solution {
  solved: Solved;
  /** The singular values of L, for the subspace's components. */
  values: Float64Array;
  /** The factors on the subspace's own singular values that give them. */
  gains: tf.Tensor;
  inliers: tf.Tensor2D;
}

/** Call it inside `withTensors`. It disposes of `start`. */
export async function solveSplit(problem: Problem, stopping: Stopping): Promise<Solution> {
  const { observations, start, subspace, width, p, onEntries, onSingularValues, growth } = problem;
  const observed = toTensor(observations.matrix);
  const progress = convergenceProgress(stopping);
  const interval = isGpu() ? ITERATIONS_PER_READ : 1;
  const shrinkage = {
    threshold: onSingularValues.threshold,
    sharpness: 1 / onSingularValues.knee,
    exponent: p - 1,
    decay: 1 / growth,
    leastLevel: LEAST_THRESHOLD / onEntries.threshold,
    settled: stopping.tolerance ** 2,
    // The misfit is measured against L, not M, whose norm a single outlier can set. Typical entries are about 1.
    leastEnergy: 0.01 * observed.size,
  };
  const clipping = { threshold: onEntries.threshold, sharpness: 1 / onEntries.knee, exponent: p - 1 };
  let state: Split & Spectrum & { gains: tf.Tensor } = {
    target: start,
    inliers: start,
    values: tf.zeros([1]),
    gains: tf.zeros([1]),
    control: tf.tensor1d([1, 1, 0]),
    misfit: tf.zeros([1]),
  };
  let values: Float32Array = new Float32Array();
  let sameRanks = 0;

  const convergence = await iterate({ ...stopping, progress: progress.report }, async (iteration, isLast) => {
    const isRead = isLast || (iteration + 1) % interval === 0;
    const followed = width(rankOf(values), sameRanks >= STEADY_READS);
    const last = state;
    await subspace.follow(last.target, followed);
    // A subspace that has filled up can be widened only after a read, so until then μ waits for it.
    const crowded = !isRead && followed < Math.min(width(followed), observed.shape[0]) ? followed : followed + 1;
    const shrunk = shrinkSingularValues(subspace.energies, last, { ...shrinkage, crowded });
    // Where a read is free, it spares the product with the components that are gone.
    const count = interval === 1 ? rankOf(await readFloats(shrunk.values)) || 1 : undefined;
    state = tf.tidy(() => ({
      ...shrunk,
      ...clipOutliers(observed, subspace.compose(shrunk.gains, count), last, shrunk.control, clipping),
    }));
    tf.dispose({ ...last });
    if (!isRead) return;
    const [control, [misfit], read] = await readTogether([state.control, state.misfit, state.values]);
    sameRanks = rankOf(read) === rankOf(values) ? sameRanks + 1 : 0;
    values = read;
    return progress.note(Math.sqrt(misfit / control[CONTROL.energy]));
  });
  const solved = { ...convergence, backend: engineStatus().backend };
  return { solved, values: new Float64Array(values), gains: state.gains, inliers: state.inliers };
}

function rankOf(values: Float32Array): number {
  return values.findLastIndex((value) => value > 0) + 1;
}

/** The misfit falls geometrically, so its logarithm tells the progress better than the count of iterations does. */
function convergenceProgress(
  { tolerance, progress }: Stopping,
): { note(change: number): number; report(fraction: number): void } {
  let reached = 0;
  return {
    note(change): number {
      if (tolerance > 0 && tolerance < 1) {
        reached = Math.max(reached, Math.min(Math.log(change) / Math.log(tolerance), 1));
      }
      return change;
    },
    report: (fraction) => progress?.(Math.max(fraction, reached)),
  };
}
