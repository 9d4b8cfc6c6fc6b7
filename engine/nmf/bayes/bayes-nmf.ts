/**
 * Bayesian NMF: the posterior over the factors and their number, for X = W·H + Gaussian noise.
 * Zhong and Girolami, "Reversible jump MCMC for non-negative matrix factorization", 2009.
 */
import type { Matrix } from "../../arrays.ts";
import { requireMemory } from "../../backend/heap.ts";
import { withTensorsOnWasm } from "../../backend/limits.ts";
import { requireFinite, requireNonNegative, requireRank } from "../../checks.ts";
import { fromUnits } from "../../coding/scale.ts";
import type { Convergence } from "../../iterate.ts";
import { largestMagnitude, type Matrix64, scaleRows, transpose } from "../../linalg/dense.ts";
import { Random } from "../../linalg/random.ts";
import { splitRows } from "../../linalg/rows.ts";
import { type Progress, stage } from "../../progress.ts";
import { Refusal } from "../../refusal.ts";
import { spread } from "../../spread.ts";
import { nmfOfSigned } from "../nmf.ts";
import { BURN_IN, informationCriterion, integration } from "./evidence.ts";
import { MOST_MIXING, NOISE_SHAPE, type Problem, problemOf, residualsOf, type State, sweep } from "./gibbs.ts";
import { jumpBetweenRanks } from "./jumps.ts";
import { samplePosterior } from "./posterior.ts";

/** The first is the default: it finds the most ranks in bench/planted-ranks.ts. */
export const RANK_SELECTIONS = ["ti", "rjmcmc", "bic"] as const;
export type RankSelection = (typeof RANK_SELECTIONS)[number];

export interface BayesNmfOptions {
  minRank?: number;
  /** 10 if left out, or one less than the matrix's shorter side. */
  maxRank?: number;
  selection?: RankSelection;
  /** Sweeps to average at the chosen rank. */
  maxIterations?: number;
  tolerance?: number;
  seed?: number;
  progress?: Progress;
}

export interface BayesNmf extends Convergence {
  /** Posterior means: rows × rank and rank × columns. */
  w: Matrix;
  h: Matrix;
  wStd: Matrix;
  hStd: Matrix;
  minRank: number;
  maxRank: number;
  /** The probability of each rank from `minRank` to `maxRank`. */
  rankPosterior: Float64Array;
  /** The noise's standard deviation. */
  noise: number;
}

export const BAYES_STOPPING = { maxIterations: 5000, tolerance: 5e-3 } as const;

export async function bayesNmf(matrix: Matrix, options: BayesNmfOptions = {}): Promise<BayesNmf> {
  const { rows, columns } = matrix;
  const { minRank = 1, selection = RANK_SELECTIONS[0], seed = 0, progress } = options;
  const { maxIterations = BAYES_STOPPING.maxIterations, tolerance = BAYES_STOPPING.tolerance } = options;
  const { maxRank = Math.max(minRank, Math.min(minRank + 9, rows - 1, columns - 1)) } = options;
  const unit = largestOfSignal(matrix);
  requireRank(minRank, matrix, "min_rank");
  requireRank(maxRank, matrix, "max_rank");
  if (maxRank < minRank) {
    throw new Refusal("option", `max_rank must be at least min_rank, ${minRank}; received ${maxRank}.`);
  }
  const bytes = 24 * rows * columns + 8 * (rows + columns) * maxRank * (maxRank - minRank + 9);
  requireMemory(bytes, `A ${rows}×${columns} matrix for bayes-nmf`);

  // A noise level is estimated for each row of the problem, so its rows are the matrix's longer lines.
  const isTall = rows > columns;
  const oriented = isTall ? transpose(matrix) : matrix;
  const problem = problemOf({ ...oriented, data: Float64Array.from(oriented.data).map((value) => value / unit) });
  const fits: State[] = [];
  const count = maxRank - minRank + 1;
  const sampling = count > 1 && selection !== "bic" ? 0.85 : 0.2;
  for (let rank = minRank; rank <= maxRank; rank++) {
    fits.push(await leastSquaresState(problem, rank, seed));
    progress?.(0.1 * fits.length / count);
  }
  const random = new Random(seed);
  const { shares, state } = await selectRank(problem, fits, selection, random, stage(progress, 0.1, sampling));
  const stopping = { maxIterations, tolerance, progress: stage(progress, sampling, 1) };
  const { mixing, sources, noise, ...convergence } = await samplePosterior(problem, state, random, stopping);

  const [ofRows, ofColumns] = isTall ? [sources, mixing] : [mixing, sources];
  const root = Math.sqrt(unit);
  const [w, wStd] = [ofRows.mean, ofRows.deviation].map((factor) => fromUnits(transpose(factor), root));
  const [h, hStd] = [ofColumns.mean, ofColumns.deviation].map((factor) => fromUnits(factor, root));
  return { w, h, wStd, hStd, minRank, maxRank, rankPosterior: shares, noise: noise * unit, ...convergence };
}

