/** Predicts a number or a class from columns of numbers and categories. SLRM's subspace fills their gaps. */
import { requireMemory } from "../backend/heap.ts";
import { type Classes, makeFolds, type TrainingOptions } from "../learn/held-out.ts";
import { learnSubspace } from "../learn/learn-subspace.ts";
import { assess, balancingWeights, type HeldOut } from "../learn/scores.ts";
import { type Scaling, scalingOf, standardize } from "../learn/standardize.ts";
import { fillGaps, type Subspace } from "../learn/subspace.ts";
import { firstRows, type Matrix64, zeros } from "../linalg/dense.ts";
import { multiply } from "../linalg/multiply.ts";
import { Random } from "../linalg/random.ts";
import { splitRows } from "../linalg/rows.ts";
import { meanOf } from "../linalg/statistics.ts";
import { stage } from "../progress.ts";
import { Refusal } from "../refusal.ts";
import { featureMapFor, type Trial, tryFeatures } from "./choose-features.ts";
import { type Column, encodedScaling, encoder, type Encoding, encodingsOf, indicatorsOf } from "./encoding.ts";
import { type Batch, type FeatureMap, featuresOf, LINEAR_GAIN, ridgePath } from "./landmarks.ts";
import { trainSlrm } from "./slrm.ts";

export interface TableModel extends Scaling, Subspace, FeatureMap {
  encodings: Encoding[];
  /** A row for each output: the number in its own units, or each class's score before the softmax. */
  weights: Matrix64;
}

export interface TrainedTable {
  model: TableModel;
  chosen: string;
  /** What each did on held-out rows: R² for a number, and accuracy for a class. */
  candidates: Record<string, number>;
  settings: Record<string, number>;
}

/** What to fit. Rows that `labelled` leaves out have no target, and the functions take places in that list. */
interface Goal {
  labelled: number[];
  /** The folds keep each of these in proportion. */
  strata: Classes;
  outputs: number;
  write(place: number, goals: Float64Array): void;
  share(place: number): number;
}

const FEWEST_ROWS = 5;
const MOST_COLUMNS = 2000;
const MOST_SEARCH_ROWS = 10_000;
const ENOUGH_HELD_OUT = 1500;
const SUBSPACE = { rows: 2000, rank: 32 };
const ROWS_PER_BATCH = 4096;
/** The best of many kernels is flattered by the rows that chose it, so it must lower the linear error by this factor. */
const WORTHWHILE = 0.99;

function* batchesOf(count: number): Generator<Int32Array> {
  for (let first = 0; first < count; first += ROWS_PER_BATCH) {
    yield Int32Array.from({ length: Math.min(ROWS_PER_BATCH, count - first) }, (_, row) => first + row);
  }
}

interface Fitted extends Omit<TrainedTable, "candidates"> {
  trials: Record<string, Trial>;
  /** The places of the held-out rows, in the order of the trials' outputs. */
  heldOut: number[];
}

function fit(columns: Column[], goal: Goal, { seed, progress }: TrainingOptions): Fitted {
  const { labelled, strata, outputs } = goal, random = new Random(seed);
  const encodings = encodingsOf(columns), width = indicatorsOf(encodings).length;
  if (labelled.length < FEWEST_ROWS || width === 0) {
    throw new Refusal(
      "content",
      `Training needs a column of numbers or categories besides the target, and ${FEWEST_ROWS} rows with a target; ` +
        `received ${columns.length} and ${labelled.length}.`,
    );
  }
  if (width > MOST_COLUMNS) {
    const counted = "counting one for each value of a category and one for each column with gaps";
    throw new Refusal("limit", `Training takes at most ${MOST_COLUMNS} columns, ${counted}; received ${width}.`);
  }
  requireMemory(8 * labelled.length * width, `A table of ${labelled.length} rows and ${width} coded columns`);
  const order = random.permutation(labelled.length), encode = encoder(columns, encodings);
  const encoded = (places: Int32Array): Matrix64 => encode(places.map((place) => labelled[place]));
  const scaling = encodedScaling(encoded(order), encodings);
  const few = standardize(encoded(order.subarray(0, SUBSPACE.rows)), scaling);
  const subspace = learnSubspace(few, Math.min(SUBSPACE.rank, width, few.rows), random, stage(progress, 0, 0.2));
  const batchOf = (places: Int32Array): Batch => {
    const goals = zeros(places.length, outputs);
    places.forEach((place, row) => goal.write(place, goals.data.subarray(row * outputs)));
    const rows = fillGaps(standardize(encoded(places), scaling), subspace);
    return { rows, goals, shares: Float64Array.from(places, goal.share) };
  };

  const searched = order.subarray(0, MOST_SEARCH_ROWS), sample = batchOf(searched);
  const folds = makeFolds(
    { ...strata, indices: searched.map((place) => strata.indices[place]) },
    ENOUGH_HELD_OUT,
    seed,
  );
  if (folds.length === 0) throw new Refusal("content", "Each class has one row, so there is nothing to learn from.");
  const trials = tryFeatures(sample, folds, stage(progress, 0.2, 0.8));
  const chosen = trials.kernel.error < WORTHWHILE * trials.ridge.error ? "kernel" : "ridge", best = trials[chosen];
  const relevance = best.fits[0].relevance.map((_, at) => meanOf(best.fits.map((fit) => fit.relevance[at])));
  const map = featureMapFor(sample.rows, relevance, best.width);
  function* everyBatch(): Generator<Batch> {
    for (const rows of batchesOf(order.length)) {
      yield batchOf(rows);
      progress?.(0.8 + 0.2 * rows[0] / order.length);
    }
  }
  return {
    model: { encodings, ...scaling, ...subspace, ...map, weights: ridgePath(everyBatch(), map)(best.penalty) },
    chosen,
    trials,
    settings: {
      penalty: best.penalty,
      ...(chosen === "kernel" && { width: map.width, landmarks: map.landmarks.rows }),
    },
    heldOut: folds.flatMap((fold) => [...fold.heldOut].map((row) => searched[row])),
  };
}

