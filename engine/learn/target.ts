/** The matrix to factorize, known only by its products with factors. Both factors have one component a row. */
import * as tf from "@tensorflow/tfjs";
import type { Matrix, SparseMatrix } from "../arrays.ts";
import { inUnits } from "../coding/scale.ts";
import { sumOfSquares } from "../linalg/dense.ts";
import { isSparse, transposeSparse } from "../linalg/sparse.ts";
import { sparseMultiplier } from "../ops/sparse-product.ts";

export interface Target {
  rows: number;
  columns: number;
  squaredNorm: number;
  /** The values that a product reads. */
  size: number;
  /** h·Xᵀ: from rank × columns to rank × rows. */
  towardRows(h: tf.Tensor2D): tf.Tensor2D;
  /** wᵀ·X: from rank × rows to rank × columns. */
  towardColumns(w: tf.Tensor2D): tf.Tensor2D;
}

/** Half of the largest WebGPU buffer. */
const BLOCK_VALUES = 2 ** 24;

/** The most values in one tensor, with factors of `width` components. A dense matrix itself goes in blocks. */
export function largestTensor(matrix: Matrix | SparseMatrix, width: number): number {
  const { rows, columns } = matrix;
  return Math.max(width * Math.max(rows, columns), isSparse(matrix) ? matrix.values.length : 0);
}

/** Uploads matrix / unit as tensors of the current scope. */
export function uploadTarget(matrix: Matrix | SparseMatrix, unit: number): Target {
  return isSparse(matrix) ? sparseTarget(matrix, unit) : denseTarget(matrix, unit);
}

function denseTarget({ rows, columns, data }: Matrix, unit: number): Target {
  const blocks: tf.Tensor2D[] = [], height = Math.max(1, Math.floor(BLOCK_VALUES / columns));
  let squaredNorm = 0;
  for (let top = 0; top < rows; top += height) {
    const values = inUnits(data.subarray(top * columns, (top + height) * columns), unit);
    squaredNorm += sumOfSquares(values);
    blocks.push(tf.tensor2d(values, [values.length / columns, columns]));
  }
  const towardRows = (h: tf.Tensor2D): tf.Tensor2D =>
    tf.concat(blocks.map((block) => tf.matMul(h, block, false, true)), 1);
  const towardColumns = (w: tf.Tensor2D): tf.Tensor2D =>
    blocks.map((block, index) => tf.matMul<tf.Tensor2D>(w.slice([0, index * height], [-1, block.shape[0]]), block))
      .reduce((sum, part) => tf.add(sum, part));
  const [first] = blocks, isWhole = blocks.length === 1;
  return {
    rows,
    columns,
    squaredNorm,
    size: rows * columns,
    towardRows: (h) => isWhole ? tf.matMul(h, first, false, true) : tf.tidy(() => towardRows(h)),
    towardColumns: (w) => isWhole ? tf.matMul(w, first) : tf.tidy(() => towardColumns(w)),
  };
}

function sparseTarget(matrix: SparseMatrix, unit: number): Target {
  const scaled = { ...matrix, values: inUnits(matrix.values, unit) };
  const [towardRows, towardColumns] = [scaled, transposeSparse(scaled)].map((sparse) => {
    const times = sparseMultiplier(sparse);
    return (factor: tf.Tensor2D): tf.Tensor2D => tf.tidy(() => tf.transpose(times(tf.transpose(factor))));
  });
  const { rows, columns, values } = scaled;
  // A scattered value costs about as much as four in a dense product.
  return { rows, columns, squaredNorm: sumOfSquares(values), size: 4 * values.length, towardRows, towardColumns };
}
