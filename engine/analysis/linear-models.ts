/**
 * The two models that fill centred columns: a Gaussian whose ridge is chosen on held-out cells, and, where a table is
 * too wide for that, a subspace whose rank is.
 */
import { iterate } from "../iterate.ts";
import { learnSubspace } from "../learn/learn-subspace.ts";
import { scalingOf } from "../learn/standardize.ts";
import { fillGaps, refine, signalAxes } from "../learn/subspace.ts";
import type { Matrix64 } from "../linalg/dense.ts";
import type { Random } from "../linalg/random.ts";
import type { Progress } from "../progress.ts";
import { improveGaussian, standardGaussian } from "./gaussian.ts";

/** Some rows, and copies of them in each of which other cells are hidden. */
export interface HoldOut {
  sample: Matrix64;
  folds: Matrix64[];
}

export interface Model {
  /** The folds with their gaps filled. */
  guesses: Matrix64[];
  /** Fits the whole table, starting from what the folds gave. */
  fill(table: Matrix64, progress?: Progress): Promise<{ filled: Matrix64; ridge?: number; rank?: number }>;
}

const RIDGES = [30, 3, 1, 0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 1e-4, 1e-5, 1e-6];
/** A large ridge converges at once. A tiny table converges slowly, and its steps cost nothing. */
const STEPS_PER_RIDGE = { large: 2, small: 4, tinyTable: 30 };
const MOST_TINY_CELLS = 100;
/** In multiplications, for all steps on the whole table but the first. */
const MOST_WORK = 2e9;
const MOST_STEPS = 30;
/** The change of the covariance's entries, as a root mean square. */
const TOLERANCE = 1e-4;
const MOST_RANK = 50;

function squaredErrorOf(filled: Matrix64, { data }: Matrix64): number {
  return data.reduce((sum, value, at) => sum + ((value - filled.data[at]) ** 2 || 0), 0);
}

/** Lowers the ridge for as long as the held-out error falls. `work` is that of one step on the whole table. */
export function gaussianModel({ sample, folds }: HoldOut, work: number, progress?: Progress): Model {
  const isTiny = sample.data.length <= MOST_TINY_CELLS;
  let fits = folds.map((filled) => ({ ...standardGaussian(sample.columns), filled }));
  let best = { ridge: RIDGES[0], squaredError: Infinity, fits };
  for (const [rung, ridge] of RIDGES.entries()) {
    const steps = STEPS_PER_RIDGE[isTiny ? "tinyTable" : ridge < 1 ? "small" : "large"];
    for (let step = 0; step < steps; step++) fits = fits.map((fit, fold) => improveGaussian(folds[fold], fit, ridge));
    const squaredError = fits.reduce((sum, { filled }) => sum + squaredErrorOf(filled, sample), 0);
    if (squaredError > 1.03 * best.squaredError && !isTiny) break;
    if (squaredError < best.squaredError) best = { ridge, squaredError, fits };
    progress?.((rung + 1) / RIDGES.length);
  }
  return {
    guesses: best.fits.map(({ filled }) => filled),
    async fill(table, progress) {
      let fit = improveGaussian(table, best.fits[0], best.ridge);
      const maxIterations = Math.min(Math.floor(MOST_WORK / work), MOST_STEPS);
      await iterate({ maxIterations, tolerance: TOLERANCE, progress }, () => {
        const before = fit.covariance;
        fit = improveGaussian(table, fit, best.ridge);
        return Math.sqrt(squaredErrorOf(fit.covariance, before)) / table.columns;
      });
      return { filled: fit.filled, ridge: best.ridge };
    },
  };
}

export function subspaceModel({ sample, folds: [visible] }: HoldOut, random: Random, progress: Progress): Model {
  const widest = Math.min(MOST_RANK, Math.ceil(sample.rows / 2), sample.columns);
  // A column that is centred with its hidden cells gives them away, since its few rows add up to 0.
  const { means } = scalingOf(visible);
  const shifted = (matrix: Matrix64, sign: number): Matrix64 => ({
    ...matrix,
    data: matrix.data.map((value, at) => value + sign * means[at % means.length]),
  });
  const centred = shifted(visible, -1);
  let subspace = learnSubspace(centred, widest, random, progress);
  return {
    guesses: [shifted(fillGaps(centred, subspace), 1)],
    fill(table) {
      const whole = shifted(table, -1);
      for (let round = 0; round < 3; round++) subspace = refine(whole, subspace);
      return Promise.resolve({ filled: shifted(fillGaps(whole, subspace), 1), rank: signalAxes(subspace).length });
    },
  };
}
