/** From a classifier's raw scores to probabilities, and how well they do on examples that it has not seen. */
import type { Matrix } from "../arrays.ts";
import { rowOf } from "../linalg/rows.ts";
import { meanOf } from "../linalg/statistics.ts";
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
function balance(
  raw: Matrix,
  truth: ArrayLike<number>,
  weights: Float64Array,
): { scores: Matrix; offsets: Float64Array } {
  const [counts, inside, outside] = [0, 1, 2].map(() => new Float64Array(raw.columns));
  const classes = new Set(Array.from(truth)).size, otherWeight = raw.rows * (1 - 1 / classes) || 1;
  weights.forEach((weight, row) => {
    counts[truth[row]]++;
    rowOf(raw, row).forEach((score, own) => {
      if (own === truth[row]) inside[own] += score;
      else outside[own] += weight * score / otherWeight;
    });
  });
  const middles = inside.map((sum, own) => (sum / counts[own] + outside[own]) / 2);
  const usual = meanOf(middles.filter((_, own) => counts[own] > 1));
  const offsets = middles.map((middle, own) => counts[own] > 1 ? usual - middle : 0),
    scores = withOffsets(raw, offsets);
  // Each example is judged by the mean of its class without it, or the recall of a small class would be too hopeful.
  weights.forEach((_, row) => {
    const own = truth[row], others = counts[own] - 1;
    if (others > 0) rowOf(scores, row)[own] += (rowOf(raw, row)[own] - inside[own] / counts[own]) / others / 2;
  });
  return { scores, offsets };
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
  const { scores, offsets } = balanced
    ? balance(raw, truth, weights)
    : { scores: raw, offsets: new Float64Array(columns) };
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
