/**
 * Ridge regression on scaled columns, and on a Gaussian kernel between each row and a few landmark rows. A column's
 * scale follows the slope of the last fit along it, which is the diagonal form of the average gradient outer product:
 * Radhakrishnan, Beaglehole, Pandit and Belkin, "Mechanism of feature learning in deep fully connected networks and
 * kernel machines that recursively learn features", 2023.
 */
import { type Matrix64, scaleColumns, scaleRows, sumOfSquares, transpose, zeros } from "../linalg/dense.ts";
import { eigh } from "../linalg/eigh.ts";
import { multiply } from "../linalg/multiply.ts";
import { rowOf, selectRows64, splitRows } from "../linalg/rows.ts";

export interface FeatureMap {
  /** Of each column. They make the mean squared distance between rows 1. */
  scales: Float64Array;
  /** Scaled rows. With none the model is linear. */
  landmarks: Matrix64;
  /** The squared distance at which the kernel has fallen to 1/e. */
  width: number;
}

/** Some rows, with a column of goals for each output, and how much each row counts. */
export interface Batch {
  rows: Matrix64;
  goals: Matrix64;
  shares: Float64Array;
}

/** The columns then vary about as much as the kernel's features do together, so that one penalty suits both. */
export const LINEAR_GAIN = 4;
const MOST_SLOPED_OUTPUTS = 10;

/** Scales in proportion to `relevance`, for centred rows. */
export function scalesFor(rows: Matrix64, relevance: Float64Array): Float64Array {
  const distance = Math.sqrt(2 * sumOfSquares(scaleColumns(rows, relevance).data) / rows.rows);
  return relevance.map((value) => value / (distance || 1));
}

/** For each row: its scaled columns, its kernel with each landmark, and a 1. */
export function featuresOf(rows: Matrix64, { scales, landmarks, width }: FeatureMap): Matrix64 {
  const scaled = scaleColumns(rows, scales), { columns } = rows, count = landmarks.rows;
  const products = multiply(scaled, landmarks, { transposeB: true }).data;
  const lengths = splitRows(landmarks).map(sumOfSquares), features = zeros(rows.rows, columns + count + 1);
  for (let row = 0, at = 0; row < rows.rows; row++) {
    const values = rowOf(scaled, row), length = sumOfSquares(values);
    for (const value of values) features.data[at++] = LINEAR_GAIN * value;
    for (let mark = 0; mark < count; mark++) {
      features.data[at++] = Math.exp((2 * products[row * count + mark] - length - lengths[mark]) / width);
    }
    features.data[at++] = 1;
  }
  return features;
}

/** Gives the weights for any penalty, with a row for each output. The last weight, the intercept, has no penalty. */
export function ridgePath(batches: Iterable<Batch>, map: FeatureMap): (penalty: number) => Matrix64 {
  let sums: Matrix64[] | undefined;
  for (const { rows, goals, shares } of batches) {
    const roots = shares.map(Math.sqrt), features = scaleRows(featuresOf(rows, map), roots);
    const parts = [features, scaleRows(goals, roots)].map((left) => multiply(left, features, { transposeA: true }));
    sums?.forEach(({ data }, part) => data.forEach((value, at) => parts[part].data[at] += value));
    sums = parts;
  }
  const [gram, pulls] = sums!, size = gram.columns, last = size - 1;
  const means = rowOf(gram, last).map((sum) => sum / gram.data.at(-1)!);
  const centred = ({ rows, data }: Matrix64): Matrix64 => ({
    rows,
    columns: size,
    data: data.map((value, at) => value - data[at - at % size + last] * means[at % size]),
  });
  const { values, vectors } = eigh(centred(gram)), turned = multiply(centred(pulls), vectors, { transposeB: true });
  return (penalty) => {
    const weights = multiply(scaleColumns(turned, values.map((value) => 1 / (Math.max(value, 0) + penalty))), vectors);
    splitRows(weights).forEach((own, output) => {
      const mean = rowOf(pulls, output)[last] / gram.data.at(-1)!;
      own[last] = own.subarray(0, last).reduce((rest, weight, feature) => rest - weight * means[feature], mean);
    });
    return weights;
  };
}

/** The root mean square, over the rows and the first outputs, of the fit's slope along each column. */
export function slopesOf(rows: Matrix64, map: FeatureMap, weights: Matrix64): Float64Array {
  const { scales, landmarks, width } = map, { columns } = rows, squares = new Float64Array(columns);
  const marks = Array.from({ length: landmarks.rows }, (_, mark) => columns + mark);
  const kernel = transpose(selectRows64(transpose(featuresOf(rows, map)), marks));
  for (const own of splitRows(weights).slice(0, MOST_SLOPED_OUTPUTS)) {
    const pulls = scaleColumns(kernel, own.subarray(columns)), towards = multiply(pulls, landmarks);
    for (let row = 0, at = 0; row < rows.rows; row++) {
      const total = rowOf(pulls, row).reduce((sum, pull) => sum + pull, 0);
      for (let column = 0; column < columns; column++, at++) {
        const bend = 2 / width * (towards.data[at] - total * scales[column] * rows.data[at]);
        squares[column] += (scales[column] * (LINEAR_GAIN * own[column] + bend)) ** 2;
      }
    }
  }
  return squares.map((sum) => Math.sqrt(sum / rows.rows));
}
