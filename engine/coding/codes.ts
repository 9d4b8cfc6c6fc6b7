/** Sparse coding of a matrix's rows, with arrays in and out. */
import type * as tf from "@tensorflow/tfjs";
import type { Matrix } from "../arrays.ts";
import { batchRows } from "../backend/limits.ts";
import { readFloats, toTensor, withTensors } from "../backend/tensors.ts";
import type { CodeTensors } from "../ops/codes.ts";
import type { Progress } from "../progress.ts";

/** `sparsity` places for each of `count` signals. A signal's atoms come first; unused places hold -1 and 0. */
export interface Codes {
  count: number;
  sparsity: number;
  indices: Int32Array;
  weights: Float32Array;
}

/** `omp` or `lasso`. */
type Coder<Options> = (signals: tf.Tensor2D, dictionary: tf.Tensor2D, options: Options) => CodeTensors;

/** On the CPU, 32 MiB of signals go to the heap at a time. */
const VALUES_PER_BATCH = 2 ** 23;

export async function readCodes(codes: CodeTensors): Promise<Codes> {
  const [count, sparsity] = codes.indices.shape;
  const [indices, weights] = await Promise.all([codes.indices.data<"int32">(), readFloats(codes.weights)]);
  return { count, sparsity, indices, weights };
}

/** Codes any number of rows. Their squares must fit in float32: `toModerateScale` sees to that. */
export async function sparseCode<Options extends { sparsity: number }>(
  coder: Coder<Options>,
  { rows: count, columns, data }: Matrix,
  dictionary: Matrix,
  options: Options,
  progress?: Progress,
): Promise<Codes> {
  const { sparsity } = options;
  const rowsPerBatch = batchRows(Math.max(columns, sparsity), VALUES_PER_BATCH);
  const indices = new Int32Array(count * sparsity);
  const weights = new Float32Array(count * sparsity);
  for (let first = 0; first < count; first += rowsPerBatch) {
    const end = Math.min(first + rowsPerBatch, count);
    await withTensors(async () => {
      const signals = toTensor({ rows: end - first, columns, data: data.subarray(first * columns, end * columns) });
      const codes = await readCodes(coder(signals, toTensor(dictionary), options));
      indices.set(codes.indices, first * sparsity);
      weights.set(codes.weights, first * sparsity);
    });
    progress?.(end / count);
  }
  return { count, sparsity, indices, weights };
}

/** signals × atoms, with every weight times `scale`. Float64 only where float32 could not hold them. */
export function denseCodes({ count, sparsity, indices, weights }: Codes, atoms: number, scale = 1): Matrix {
  const data = Math.abs(Math.log2(scale)) < 64 ? new Float32Array(count * atoms) : new Float64Array(count * atoms);
  for (let place = 0; place < indices.length; place++) {
    if (indices[place] >= 0) data[Math.floor(place / sparsity) * atoms + indices[place]] = scale * weights[place];
  }
  return { rows: count, columns: atoms, data };
}
