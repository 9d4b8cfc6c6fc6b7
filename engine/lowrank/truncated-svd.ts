/** The best approximation of a given rank, by the quickest way that suits the matrix. All of it runs in float64. */
import type { Matrix, SparseMatrix } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { firstRows, largestMagnitude, type Matrix64, sumOfSquares, transpose, zeros } from "../linalg/dense.ts";
import { eigh } from "../linalg/eigh.ts";
import { multiply } from "../linalg/multiply.ts";
import { isSparse, storedValues } from "../linalg/sparse.ts";
import { denseOperator, type Operator, sketchedSvd, type Svd, svd, transposeSvd, truncateSvd } from "../linalg/svd.ts";
import type { Progress } from "../progress.ts";
import { Refusal } from "../refusal.ts";

export interface TruncatedSvdOptions {
  /** At most the matrix's shorter side. */
  rank: number;
  seed?: number;
  progress?: Progress;
}

export interface TruncatedSvd extends Svd {
  /** The share of the matrix's sum of squares that the components hold. */
  explained: number;
  /** `randomized` is approximate where the singular values fall slowly; the others are exact. */
  solver: "full" | "gram" | "randomized";
}

/** Multiplications that a full decomposition may take without being worth avoiding. */
const SMALL_WORK = 1e8;
const LARGEST_GRAM_SIDE = 1000;
const POWER_ITERATIONS = 7;

export function truncatedSvd(matrix: Matrix | SparseMatrix, options: TruncatedSvdOptions): TruncatedSvd {
  const { rows, columns } = matrix, { rank, seed, progress } = options, solver = solverFor(matrix, rank);
  const stored = storedValues(matrix), largest = largestMagnitude(stored), scale = largest || 1;
  if (!Number.isFinite(largest)) {
    throw new Refusal("content", "svd takes no missing or infinite value. lp-svd takes missing ones.");
  }
  const doubles = solver === "full" ? 5 * stored.length : 2 * stored.length + 6 * (rank + 10) * (rows + columns);
  requireMemory(8 * doubles, `A ${rows}×${columns} matrix for svd at rank ${rank}`);

  const data = new Float64Array(stored), dense = { rows, columns, data };
  for (let index = 0; index < data.length; index++) data[index] /= scale;
  const operator = isSparse(matrix) ? sparseOperator(matrix, data) : denseOperator(dense);
  const { u, values, vt } = solver === "randomized"
    ? sketchedSvd(operator, rank, { seed, progress, powerIterations: POWER_ITERATIONS, oversampling: 20 })
    : solver === "gram"
    ? throughGram(dense, rank)
    : truncateSvd(svd(dense), rank);
  progress?.(1);
  const total = sumOfSquares(data), explained = total > 0 ? Math.min(sumOfSquares(values) / total, 1) : 1;
  return { u, values: values.map((value) => value * scale), vt, explained, solver };
}

function solverFor(matrix: Matrix | SparseMatrix, rank: number): TruncatedSvd["solver"] {
  if (isSparse(matrix)) return "randomized";
  const { rows, columns } = matrix, side = Math.min(rows, columns);
  if (2 * rank >= side || rows * columns * side <= SMALL_WORK) return "full";
  return side <= LARGEST_GRAM_SIDE ? "gram" : "randomized";
}

/** The Gram matrix gives only the subspace: the values come from the projection, with their full precision. */
function throughGram(matrix: Matrix64, rank: number): Svd {
  const isWide = matrix.rows <= matrix.columns;
  const basis = firstRows(eigh(multiply(matrix, matrix, { transposeA: !isWide, transposeB: isWide })).vectors, rank);
  const small = svd(multiply(basis, matrix, { transposeB: !isWide }));
  const factors = { ...small, u: multiply(basis, small.u, { transposeA: true }) };
  return isWide ? factors : transposeSvd(factors);
}

function sparseOperator({ rows, columns, rowStarts, columnIndices }: SparseMatrix, values: Float64Array): Operator {
  // The vectors lie side by side, so that each entry of the matrix is read once.
  const apply = (vectors: Matrix, transposed: boolean): Matrix64 => {
    const width = vectors.rows, source = transpose(vectors).data, target = zeros(transposed ? rows : columns, width);
    for (let row = 0; row < rows; row++) {
      for (let entry = rowStarts[row]; entry < rowStarts[row + 1]; entry++) {
        const column = columnIndices[entry], value = values[entry];
        const from = (transposed ? column : row) * width, to = (transposed ? row : column) * width;
        for (let lane = 0; lane < width; lane++) target.data[to + lane] += value * source[from + lane];
      }
    }
    return transpose(target);
  };
  return { rows, columns, apply };
}

/** The coordinates of rows along the rows of `vt`: U·Σ for those that it was computed from. */
export function projectRows(matrix: Matrix | SparseMatrix, vt: Matrix): Matrix64 {
  if (!isSparse(matrix)) return multiply(matrix, vt, { transposeB: true });
  return transpose(sparseOperator(matrix, new Float64Array(matrix.values)).apply(vt, true));
}
