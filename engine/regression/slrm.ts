/**
 * Sparse linear regression with missing data: over an orthonormal basis U, a code α for each row and weights w,
 * minimizes mean(λ₁·‖known(x − U·α)‖² + (y − wᵀα)²) + l1·‖w‖₁ + l2·‖w‖², on standardized columns.
 * Ganti and Willett, "Sparse linear regression with missing data", 2015.
 */
import { asFloat64, type Matrix } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { requireColumns, requireRank } from "../checks.ts";
import { Random } from "../linalg/random.ts";
import { selectRows64 } from "../linalg/rows.ts";
import { type Progress, stage } from "../progress.ts";
import { Refusal } from "../refusal.ts";
import { applyRegressor, elasticNet, momentsOf, type Regressor } from "../learn/elastic-net.ts";
import { chooseSettings, type Settings } from "./hold-out.ts";
import { learnSubspace } from "../learn/learn-subspace.ts";
import { type Scaling, scalingOf, standardize } from "../learn/standardize.ts";
import { fillGaps, project, refine, type Subspace, supervise, truncate } from "../learn/subspace.ts";

/** What is left out of `rank`, `reconstruction` (λ₁), `l1` and `l2` is chosen on held-out rows. */
export interface SlrmOptions extends Partial<Settings> {
  seed?: number;
  progress?: Progress;
}

/** The regressor gives the target in its own units. */
export type Slrm = Scaling & Subspace & Regressor;

export interface TrainedSlrm extends Slrm {
  settings: Settings;
  /** The root mean squared error on the rows that chose the settings. */
  holdOutError: number;
}

const FEWEST_TARGETS = 5;
const MOST_CHOSEN_RANK = { withFewRows: 128, withManyRows: 256 };
const MOST_SEARCH_ROWS = 5000;

/** NaN marks a gap. A row whose target is NaN still helps to learn the subspace. */
export function trainSlrm(features: Matrix, targets: ArrayLike<number>, options: SlrmOptions = {}): TrainedSlrm {
  const { rows: count, columns } = features, { progress } = options, random = new Random(options.seed);
  if (targets.length !== count) throw new RangeError(`${count} rows need as many targets, not ${targets.length}.`);
  const order = [...random.permutation(count)], isLabelled = (row: number): boolean => !Number.isNaN(targets[row]);
  const labelled = order.filter(isLabelled);
  if (labelled.length < FEWEST_TARGETS || columns === 0) {
    throw new Refusal(
      "content",
      `slrm needs a column besides the target, and ${FEWEST_TARGETS} rows with a target; ` +
        `received ${columns} and ${labelled.length}.`,
    );
  }
  if (options.rank !== undefined) requireRank(options.rank, features);
  requireRoom(features);
  const scaling = scalingOf(features), rows = standardize(features, scaling);
  const asColumn = { rows: count, columns: 1, data: asFloat64(targets) }, ofTarget = scalingOf(asColumn);
  const goals = standardize(asColumn, ofTarget).data.map((value, row) => isLabelled(row) ? value : NaN);

  const searched = [...labelled, ...order.filter((row) => !isLabelled(row))].slice(0, MOST_SEARCH_ROWS);
  const sample = selectRows64(rows, searched), sampleGoals = Float64Array.from(searched, (row) => goals[row]);
  const { withFewRows, withManyRows } = MOST_CHOSEN_RANK;
  const widest = options.rank ?? Math.min(columns, count, withManyRows, Math.max(withFewRows, Math.floor(count / 3)));
  const learnt = learnSubspace(sample, widest, random, stage(progress, 0, 0.4));
  const search = { given: options, random, progress: stage(progress, 0.4, 0.9) };
  const { settings, supervision, error } = chooseSettings(sample, sampleGoals, learnt, search);

  let subspace = truncate(learnt, settings.rank);
  for (let round = 0; count > sample.rows && round < 3; round++) subspace = refine(rows, subspace);
  subspace = supervise(fillGaps(rows, subspace), goals, subspace, supervision);
  // The last weights see the codes as a prediction will: without the target's pull.
  const codes = project(fillGaps(rows, subspace), subspace);
  const { weights, intercept } = elasticNet(momentsOf(codes, goals), settings, new Float64Array(settings.rank));
  const [mean] = ofTarget.means, [deviation] = ofTarget.deviations;
  progress?.(1);
  return {
    ...scaling,
    ...subspace,
    weights: weights.map((weight) => weight * deviation),
    intercept: mean + intercept * deviation,
    settings,
    holdOutError: Math.sqrt(error) * deviation,
  };
}

function requireRoom({ rows, columns }: Matrix): void {
  requireMemory(64 * rows * columns, `A ${rows}×${columns} table for slrm`);
}

/** A row without any value gets the intercept, which is close to the mean target. */
export function predictSlrm(model: Slrm, features: Matrix): Float64Array {
  requireColumns(features, model.basis.columns);
  requireRoom(features);
  const predictions = applyRegressor(model, project(fillGaps(standardize(features, model), model), model));
  const row = predictions.findIndex((value) => !Number.isFinite(value));
  if (row < 0) return predictions;
  throw new Refusal("content", `Data row ${row + 1} lies too far outside the training data for a finite prediction.`);
}
