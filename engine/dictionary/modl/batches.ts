/** Batches of rows, dense, with gaps or sparse, and the two things that MODL does with one. */
import { asFloat32, type Matrix, type RowSource, type SparseMatrix } from "../../arrays.ts";
import { gemmOfArrays } from "../../backend/gemm.ts";
import { inUnits } from "../../coding/scale.ts";
import { choleskySolveRows, regularizedCholesky } from "../../linalg/cholesky.ts";
import { type Matrix64, sumOfSquares, transpose, zeros } from "../../linalg/dense.ts";
import { multiply } from "../../linalg/multiply.ts";
import { selectColumns } from "../../linalg/rows.ts";
import { isSparse, knownEntries, pickSparseRows } from "../../linalg/sparse.ts";
import { ridgeRows } from "../../ops/ridge-rows.ts";
import { transposedProduct } from "../../ops/sparse-product.ts";
import { Refusal } from "../../refusal.ts";

/** In a dense source NaN is a gap. What a sparse one leaves out is zero. */
export type Rows = RowSource | SparseMatrix;

export type Batch = (Matrix<Float32Array> & { hasGaps: boolean }) | SparseMatrix;

export function hasGaps(batch: Batch): batch is Matrix<Float32Array> & { hasGaps: true } {
  return !isSparse(batch) && batch.hasGaps;
}

export function tooLarge(): Refusal {
  return new Refusal("content", "modl works in float32, and needs values of a magnitude below about 1e30.");
}

/** The rows of some runs, each given as its first row and its length, divided by `unit`. */
export async function readBatch(source: Rows, runs: [number, number][], unit: number): Promise<Batch> {
  if (isSparse(source)) {
    const rows = Int32Array.from(
      runs.flatMap(([first, count]) => Array.from({ length: count }, (_, at) => first + at)),
    );
    const picked = pickSparseRows(source, rows);
    return { ...picked, values: inUnits(picked.values, unit) };
  }
  const { columns } = source;
  const rows = runs.reduce((sum, [, count]) => sum + count, 0);
  let data: Float32Array;
  if (runs.length === 1) data = (await source.read(...runs[0])).data;
  else {
    data = new Float32Array(rows * columns);
    for (let run = 0, top = 0; run < runs.length; top += runs[run++][1]) {
      data.set((await source.read(...runs[run])).data, top * columns);
    }
  }
  const hasGaps = !Number.isFinite(sumOfSquares(data));
  if (hasGaps && (data.includes(Infinity) || data.includes(-Infinity))) throw tooLarge();
  return { rows, columns, data: inUnits(data, unit), hasGaps };
}

/** rows·atomsᵀ */
function correlate(batch: Matrix<Float32Array> | SparseMatrix, atoms: Matrix<Float32Array>): Matrix {
  const { rows, columns } = batch;
  const rank = atoms.rows;
  if (!isSparse(batch)) {
    const data = gemmOfArrays({ rows, columns: rank, inner: columns, a: batch.data, b: atoms.data, transposeB: true });
    return { rows, columns: rank, data };
  }
  const { rowStarts, columnIndices, values } = batch;
  const product = zeros(rows, rank);
  for (let atom = 0; atom < rank; atom++) {
    for (let row = 0; row < rows; row++) {
      let sum = 0;
      for (let entry = rowStarts[row]; entry < rowStarts[row + 1]; entry++) {
        sum += values[entry] * atoms.data[atom * columns + columnIndices[entry]];
      }
      product.data[row * rank + atom] = sum;
    }
  }
  return product;
}

export type Coder = (batch: Batch) => Matrix;

/**
 * Ridge codes, with `lambda` scaled by the share of the columns that are used. A mask selects among the columns of
 * complete dense rows only: the others are short enough already.
 */
export function coderFor(atoms: Matrix<Float32Array>, lambda: number, mask?: Int32Array): Coder {
  let used: Matrix<Float32Array> | undefined;
  let factor: Matrix64 | undefined;
  let basis: Matrix | undefined;
  return (batch) => {
    if (hasGaps(batch)) {
      return ridgeRows(knownEntries(batch), basis ??= transpose(atoms), { perEntry: lambda / atoms.columns });
    }
    const isMasked = mask && mask.length < atoms.columns && !isSparse(batch);
    used ??= isMasked ? selectColumns(atoms, mask) : atoms;
    factor ??= regularizedCholesky(multiply(used, used, { transposeB: true }), lambda * used.columns / atoms.columns);
    return choleskySolveRows(factor, correlate(isMasked ? selectColumns(batch, mask) : batch, used));
  };
}

/** The batch with each gap filled by what the codes predict there. */
export function filled(batch: Batch, codes: Matrix, atoms: Matrix<Float32Array>): Batch {
  if (!hasGaps(batch)) return batch;
  const predicted = multiply(codes, atoms).data;
  const data = batch.data.map((value, index) => Number.isNaN(value) ? predicted[index] : value);
  return { ...batch, data, hasGaps: false };
}

/** cross ← cross + weight·(codesᵀ·rows / count − cross), for a batch without gaps. */
export function blendCross(cross: Matrix<Float32Array>, batch: Batch, codes: Matrix, weight: number): void {
  const { rows: rank, columns, data } = cross;
  const alpha = weight / batch.rows;
  const beta = 1 - weight;
  if (!isSparse(batch)) {
    const arrays = { a: asFloat32(codes.data), b: batch.data, c: data };
    return data.set(gemmOfArrays({ rows: rank, columns, inner: batch.rows, ...arrays, transposeA: true, alpha, beta }));
  }
  const sums = transposedProduct(batch, codes).data;
  for (let column = 0, index = 0; column < columns; column++) {
    for (let place = column; place < data.length; place += columns) {
      data[place] = beta * data[place] + alpha * sums[index++];
    }
  }
}

/** The squared error of the codes' fit, and the squared norm of the rows, with their gaps filled. */
export function measureFit(
  batch: Batch,
  codes: Matrix,
  atoms: Matrix<Float32Array>,
): { error: number; energy: number } {
  const whole = filled(batch, codes, atoms);
  const energy = sumOfSquares(isSparse(whole) ? whole.values : whole.data);
  const matches = correlate(whole, atoms).data;
  const pulls = multiply(codes, multiply(atoms, atoms, { transposeB: true })).data;
  const error = pulls.reduce((sum, pull, index) => sum + codes.data[index] * (pull - 2 * matches[index]), energy);
  return { error: Math.max(error, 0), energy };
}
