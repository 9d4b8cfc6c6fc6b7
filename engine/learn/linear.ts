/** One support vector machine for each class against the rest, tuned and calibrated on held-out examples. */
import type { Matrix, SparseMatrix } from "../arrays.ts";
import { transpose } from "../linalg/dense.ts";
import { Random } from "../linalg/random.ts";
import { rowOf, stackRows } from "../linalg/rows.ts";
import { stage } from "../progress.ts";
import {
  chooseSettings,
  type Classes,
  everyExample,
  type Fold,
  makeFolds,
  type Search,
  type Settings,
  someClasses,
  type Trained,
  type TrainingOptions,
} from "./held-out.ts";
import { balancingWeights, toProbabilities } from "./scores.ts";
import { type Machine, solveSvm } from "./svm.ts";

/** The samples' features, scaled to a mean squared norm of 1, in the form that the solver works on. */
export interface Design {
  /** The example of each sample. The examples themselves come first; the rest are variants, such as mirror images. */
  owners: Int32Array;
  /** Lends `work` a machine for one two-class problem. `weights` ends with the bias. */
  withMachines<Result>(work: (start: (signs: Int8Array) => WeightedMachine) => Result): Result;
}

export interface WeightedMachine extends Machine {
  /** The weights on the features as they were given, and then the bias. */
  weights(coefficients: Float32Array): Float64Array;
}

export interface LinearSearch<Chosen extends Settings> extends TrainingOptions {
  /** The settings of the design. The cost is tuned after them. */
  ladders: Record<Exclude<keyof Chosen, "cost">, number[]>;
  start: Chosen & { cost: number };
  design(settings: Chosen): Design;
  /** Folds are run until this many examples have been held out. */
  enoughHeldOut?: number;
}

const COSTS = [1 / 16, 1 / 4, 1, 4, 16, 64, 256];
/** Where nothing can be held out. A lead of the whole margin, 2, then gives odds of about 400 to 1. */
const DEFAULT_SHARPNESS = 3;
/** Every trial trains a machine for each class. With more classes than this, the trials run on a sample of them. */
const MOST_TUNED_CLASSES = 200;
const SAMPLED_CLASSES = 40;

/** Calls `read` on each class's trained machine, and gives a row of results for each class. */
function againstTheRest(
  design: Design,
  { names, indices }: Classes,
  { training, cost, balanced, seed, progress }: TrainingOptions & { training: Int32Array; cost: number },
  read: (machine: WeightedMachine, coefficients: Float32Array) => Float64Array,
): Float64Array[] {
  const isUsed = new Uint8Array(indices.length), random = new Random(seed);
  for (const example of training) isUsed[example] = 1;
  const byExample = new Float64Array(indices.length);
  balancingWeights(training.map((example) => indices[example])).forEach((weight, at) =>
    byExample[training[at]] = weight
  );
  const weights = balanced ? Float64Array.from(design.owners, (example) => byExample[example]) : undefined;
  return design.withMachines((start) => {
    const results: Float64Array[] = [];
    for (let own = 0; own < names.length; own++) {
      if (names.length === 2 && own === 1) return [results[0], results[0].map((value) => -value)];
      const signs = Int8Array.from(design.owners, (example) => isUsed[example] * (indices[example] === own ? 1 : -1));
      const machine = start(signs);
      results.push(read(machine, solveSvm(machine, signs, cost, random, weights)));
      progress?.((own + 1) / names.length);
    }
    return results;
  });
}

/** The model has a row for each class: its weights and then its bias, scaled so that a softmax gives probabilities. */
export async function trainLinear<Chosen extends Settings>(
  classes: Classes,
  { ladders, start, design, enoughHeldOut = 3000, balanced, seed, progress }: LinearSearch<Chosen>,
): Promise<Trained<Matrix<Float32Array>>> {
  type WithCost = Chosen & { cost: number };
  let latest: { key: string; design: Design } | undefined;
  function designFor(settings: WithCost): Design {
    const key = String(Object.keys(ladders).map((name) => settings[name]));
    if (latest?.key !== key) latest = { key, design: design(settings) };
    return latest.design;
  }

  function score(among: Classes, settings: WithCost, { training, heldOut }: Fold): Matrix {
    return transpose(stackRows(againstTheRest(
      designFor(settings),
      among,
      { training, cost: settings.cost, balanced, seed },
      (machine) => Float64Array.from(heldOut, (example) => machine.score(example)),
    )));
  }

  const allLadders = { ...ladders, cost: COSTS } as Search<WithCost>["ladders"];
  const search = (
    among: Classes,
    given: Pick<Search<WithCost>, "ladders" | "start" | "progress">,
  ): ReturnType<typeof chooseSettings<WithCost>> =>
    chooseSettings<WithCost>(among, {
      ...given,
      folds: makeFolds(among, enoughHeldOut, seed),
      score: score.bind(null, among),
      balanced,
    });
  const hasMany = classes.names.length > MOST_TUNED_CLASSES;
  const tuned = await search(hasMany ? someClasses(classes, SAMPLED_CLASSES, seed) : classes, {
    ladders: allLadders,
    start,
    progress: stage(progress, 0, hasMany ? 0.3 : 0.9),
  });
  const { settings, heldOut, sharpness = DEFAULT_SHARPNESS, offsets } = hasMany
    ? await search(classes, { ladders: {}, start: tuned.settings, progress: stage(progress, 0.3, 0.9) })
    : tuned;
  const rows = againstTheRest(
    designFor(settings),
    classes,
    { training: everyExample(classes), cost: settings.cost, balanced, seed, progress: stage(progress, 0.9, 1) },
    (machine, coefficients) => machine.weights(coefficients),
  );
  offsets?.forEach((offset, own) => rows[own][rows[own].length - 1] += offset);
  const model = stackRows(rows.map((weights) => weights.map((weight) => sharpness * weight)));
  return { model, settings, heldOut };
}

/** A row of class probabilities for each row of features. */
export function classifyLinear(model: Matrix, features: Matrix | SparseMatrix): Matrix<Float64Array> {
  const data = new Float64Array(features.rows * model.rows);
  for (let own = 0; own < model.rows; own++) {
    const weights = rowOf(model, own);
    for (let row = 0; row < features.rows; row++) {
      data[row * model.rows + own] = weights[features.columns] + dotWithRow(weights, features, row);
    }
  }
  return toProbabilities({ rows: features.rows, columns: model.rows, data });
}

export function dotWithRow(weights: Matrix["data"], features: Matrix | SparseMatrix, row: number): number {
  let sum = 0;
  if ("data" in features) {
    const { columns, data } = features;
    for (let column = 0; column < columns; column++) sum += weights[column] * data[row * columns + column];
  } else {
    const { rowStarts, columnIndices, values } = features;
    for (let at = rowStarts[row], end = rowStarts[row + 1]; at < end; at++) {
      sum += weights[columnIndices[at]] * values[at];
    }
  }
  return sum;
}
