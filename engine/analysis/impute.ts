/**
 * Fills a table's gaps from the rest of their rows, on standardized columns: by a Gaussian whose ridge is chosen on
 * held-out cells, or, where a table is too wide for that, by a subspace whose rank is.
 */
import type { Matrix } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { iterate } from "../iterate.ts";
import { type Matrix64, sumOfSquares } from "../linalg/dense.ts";
import { Random } from "../linalg/random.ts";
import { selectRows64 } from "../linalg/rows.ts";
import { type Progress, stage } from "../progress.ts";
import { learnSubspace } from "../learn/learn-subspace.ts";
import { scalingOf, standardize } from "../learn/standardize.ts";
import { fillGaps, refine, signalAxes } from "../learn/subspace.ts";
import { improveGaussian, standardGaussian } from "./gaussian.ts";

export interface ImputeOptions {
  seed?: number;
  progress?: Progress;
}

export interface Imputation {
  /** Known values are as they were. A column without any stays NaN. */
  filled: Matrix64;
  /** One of the two, by which model was used. */
  ridge?: number;
  rank?: number;
  /** The root mean squared error on held-out cells, in deviations of their columns, and that of the columns' means. */
  holdOutError?: number;
  errorOfMeans?: number;
}

type Fit = Pick<Imputation, "filled" | "ridge" | "rank"> & { squaredError: number };

/** Some rows, and copies of them in each of which other cells are hidden. */
interface HoldOut {
  sample: Matrix64;
  folds: Matrix64[];
}

const RIDGES = [30, 3, 1, 0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 1e-4, 1e-5, 1e-6];
/** A large ridge converges at once. */
const STEPS_PER_RIDGE = { large: 2, small: 4 };
const FOLDS = 10;
const ENOUGH_HELD_OUT = 5000;
const MOST_SEARCH_CELLS = 2 ** 19;
const MOST_GAUSSIAN_COLUMNS = 600;
/** In multiplications: for one step of the search, for one on all the rows, and for all further steps on those. */
const MOST_WORK = { searchStep: 3e8, step: 1e10, furtherSteps: 2e9 };
const MOST_STEPS = 30;
/** The change of the covariance's entries, as a root mean square. */
const TOLERANCE = 1e-4;
const MOST_RANK = 50;

/** NaN marks a gap. */
export function impute(matrix: Matrix, { seed, progress }: ImputeOptions = {}): Promise<Imputation> {
  requireMemory(40 * matrix.data.length, `A ${matrix.rows}×${matrix.columns} table to impute`);
  return fill(matrix, new Random(seed), progress);
}

async function fill(matrix: Matrix, random: Random, progress?: Progress): Promise<Imputation> {
  const { rows, columns, data } = matrix;
  const scaling = scalingOf(matrix);
  const table = standardize(matrix, scaling);
  const work = workOfStep(table);
  const affordable = Math.floor(rows * Math.min(MOST_WORK.searchStep / work, 1));
  const isGaussian = columns <= MOST_GAUSSIAN_COLUMNS && work < MOST_WORK.step && affordable >= Math.min(rows, columns);
  const searched = Math.min(isGaussian ? affordable : rows, Math.max(Math.ceil(MOST_SEARCH_CELLS / columns), 500));
  const sample = selectRows64(table, random.sample(rows, searched));
  const isTelling = (at: number): boolean => !Number.isNaN(sample.data[at]) && scaling.deviations[at % columns] > 0;
  const shares = sample.data.map((_, at) => isTelling(at) ? random.integer(FOLDS) : -1);
  const known = shares.filter((share) => share >= 0).length;
  const length = isGaussian ? Math.min(Math.ceil(FOLDS * ENOUGH_HELD_OUT / known), FOLDS) : 1;
  const folds = Array.from({ length }, (_, fold) => ({
    ...sample,
    data: sample.data.map((value, at) => shares[at] === fold ? NaN : value),
  }));
  const heldOut = sample.data.filter((_, at) => shares[at] >= 0 && shares[at] < length);

  const { filled, squaredError, ...settings } = isGaussian
    ? await byGaussian(table, { sample, folds }, work, progress)
    : bySubspace(table, { sample, folds }, random, progress);
  const lowest = new Float64Array(columns).fill(Infinity);
  data.forEach((value, at) => lowest[at % columns] = value < lowest[at % columns] ? value : lowest[at % columns]);
  data.forEach((value, at) => {
    const column = at % columns;
    const guess = scaling.means[column] + scaling.deviations[column] * filled.data[at];
    // A column without a negative value is likely one that cannot have any.
    const bounded = lowest[column] === Infinity ? NaN : lowest[column] >= 0 ? Math.max(guess, 0) : guess;
    filled.data[at] = Number.isNaN(value) ? rounded(bounded, scaling.deviations[column]) : value;
  });
  if (heldOut.length === 0) return { filled, ...settings };
  const [holdOutError, errorOfMeans] = [squaredError, sumOfSquares(heldOut)].map((sum) =>
    Math.sqrt(sum / heldOut.length)
  );
  return { filled, ...settings, holdOutError, errorOfMeans };
}

