/** Small operations on matrices whose rows are samples. */
import type * as tf from "@tensorflow/tfjs";
import type { Floats, Matrix } from "../arrays.ts";
import { batchRows } from "../backend/limits.ts";
import { evaluate, toTensor } from "../backend/tensors.ts";
import type { Progress } from "../progress.ts";

/** On the CPU, no tensor of a batch is to hold more values than this. */
const BATCH_VALUES = 2 ** 22;

export function columnMeans({ rows, columns, data }: Matrix): Float64Array {
  const sums = new Float64Array(columns);
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) sums[column] += data[row * columns + column];
  }
  return sums.map((sum) => sum / rows);
}

/** Of some evenly spaced rows. Unlike the mean, it stays among the points when one lies far away. */
export function columnMedians({ rows, columns, data }: Matrix): Float64Array {
  const sample = new Float64Array(Math.min(rows, 101));
  return new Float64Array(columns).map((_, column) =>
    sample.map((_, at) => data[Math.floor(at * rows / sample.length) * columns + column]).sort()[sample.length >> 1]
  );
}

/** (x − origin) / scale, subtracted before it is rounded to float32, so that a large offset costs no precision. */
export function relativeTo({ rows, columns, data }: Matrix, origin: Floats, scale = 1): Matrix<Float32Array> {
  const moved = new Float32Array(rows * columns);
  for (let row = 0, at = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++, at++) moved[at] = (data[at] - origin[column]) / scale;
  }
  return { rows, columns, data: moved };
}

/** The root mean square distance of the rows from `origin`. It is never 0, so it can be divided by. */
export function radiusAbout({ rows, columns, data }: Matrix, origin: Floats): number {
  let largest = 0;
  let sum = 0;
  for (let at = 0; at < data.length; at++) largest = Math.max(largest, Math.abs(data[at] - origin[at % columns]));
  if (largest === 0) return Number.MIN_VALUE;
  for (let at = 0; at < data.length; at++) sum += ((data[at] - origin[at % columns]) / largest) ** 2;
  return largest * Math.sqrt(sum / rows);
}

/** Runs of rows, short enough that tensors of `widest` values a row fit on the device. */
export function batchesOf<Data extends Floats>({ rows, columns, data }: Matrix<Data>, widest: number): Matrix<Data>[] {
  const step = batchRows(Math.max(widest, columns), BATCH_VALUES);
  return Array.from({ length: Math.ceil(rows / step) }, (_, batch) => {
    const part = data.subarray(batch * step * columns, (batch + 1) * step * columns) as Data;
    return { rows: part.length / columns, columns, data: part };
  });
}

/** Computes a row of `columns` values from each row, on the device. */
export async function mapRows(
  matrix: Matrix,
  { columns, widest = columns, progress }: { columns: number; widest?: number; progress?: Progress },
  compute: (rows: tf.Tensor2D) => tf.Tensor,
): Promise<Matrix<Float32Array>> {
  const data = new Float32Array(matrix.rows * columns);
  let done = 0;
  for (const batch of batchesOf(matrix, Math.max(widest, columns))) {
    data.set(await evaluate(() => compute(toTensor(batch))), done * columns);
    done += batch.rows;
    progress?.(done / matrix.rows);
  }
  return { rows: matrix.rows, columns, data };
}
