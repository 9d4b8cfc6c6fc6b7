/** The singular value decomposition: thin and exact, or partial by random projection. */
import { SingularValueDecomposition } from "ml-matrix";
import { asFloat64, type Matrix } from "../arrays.ts";
import type { Progress } from "../progress.ts";
import {
  firstColumns,
  firstRows,
  largestMagnitude,
  leadingSigns,
  type Matrix64,
  scaleColumns,
  scaleRows,
  transpose,
  zeros,
} from "./dense.ts";
import { assertFinite, fromNested, lapackRoutine, toNested, withWorkSpace } from "./lapack.ts";
import { multiply } from "./multiply.ts";
import { orthonormalRows } from "./qr.ts";
import { Random } from "./random.ts";

const dgesdd = lapackRoutine("dgesdd", 13, 1);

/** matrix = u · diag(values) · vt, as NumPy lays it out. */
export interface Svd {
  /** rows × k, with orthonormal columns. */
  u: Matrix64;
  /** Descending. */
  values: Float64Array;
  /** k × columns, with orthonormal rows, each with its largest entry positive. */
  vt: Matrix64;
}

/** All k = min(rows, columns) components. */
export function svd(matrix: Matrix): Svd {
  assertFinite(matrix, "svd");
  const { rows, columns } = matrix;
  if (rows * columns === 0) return { u: zeros(rows, 0), values: new Float64Array(), vt: zeros(0, columns) };
  return withFixedSigns(byLapack(matrix) ?? byMlMatrix(matrix));
}

function withFixedSigns({ u, values, vt }: Svd): Svd {
  const signs = leadingSigns(vt);
  return { u: scaleColumns(u, signs), values, vt: scaleRows(vt, signs) };
}

function byLapack({ rows, columns, data }: Matrix): Svd | undefined {
  const routine = dgesdd();
  if (!routine) return undefined;
  const size = Math.min(rows, columns), copy = new Float64Array(data), indices = new Int32Array(8 * size);
  const u = zeros(rows, size), values = new Float64Array(size), vt = zeros(size, columns);
  // The left factor of the transpose, stored by column, is our right one stored by row.
  const info = withWorkSpace((work, length) =>
    routine("S", columns, rows, copy, columns, values, vt.data, columns, u.data, size, work, length, indices)
  );
  return info === 0 ? { u, values, vt } : undefined;
}

function byMlMatrix(matrix: Matrix): Svd {
  if (matrix.rows < matrix.columns) return transposeSvd(byMlMatrix(transpose(matrix)));
  const scale = largestMagnitude(matrix.data) || 1;
  const parts = new SingularValueDecomposition(toNested(matrix).div(scale));
  return {
    u: fromNested(parts.leftSingularVectors),
    values: Float64Array.from(parts.diagonal, (value) => value * scale),
    vt: transpose(fromNested(parts.rightSingularVectors)),
  };
}

export function transposeSvd({ u, values, vt }: Svd): Svd {
  return withFixedSigns({ u: transpose(vt), values, vt: transpose(u) });
}

export function truncateSvd({ u, values, vt }: Svd, rank: number): Svd {
  const kept = Math.min(rank, values.length);
  return { u: firstColumns(u, kept), values: values.slice(0, kept), vt: firstRows(vt, kept) };
}

/** u · diag(values) · vt */
export function composeSvd({ u, values, vt }: Svd): Matrix64 {
  return multiply(scaleColumns(u, values), vt);
}

export interface Sketching {
  seed?: number;
  /** Each costs two products with the matrix, and sharpens a slowly falling spectrum. */
  powerIterations?: number;
  oversampling?: number;
  progress?: Progress;
}

const OVERSAMPLING = 10;

/** A matrix that is known by its products. */
export interface Operator {
  rows: number;
  columns: number;
  /** vectors · matrix, or vectors · matrixᵀ. */
  apply(vectors: Matrix, transposed: boolean): Matrix64;
}

export function denseOperator({ rows, columns, data }: Matrix): Operator {
  const precise = { rows, columns, data: asFloat64(data) };
  return { rows, columns, apply: (vectors, transposeB) => multiply(vectors, precise, { transposeB }) };
}

/** The leading `rank` components (Halko, Martinsson and Tropp, "Finding structure with randomness", 2011). */
export function sketchedSvd({ rows, columns, apply }: Operator, rank: number, sketching: Sketching = {}): Svd {
  const { seed = 0, powerIterations = 4, oversampling = OVERSAMPLING, progress } = sketching;
  const width = Math.min(rank + oversampling, rows, columns);
  let range = orthonormalRows(apply({ rows: width, columns, data: new Random(seed).normals(width * columns) }, true));
  for (let pass = 1; pass <= powerIterations; pass++) {
    range = orthonormalRows(apply(orthonormalRows(apply(range, false)), true));
    progress?.(pass / (powerIterations + 1));
  }
  const small = truncateSvd(svd(apply(range, false)), rank);
  return { ...small, u: multiply(range, small.u, { transposeA: true }) };
}

/** The leading `rank` components: sketched, unless they are so many that the full decomposition is as quick. */
export function partialSvd(matrix: Matrix, rank: number, sketching: Sketching = {}): Svd {
  const width = rank + (sketching.oversampling ?? OVERSAMPLING);
  if (2 * width >= Math.min(matrix.rows, matrix.columns)) return truncateSvd(svd(matrix), rank);
  return sketchedSvd(denseOperator(matrix), rank, sketching);
}
