/**
 * A recommender: rating ≈ mean + row bias + column bias + code·atoms, with the last term learnt by MODL.
 * Mensch, Mairal, Thirion and Varoquaux, "Dictionary learning for massive matrix factorization", 2016, section 3.2.
 */
import type { Matrix, SparseMatrix } from "../../arrays.ts";
import { requireMemory } from "../../backend/heap.ts";
import { largestMagnitude } from "../../linalg/dense.ts";
import { Random } from "../../linalg/random.ts";
import { compressRows, type Entries, entriesOf, pickEntries, transposeSparse } from "../../linalg/sparse.ts";
import { type Progress, stage } from "../../progress.ts";
import { Refusal } from "../../refusal.ts";
import { type Biases, fitBiases } from "./biases.ts";
import { complete, type Completing } from "./completion.ts";

export interface RecommenderOptions {
  /** Each of these two is chosen on a hold-out if left out. */
  rank?: number;
  lambda?: number;
  seed?: number;
  progress?: Progress;
}

export interface Recommender extends Biases {
  /** rows × rank */
  codes: Matrix;
  /** rank × columns */
  atoms: Matrix;
  /** The range of the ratings, which predictions keep to. */
  lowest: number;
  highest: number;
}

export interface TrainedRecommender extends Recommender {
  lambda: number;
  /** The root mean squared error on the hold-out, if anything was chosen on one. */
  holdOutError?: number;
}

/** The values that are tried, and where the search starts. */
const RANKS = { values: [1, 2, 3, 5, 8, 12, 20, 30, 50, 80], first: 4 };
const LAMBDAS = { values: [0.01, 0.03, 0.1, 0.2, 0.4, 0.8, 1.5, 3, 6, 12, 30, 100], first: 5 };
const FEWEST_HELD_OUT = 10;
/** A step of the search must lower the error by this share. */
const WORTHWHILE = 2e-4;

/** The stored entries of `ratings` are the known ones, zeros included. */
export function trainRecommender(ratings: SparseMatrix, options: RecommenderOptions = {}): TrainedRecommender {
  const { rows, columns, values } = ratings;
  const { seed = 0, progress } = options;
  const largest = largestMagnitude(values);
  if (values.length === 0) throw new Refusal("content", "modl needs at least one rating.");
  if (!(largest < 1e30)) {
    throw new Refusal("content", `modl needs ratings below 1e30 in magnitude; received ${largest}.`);
  }
  const bytes = 64 * values.length + 32 * (options.rank ?? 30) * (rows + columns);
  requireMemory(bytes, `Learning ${values.length} ratings of ${rows} rows and ${columns} columns`);
  const isGiven = options.rank !== undefined && options.lambda !== undefined;
  const chosen = chooseSettings(ratings, { ...options, progress: stage(progress, 0, 0.85) }, isGiven);
  const fit = fitterFor(entriesOf(ratings), rows, columns);
  return { ...fit({ ...chosen, seed, progress: stage(progress, isGiven ? 0 : 0.85, 1) }), ...chosen };
}

/** Removes the biases once, for any number of fits. */
function fitterFor(ratings: Entries, rows: number, columns: number): (settings: Completing) => Recommender {
  const biases = fitBiases(ratings, rows, columns);
  const { mean, rowBiases, columnBiases } = biases;
  const residuals = ratings.values.map((value, entry) =>
    value - mean - rowBiases[ratings.rows[entry]] - columnBiases[ratings.columns[entry]]
  );
  const unit = largestMagnitude(residuals) || 1;
  const centred = compressRows(rows, columns, { ...ratings, values: residuals.map((value) => value / unit) });
  const byColumn = transposeSparse(centred);
  const [lowest, highest] = [Math.min, Math.max].map((pick) => ratings.values.reduce((one, other) => pick(one, other)));
  return (settings) => {
    const { codes, atoms } = complete(centred, byColumn, settings);
    return { ...biases, codes: { ...codes, data: codes.data.map((value) => value * unit) }, atoms, lowest, highest };
  };
}

