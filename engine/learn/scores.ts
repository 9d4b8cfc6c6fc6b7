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
}

export interface Assessment extends HeldOut {
  /** The factor on the scores that makes their softmax a probability. */
  sharpness: number;
  /** Each example's cross-entropy at that factor. */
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

/**
 * Fits the softmax's one factor by maximum likelihood. As in Platt's scaling, each of the n answers is doubted by
 * 1/(n + 2), here in favour of its nearest rival: otherwise a few right answers would claim certainty.
 */
export function assess(scores: Matrix, truth: ArrayLike<number>): Assessment {
  const { rows, columns } = scores, doubt = 1 / (rows + 2);
  const confusion = Array.from({ length: columns }, () => new Array<number>(columns).fill(0));
  const targets = Float64Array.from({ length: rows }, (_, row) => {
    const values = rowOf(scores, row), own = truth[row];
    confusion[own][indexOfLargest(values)]++;
    const rival = Math.max(...values.filter((_, column) => column !== own));
    return (1 - doubt) * values[own] + doubt * rival;
  });
  const lossesAt = (sharpness: number): Float64Array =>
    targets.map((target, row) => logSumExp(rowOf(scores, row), sharpness) - sharpness * target);
  const totalAt = (sharpness: number): number => lossesAt(sharpness).reduce((sum, loss) => sum + loss, 0);

  let [low, high] = SHARPNESS_RANGE;
  while (high > 1.01 * low) { // the loss is convex in the factor
    const middle = Math.sqrt(low * high);
    if (totalAt(1.001 * middle) < totalAt(middle)) low = middle;
    else high = middle;
  }
  const right = confusion.reduce((sum, counts, own) => sum + counts[own], 0);
  return { examples: rows, accuracy: right / rows, confusion, sharpness: low, losses: lossesAt(low) };
}
