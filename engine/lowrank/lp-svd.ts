/**
 * An SVD that gaps and outliers do not mislead: minimize ‖X − UΣVᵀ‖ₚᵖ over the known entries, plus λ·‖Σ‖ₚᵖ.
 * Quach, "Overcomplete dictionary and deep learning approaches to image and video analysis", 2017, section 3.4.
 */
import type { Matrix } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { toTensor } from "../backend/tensors.ts";
import type { Stopping } from "../iterate.ts";
import { quantile, sampleMagnitudes } from "../linalg/statistics.ts";
import { stage } from "../progress.ts";
import { largestMagnitude } from "../linalg/dense.ts";
import { type Solved, withRoomFor } from "../linalg/device.ts";
import { type Svd, transposeSvd } from "../linalg/svd.ts";
import { BYTES_PER_ENTRY, solveSplit } from "./admm.ts";
import { isGap, observe } from "./observations.ts";
import { robustRank } from "./robust-rank.ts";
import { rpca } from "./rpca.ts";
import { LeadingSubspace } from "./subspace.ts";

export interface LpSvdOptions extends Partial<Stopping> {
  /** If left out, robust PCA runs first to find it. */
  rank?: number;
  /** Above 0 and at most 1; by default 0.5. */
  p?: number;
  seed?: number;
}

export const LP_SVD_STOPPING = { maxIterations: 1000, tolerance: 1e-6 } as const;

const LAMBDA = 1e-3;

/** The paper's ε, in units of the typical entry. */
const KNEE = 0.5;

/** NaN marks a missing value. */
export function lpSvd(matrix: Matrix, options: LpSvdOptions = {}): Promise<Svd & Solved> {
  return withRoomFor(matrix, matrix.data.length, async () => {
    const { p = 0.5, seed = 0, progress } = options;
    const { maxIterations = LP_SVD_STOPPING.maxIterations, tolerance = LP_SVD_STOPPING.tolerance } = options;
    requireMemory(BYTES_PER_ENTRY * matrix.data.length, `A ${matrix.rows}×${matrix.columns} matrix for lp-svd`);
    const asked = options.rank ?? robustRank(await rpca(matrix, { p: 0.1, seed, progress: stage(progress, 0, 0.7) }));
    const rank = Math.min(asked, matrix.rows, matrix.columns);
    const observations = observe(matrix), { present, scale, isTransposed } = observations;

    const tamed = tame(observations.matrix), start = toTensor(tamed), subspace = new LeadingSubspace(seed);
    for (let step = 0; step < 4; step++) await subspace.follow(start, rank + 10);
    const threshold = largestMagnitude(tamed.data) || 1;

    const { gains, solved } = await solveSplit({
      observations,
      start,
      subspace,
      width: () => rank,
      p,
      onEntries: { threshold, knee: KNEE },
      onSingularValues: { threshold: LAMBDA * threshold, knee: KNEE },
      growth: 1 + 0.2 * present,
    }, { maxIterations, tolerance, progress: stage(progress, options.rank ? 0 : 0.7, 1) });

    const factors = await subspace.factors(gains), { u, vt } = isTransposed ? transposeSvd(factors) : factors;
    return { u, values: factors.values.map((value) => value * scale), vt, ...solved };
  });
}

/**
 * The matrix with zeros in its gaps, and without the entries that dwarf both their row and their column. A start that
 * saw those would spend a component on each, and never give it back.
 */
function tame({ rows, columns, data }: Matrix<Float32Array>): Matrix<Float32Array> {
  const known = data.map((value) => isGap(value) || value === 0 ? NaN : value);
  const usual = (start: number, step: number, count: number): number =>
    quantile(sampleMagnitudes(known, 64, { start, step, count }), 0.5);
  const ofColumns = Float64Array.from({ length: columns }, (_, column) => usual(column, columns, rows));
  const overall = quantile(sampleMagnitudes(known, 4096), 0.5);
  for (let row = 0, index = 0; row < rows; row++) {
    const ofRow = usual(row * columns, 1, columns);
    for (let column = 0; column < columns; column++, index++) {
      const limit = 10 * Math.max(ofRow, ofColumns[column], ofRow * ofColumns[column] / overall);
      known[index] = Number.isNaN(known[index]) ? 0 : Math.min(Math.max(known[index], -limit), limit);
    }
  }
  return { rows, columns, data: known };
}
