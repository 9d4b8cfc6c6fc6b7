/** From a classifier's raw scores to probabilities, and how well they do on examples that it has not seen. */
import type { Matrix } from "../arrays.ts";
import { rowOf } from "../linalg/rows.ts";
import type { Progress } from "../progress.ts";

export interface HeldOut {
  /** How many examples were classified by a model that was trained without them. */
  examples: number;
  accuracy: number;
  /** Counts, with a row for each true class and a column for each predicted one. */
  confusion: number[][];
  /** The share of each class's examples that were found, or null for a class with none held out. */
  recall: (number | null)[];
}

export interface Assessment extends HeldOut {
  /** The factor on the scores that makes their softmax a probability. */
  sharpness: number;
  /** Added to each class's scores before that factor. All 0 unless the classes are balanced. */
  offsets: Float64Array;
  /** Each example's cross-entropy at that factor, times its weight. */
  losses: Float64Array;
}

const RUN = 128;
const SHARPNESS_RANGE = [1e-2, 1e3];

export function indexOfLargest(values: ArrayLike<number>): number {
  let best = 0;
  for (let index = 1; index < values.length; index++) if (values[index] > values[best]) best = index;
  return best;
}

function logSumExp(scores: Matrix["data"], sharpness: number): number {
  const top = sharpness * scores[indexOfLargest(scores)];
  let sum = 0;
  for (const score of scores) sum += Math.exp(sharpness * score - top);
  return top + Math.log(sum);
}

/** The softmax of each row. */
export function toProbabilities(scores: Matrix, sharpness = 1): Matrix<Float64Array> {
  const probabilities = { ...scores, data: Float64Array.from(scores.data) };
  for (let row = 0; row < scores.rows; row++) {
    const values = rowOf(probabilities, row), total = logSumExp(values, sharpness);
    values.forEach((score, column) => values[column] = Math.exp(sharpness * score - total));
  }
  return probabilities;
}

/** Classifies a few inputs at a time, so that a batch of any length needs little memory. */
export async function inRuns<Item>(
  items: Item[],
  classes: number,
  progress: Progress | undefined,
  classify: (run: Item[]) => Promise<Matrix>,
): Promise<Matrix<Float64Array>> {
  const data = new Float64Array(items.length * classes);
  for (let first = 0; first < items.length; first += RUN) {
    data.set((await classify(items.slice(first, first + RUN))).data, first * classes);
    progress?.(Math.min((first + RUN) / items.length, 1));
  }
  return { rows: items.length, columns: classes, data };
}

/** A weight for each example, with a mean of 1, under which every class weighs the same in all. */
export function balancingWeights(truth: ArrayLike<number>): Float64Array {
  const owners = Array.from(truth), counts = new Map<number, number>();
  for (const own of owners) counts.set(own, (counts.get(own) ?? 0) + 1);
  return Float64Array.from(owners, (own) => owners.length / counts.size / counts.get(own)!);
}

/**
 * Moves each class's zero to halfway between its mean score on its own examples and on the others. Weights in training
 * are not enough: a model fits a rare class's few examples at any weight, and still scores its new ones low.
 */
function balancingOffsets(scores: Matrix, truth: ArrayLike<number>, weights: Float64Array): Float64Array {
  const present = [...new Set(Array.from(truth))], offsets = new Float64Array(scores.columns);
  if (present.length < 2) return offsets;
  weights.forEach((weight, row) => {
    const values = rowOf(scores, row), share = weight * present.length / scores.rows / 2;
    for (const own of present) offsets[own] -= share * values[own] / (own === truth[row] ? 1 : present.length - 1);
  });
  // A class with no example here keeps 0, which becomes the mean.
  const mean = offsets.reduce((sum, offset) => sum + offset) / present.length;
  for (const own of present) offsets[own] -= mean;
  return offsets;
}

export function withOffsets(scores: Matrix, offsets: ArrayLike<number>): Matrix {
  return { ...scores, data: scores.data.map((score, at) => score + offsets[at % scores.columns]) };
}

/**
 * Fits the softmax's one factor by maximum likelihood. As in Platt's scaling, each of the n answers is doubted by
 * 1/(n + 2), here in favour of its nearest rival: otherwise a few right answers would claim certainty.
 */
export function assess(raw: Matrix, truth: ArrayLike<number>, balanced = false): Assessment {
  const { rows, columns } = raw, doubt = 1 / (rows + 2);
  const weights = balanced ? balancingWeights(truth) : new Float64Array(rows).fill(1);
  const offsets = balanced ? balancingOffsets(raw, truth, weights) : new Float64Array(columns);
  const scores = balanced ? withOffsets(raw, offsets) : raw;
  const confusion = Array.from({ length: columns }, () => new Array<number>(columns).fill(0));
  const targets = Float64Array.from({ length: rows }, (_, row) => {
    const values = rowOf(scores, row), own = truth[row];
    confusion[own][indexOfLargest(values)]++;
    const rival = Math.max(...values.filter((_, column) => column !== own));
    return (1 - doubt) * values[own] + doubt * rival;
  });
  const lossesAt = (sharpness: number): Float64Array =>
    targets.map((target, row) => weights[row] * (logSumExp(rowOf(scores, row), sharpness) - sharpness * target));
  const totalAt = (sharpness: number): number => lossesAt(sharpness).reduce((sum, loss) => sum + loss, 0);

  let [low, high] = SHARPNESS_RANGE;
  while (high > 1.01 * low) { // the loss is convex in the factor
    const middle = Math.sqrt(low * high);
    if (totalAt(1.001 * middle) < totalAt(middle)) low = middle;
    else high = middle;
  }
  const right = confusion.reduce((sum, counts, own) => sum + counts[own], 0);
  const recall = confusion.map((counts, own) => {
    const total = counts.reduce((sum, count) => sum + count);
    return total > 0 ? counts[own] / total : null;
  });
  return { examples: rows, accuracy: right / rows, confusion, recall, sharpness: low, offsets, losses: lossesAt(low) };
}
