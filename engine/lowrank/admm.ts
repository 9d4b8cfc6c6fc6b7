/**
 * The ADMM that rpca and lp-svd share. It minimizes Σ g(σⱼ(L)) + λ·Σ g(sᵢⱼ) subject to L + S = M where M is known, for
 * g = |·|ᵖ linearized at the last iterate, while the penalty μ grows and so all thresholds fall.
 */
import * as tf from "@tensorflow/tfjs";
import { readFloats, toTensor } from "../backend/tensors.ts";
import { type Convergence, iterate, type Stopping } from "../iterate.ts";
import { sumOfSquares } from "../linalg/dense.ts";
import { clipOutliers, type Split } from "../ops/outliers.ts";
import type { Observations } from "./observations.ts";
import type { LeadingSubspace } from "./subspace.ts";

/** Bytes of working memory for each entry of the matrix. */
export const BYTES_PER_ENTRY = 36;

/** Thresholds stop falling here, far below float32's resolution of typical values, and before they underflow. */
const LEAST_THRESHOLD = 1e-12;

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
  /** How many components to follow, given how many survived the last shrinkage. */
  width(rank: number): number;
  p: number;
  onEntries: Penalty;
  onSingularValues: Penalty;
  /** The factor on μ in each iteration. */
  growth: number;
}

export interface Solution extends Convergence {
  /** The singular values of L, for the subspace's components. */
  values: Float64Array;
  inliers: tf.Tensor2D;
}

/** Call it inside `withTensors`. It disposes of `start`. */
export async function solveSplit(problem: Problem, stopping: Stopping): Promise<Solution> {
  const { observations, start, subspace, width, p, onEntries, onSingularValues, growth } = problem;
  const observed = toTensor(observations.matrix);
  let split: Split = { target: start, inliers: start }, values: Float64Array = new Float64Array(), level = 1;
  const progress = convergenceProgress(stopping);

  const convergence = await iterate({ ...stopping, progress: progress.report }, async () => {
    await subspace.follow(split.target, width(rankOf(values)));
    const { threshold, knee } = onSingularValues, last = values;
    values = subspace.values.map((value, index) =>
      Math.max(value - level * threshold * (1 + (last[index] ?? 0) / knee) ** (p - 1), 0)
    );
    const decay = level * onEntries.threshold > LEAST_THRESHOLD ? 1 / growth : 1;
    level *= decay;
    const clipping = { threshold: level * onEntries.threshold, sharpness: 1 / onEntries.knee, exponent: p - 1, decay };
    const { squares, ...next } = tf.tidy(() => ({
      ...clipOutliers(observed, subspace.compose(values), split, clipping),
    }));
    const misfit = (await readFloats(squares)).reduce((sum, part) => sum + part, 0);
    tf.dispose([squares, split.target, split.inliers]);
    split = next;
    // Against L, not M, whose norm a single outlier can set. Typical entries are about 1.
    const change = Math.sqrt(misfit / Math.max(sumOfSquares(values), 0.01 * observed.size));
    return progress.note(change);
  });
  return { ...convergence, values, inliers: split.inliers };
}

function rankOf(values: Float64Array): number {
  return values.filter((value) => value > 0).length;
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
