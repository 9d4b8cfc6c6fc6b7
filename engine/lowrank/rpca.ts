/**
 * Robust PCA: minimize ‖σ(L)‖ₚᵖ + λ·‖S‖ₚᵖ subject to L + S = M where M is known. With p = 1 it is the convex problem.
 * Quach, "Overcomplete dictionary and deep learning approaches to image and video analysis", 2017, section 3.2.
 */
import * as tf from "@tensorflow/tfjs";
import type { Matrix } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { readFloats, toTensor } from "../backend/tensors.ts";
import type { Stopping } from "../iterate.ts";
import { sumOfSquares } from "../linalg/dense.ts";
import { type Solved, withRoomFor } from "../linalg/device.ts";
import { BYTES_PER_ENTRY, solveSplit } from "./admm.ts";
import { isGap, observe, restore } from "./observations.ts";
import { LeadingSubspace } from "./subspace.ts";

export interface RpcaOptions extends Partial<Stopping> {
  /** Above 0 and at most 1, the default. 0.1 recovers higher ranks under more corruption. */
  p?: number;
  /** The weight on the sparse part; by default 1/√max(rows, columns), and more where values are missing. */
  lambda?: number;
  seed?: number;
}

export interface Rpca extends Solved {
  /** It also fills the gaps. */
  lowRank: Matrix;
  /** 0 in the gaps. */
  sparse: Matrix;
  rank: number;
  /** Those of the low-rank part that are not zero. */
  singularValues: Float64Array;
  /** How many entries are not missing. */
  known: number;
  /** The share of those that has a sparse part. */
  outlierShare: number;
  lambda: number;
}

export const RPCA_STOPPING = { maxIterations: 500, tolerance: 1e-6 } as const;

/** About what rounding to 8 bits leaves in a picture. To go further only draws that noise into the low-rank part. */
export const PICTURE_TOLERANCE = 3e-3;

const SPARE_COMPONENTS = 20;

/** What float32 leaves in the sparse part, as a share of the low-rank part's typical entry. */
const ROUNDING = 2e-5;

/** NaN marks a missing value. */
export function rpca(matrix: Matrix, options: RpcaOptions = {}): Promise<Rpca> {
  return withRoomFor(matrix, matrix.data.length, async () => {
    const { p = 1, seed = 0, progress } = options;
    const { maxIterations = RPCA_STOPPING.maxIterations, tolerance = RPCA_STOPPING.tolerance } = options;
    requireMemory(BYTES_PER_ENTRY * matrix.data.length, `A ${matrix.rows}×${matrix.columns} matrix for robust PCA`);
    const observations = observe(matrix);
    const { present, matrix: { columns, data } } = observations;
    const { lambda = 1 / Math.sqrt(present * columns) } = options;

    const known = Math.round(present * data.length);
    const filled = present < 1 ? data.map((value) => isGap(value) ? 0 : value) : data;
    const whole = toTensor({ ...observations.matrix, data: filled });
    const subspace = new LeadingSubspace(seed);
    for (let step = 0; step < 3; step++) await subspace.follow(whole, SPARE_COMPONENTS);
    const norm = Math.sqrt((await readFloats(subspace.energies))[0]) || 1;
    const threshold = norm / 1.25;
    const start = tf.clipByValue(whole, -lambda * threshold, lambda * threshold);
    whole.dispose();

    const { values, gains, inliers, solved } = await solveSplit({
      observations,
      start,
      subspace,
      width: (rank, isSteady) => (isSteady ? rank : 2 * rank) + SPARE_COMPONENTS,
      p,
      onEntries: {
        threshold: lambda * threshold,
        knee: 0.5 * Math.sqrt(sumOfSquares(filled) / known) || 1,
      },
      onSingularValues: { threshold, knee: 0.05 * norm },
      // The gaps are filled a little in each iteration, so the more there are, the slower the thresholds must fall.
      growth: 1 + (p < 1 ? 0.15 : 0.4) * present ** 2,
    }, { maxIterations, tolerance, progress });

    const lowRank = restore(await readFloats(subspace.compose(gains)), observations, matrix);
    const singularValues = values.filter((value) => value > 0).map((value) => value * observations.scale);
    const negligible = ROUNDING * Math.sqrt(sumOfSquares(values) / data.length);
    const marks = markOutliers(data, await readFloats(inliers), negligible);
    // Taken from the caller's own values, which may be more precise or larger than those that were solved for.
    const sparse = restore(marks, observations, matrix);
    for (let index = 0; index < data.length; index++) {
      if (sparse.data[index] !== 0) sparse.data[index] = matrix.data[index] - lowRank.data[index];
    }
    return {
      lowRank,
      sparse,
      rank: singularValues.length,
      singularValues,
      known,
      outlierShare: sumOfSquares(marks) / known,
      lambda,
      ...solved,
    };
  });
}

function markOutliers(observed: Float32Array, inliers: Float32Array, negligible: number): Float32Array {
  const marks = new Float32Array(observed.length);
  for (let index = 0; index < marks.length; index++) {
    if (!isGap(observed[index]) && Math.abs(observed[index] - inliers[index]) > negligible) marks[index] = 1;
  }
  return marks;
}