/** Noise may take values below zero, but not so many that the data is plainly signed. */
function largestOfSignal(matrix: Matrix): number {
  requireFinite(matrix, "bayes-nmf");
  const magnitude = largestMagnitude(matrix.data);
  if (magnitude === 0) {
    throw new Refusal("content", "bayes-nmf needs some positive values, but the matrix is all zeros.");
  }
  let largest = 0;
  let negative = 0;
  let total = 0;
  for (const value of matrix.data) {
    largest = Math.max(largest, value);
    total += (value / magnitude) ** 2;
    if (value < 0) negative += (value / magnitude) ** 2;
  }
  if (negative > total / 4) requireNonNegative(matrix, "Apart from noise, bayes-nmf");
  return largest;
}

/** A HALS fit, with each source stretched over the range of its prior. */
async function leastSquaresState(problem: Problem, rank: number, seed: number): Promise<State> {
  const { w, h } = await withTensorsOnWasm(() => nmfOfSigned(problem.data, { rank, seed, maxIterations: 200 }));
  const peaks = splitRows(h).map((source) => largestMagnitude(source) || 1);
  const mixing: Matrix64 = scaleRows(transpose(w), peaks);
  const sources = scaleRows(h, peaks.map((peak) => 1 / peak));
  mixing.data = mixing.data.map((value) => Math.min(value, MOST_MIXING));
  const state = { mixing, sources, precisions: new Float64Array() };
  const shape = NOISE_SHAPE + h.columns / 2;
  return { ...state, precisions: residualsOf(problem, state).map((error) => shape / (problem.noiseRate + error / 2)) };
}

/** The posterior over the ranks of `fits`, and a draw at the likeliest one. */
async function selectRank(
  problem: Problem,
  fits: State[],
  selection: RankSelection,
  random: Random,
  progress: Progress,
): Promise<{ shares: Float64Array; state: State }> {
  const evidence = Float64Array.from(fits, (fit) => informationCriterion(problem, fit));
  if (selection === "ti" && fits.length > 1) {
    const seeds = fits.map(() => random.integer(2 ** 32));
    await spread(integration, {
      shared: problem,
      count: fits.length,
      piece: (index) => ({ start: fits[index], seed: seeds[index] }),
      accept: (logEvidence, index) => void (evidence[index] = logEvidence),
      progress,
    });
  }
  const best = Math.max(...evidence);
  const state = fits[evidence.indexOf(best)];
  for (let count = 0; count < BURN_IN; count++) sweep(problem, state, random);
  if (selection === "rjmcmc" && fits.length > 1) {
    const [minRank, maxRank] = [fits[0].mixing.rows, fits[fits.length - 1].mixing.rows];
    const { shares, states } = jumpBetweenRanks(problem, state, random, { minRank, maxRank, progress });
    return { shares, state: states[shares.indexOf(Math.max(...shares))] };
  }
  const odds = evidence.map((value) => Math.exp(value - best));
  const total = odds.reduce((sum, value) => sum + value);
  return { shares: odds.map((value) => value / total), state };
}