/** Rows whose target is NaN are left out. `error` is the root mean squared error of `heldOut` rows. */
export function trainTableRegressor(
  columns: Column[],
  targets: Float64Array,
  options: TrainingOptions = {},
): TrainedTable & { error: number; heldOut: number } {
  const labelled = [...targets.keys()].filter((row) => !Number.isNaN(targets[row]));
  const { means: [mean], deviations: [deviation] } = scalingOf({ rows: targets.length, columns: 1, data: targets });
  const { trials, heldOut, ...trained } = fit(columns, {
    labelled,
    strata: { names: [""], indices: new Int32Array(labelled.length) },
    outputs: 1,
    write: (place, goals) => goals[0] = (targets[labelled[place]] - mean) / (deviation || 1),
    share: () => 1,
  }, options);
  const { data } = trained.model.weights;
  data.forEach((weight, at) => data[at] = weight * deviation + (at === data.length - 1 ? mean : 0));
  const candidates: Record<string, number> = { ridge: 1 - trials.ridge.error, kernel: 1 - trials.kernel.error };

  // SLRM is linear, so it has a chance only where a kernel gains little, and rows are too few for plain ridge.
  const isLinear = trials.kernel.error > 0.8 * trials.ridge.error && columns.every((column) => "values" in column);
  if (isLinear && deviation > 0 && targets.length <= MOST_SEARCH_ROWS) {
    const encodings = trained.model.encodings.map((encoding) => ({ ...encoding, marksGaps: false, tails: undefined }));
    const slrm = trainSlrm(encoder(columns, encodings)([...targets.keys()]), targets, { seed: options.seed });
    candidates.slrm = 1 - (slrm.holdOutError / deviation) ** 2;
    if (candidates.slrm > candidates[trained.chosen]) {
      const { means, deviations, basis, variances, noise, intercept, settings } = slrm;
      const slopes = multiply({ rows: 1, columns: basis.rows, data: slrm.weights }, basis).data;
      const linear = { scales: slopes.map(() => 1 / LINEAR_GAIN), landmarks: firstRows(basis, 0), width: 0 };
      const weights = { rows: 1, columns: slopes.length + 1, data: Float64Array.from([...slopes, intercept]) };
      const model = { encodings, means, deviations, basis, variances, noise, ...linear, weights };
      Object.assign(trained, { model, chosen: "slrm", settings });
    }
  }
  const error = Math.sqrt(1 - candidates[trained.chosen]) * deviation;
  return { ...trained, candidates, error, heldOut: heldOut.length };
}

/** `classes` are those of the rows `labelled`. */
export function trainTableClassifier(
  columns: Column[],
  labelled: number[],
  classes: Classes,
  options: TrainingOptions = {},
): TrainedTable & { heldOut: HeldOut } {
  const { names, indices } = classes, shares = options.balanced ? balancingWeights(indices) : undefined;
  const { trials, heldOut, ...trained } = fit(columns, {
    labelled,
    strata: classes,
    outputs: names.length,
    write: (place, goals) => goals[indices[place]] = 1,
    share: (place) => shares?.[place] ?? 1,
  }, options);
  const truth = heldOut.map((place) => indices[place]);
  const [ridge, kernel] = [trials.ridge, trials.kernel].map(({ outputs }) => assess(outputs, truth, options.balanced));
  const { sharpness, offsets, losses: _, ...assessed } = trained.chosen === "ridge" ? ridge : kernel;
  splitRows(trained.model.weights).forEach((weights, own) => {
    weights[weights.length - 1] += offsets[own];
    weights.set(weights.map((weight) => sharpness * weight));
  });
  return { ...trained, candidates: { ridge: ridge.accuracy, kernel: kernel.accuracy }, heldOut: assessed };
}

/** The outputs for each of `count` rows. The columns come in the order of the model's encodings. */
export function applyTableModel(model: TableModel, columns: Column[], count: number): Matrix64 {
  requireMemory(8 * count * model.weights.rows, `The scores of ${count} rows`);
  const encode = encoder(columns, model.encodings), outputs = zeros(count, model.weights.rows);
  for (const rows of batchesOf(count)) {
    const features = featuresOf(fillGaps(standardize(encode(rows), model), model), model);
    multiply(features, model.weights, { transposeB: true, into: outputs.data.subarray(rows[0] * outputs.columns) });
  }
  const at = outputs.data.findIndex((value) => !Number.isFinite(value)), row = Math.floor(at / outputs.columns);
  if (at < 0) return outputs;
  throw new Refusal("content", `Data row ${row + 1} lies too far outside the training data for a finite prediction.`);
}