/** Walks along each of the two ladders in turn, for as long as the error on a tenth of the ratings falls. */
function chooseSettings(
  ratings: SparseMatrix,
  { rank, lambda, seed = 0, progress }: RecommenderOptions,
  isGiven: boolean,
): { rank: number; lambda: number; holdOutError?: number } {
  const { rows, columns, values: { length } } = ratings;
  const heldOut = Math.floor(length / 10);
  const possible = RANKS.values.filter((value) => value <= Math.min(rows, columns));
  const ladders = [lambda === undefined ? LAMBDAS.values : [lambda], rank === undefined ? possible : [rank]];
  let place = [LAMBDAS.first, RANKS.first].map((first, axis) => Math.min(first, ladders[axis].length - 1));
  const settingsAt = ([atLambda, atRank]: number[]): { rank: number; lambda: number } => ({
    lambda: ladders[0][atLambda],
    rank: ladders[1][atRank],
  });
  if (isGiven || heldOut < FEWEST_HELD_OUT) return settingsAt(place);

  const order = new Random(seed).permutation(length);
  const all = entriesOf(ratings);
  const [test, train] = [order.subarray(0, heldOut), order.subarray(heldOut)].map((part) =>
    pickEntries(all, part.sort())
  );
  const fit = fitterFor(train, rows, columns);
  const errors = new Map<string, number>();
  const errorAt = (at: number[]): number => {
    if (!errors.has(`${at}`)) {
      const predicted = predictRatings(fit({ ...settingsAt(at), seed }), test.rows, test.columns);
      const sum = predicted.reduce((sum, value, entry) => sum + (value - test.values[entry]) ** 2, 0);
      errors.set(`${at}`, Math.sqrt(sum / heldOut));
      progress?.(1 - 0.8 ** errors.size);
    }
    return errors.get(`${at}`)!;
  };
  for (const axis of [0, 1, 0]) {
    for (const direction of [1, -1]) {
      while (ladders[axis][place[axis] + direction] !== undefined) {
        const next = place.with(axis, place[axis] + direction);
        if (!(errorAt(next) < (1 - WORTHWHILE) * errorAt(place))) break;
        place = next;
      }
    }
  }
  return { ...settingsAt(place), holdOutError: errorAt(place) };
}

/** An index of -1 stands for an id that was never seen: the prediction is then the mean plus the other one's bias. */
export function predictRatings(recommender: Recommender, rows: Int32Array, columns: Int32Array): Float64Array {
  const { lowest, highest } = recommender;
  return new Float64Array(rows.length)
    .map((_, entry) => Math.min(Math.max(unclippedRating(recommender, rows[entry], columns[entry]), lowest), highest));
}

function unclippedRating(
  { mean, rowBiases, columnBiases, codes, atoms }: Recommender,
  row: number,
  column: number,
): number {
  let rating = mean + (row < 0 ? 0 : rowBiases[row]) + (column < 0 ? 0 : columnBiases[column]);
  for (let atom = 0; row >= 0 && column >= 0 && atom < atoms.rows; atom++) {
    rating += codes.data[row * atoms.rows + atom] * atoms.data[atom * atoms.columns + column];
  }
  return rating;
}

/** The chance of a rating above the user's usual one, were it to scatter about its prediction as all the ratings do. */
export function likingOf(recommender: Recommender, { values }: SparseMatrix): (row: number, column: number) => number {
  const { mean, rowBiases } = recommender;
  const deviation = Math.sqrt(values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / values.length);
  if (!(deviation > 1e-6 * Math.abs(mean))) return () => 1;
  return (row, column) => {
    const lead = unclippedRating(recommender, row, column) - mean - (row < 0 ? 0 : rowBiases[row]);
    // With this slope the logistic curve is close to the normal distribution's.
    return 1 / (1 + Math.exp(-1.7 * lead / deviation));
  };
}