/** To a hundred-thousandth of the deviation: further digits would be noise. */
function rounded(value: number, deviation: number): number {
  const digits = Math.ceil(Math.log10(Math.abs(value) / deviation)) + 5;
  return digits < 16 ? Number(value.toPrecision(Math.max(digits, 1))) : value;
}

/** A row's gaps, with those that will be held out, are solved for together. */
function workOfStep({ columns, data }: Matrix64): number {
  let work = 0;
  for (let start = 0; start < data.length; start += columns) {
    let gaps = 0;
    for (let column = 0; column < columns; column++) gaps += Number.isNaN(data[start + column]) ? 1 : 1 / FOLDS;
    work += gaps ** 3 + columns ** 2;
  }
  return work;
}

function squaredErrorOf(filled: Matrix64, { data }: Matrix64): number {
  return data.reduce((sum, value, at) => sum + ((value - filled.data[at]) ** 2 || 0), 0);
}

/** Lowers the ridge for as long as the held-out error falls, each fit starting from the one before. */
async function byGaussian(
  table: Matrix64,
  { sample, folds }: HoldOut,
  work: number,
  progress?: Progress,
): Promise<Fit> {
  const gaussians = folds.map(() => standardGaussian(table.columns));
  let best = { ridge: RIDGES[0], squaredError: Infinity, gaussian: gaussians[0] };
  for (const [rung, ridge] of RIDGES.entries()) {
    let squaredError = 0;
    folds.forEach((visible, fold) => {
      let fit = improveGaussian(visible, gaussians[fold], ridge);
      for (let step = 1; step < (ridge < 1 ? STEPS_PER_RIDGE.small : STEPS_PER_RIDGE.large); step++) {
        fit = improveGaussian(visible, fit, ridge);
      }
      squaredError += squaredErrorOf(fit.filled, sample);
      gaussians[fold] = fit;
    });
    if (squaredError > 1.03 * best.squaredError) break;
    if (squaredError < best.squaredError) best = { ridge, squaredError, gaussian: gaussians[0] };
    progress?.(0.6 * (rung + 1) / RIDGES.length);
  }
  let fit = improveGaussian(table, best.gaussian, best.ridge);
  const maxIterations = Math.min(Math.floor(MOST_WORK.furtherSteps / work), MOST_STEPS);
  await iterate({ maxIterations, tolerance: TOLERANCE, progress: stage(progress, 0.6, 1) }, () => {
    const before = fit.covariance;
    fit = improveGaussian(table, fit, best.ridge);
    return Math.sqrt(squaredErrorOf(fit.covariance, before)) / table.columns;
  });
  return { filled: fit.filled, ridge: best.ridge, squaredError: best.squaredError };
}

function bySubspace(table: Matrix64, { sample, folds: [visible] }: HoldOut, random: Random, progress?: Progress): Fit {
  const widest = Math.min(MOST_RANK, Math.ceil(sample.rows / 2), sample.columns);
  let subspace = learnSubspace(visible, widest, random, stage(progress, 0, 0.8));
  const squaredError = squaredErrorOf(fillGaps(visible, subspace), sample);
  for (let round = 0; round < 3; round++) subspace = refine(table, subspace);
  return { filled: fillGaps(table, subspace), rank: signalAxes(subspace).length, squaredError };
}
