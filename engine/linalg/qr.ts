/** The thin QR decomposition, by Householder reflections. */
import { QrDecomposition } from "ml-matrix";
import type { Matrix } from "../arrays.ts";
import { firstColumns, firstRows, type Matrix64, scaleColumns, scaleRows, transpose, zeros } from "./dense.ts";
import { fromNested, lapackRoutine, toNested, withWorkSpace } from "./lapack.ts";
import { multiply } from "./multiply.ts";

const dgeqrf = lapackRoutine("dgeqrf", 7);
const dorgqr = lapackRoutine("dorgqr", 8);

export interface Qr {
  /** rows × min(rows, columns), with orthonormal columns whatever the matrix's rank. */
  q: Matrix64;
  /** Upper triangular, with no negative value on its diagonal. */
  r: Matrix64;
}

export function qr(matrix: Matrix): Qr {
  const { rows, columns } = matrix, size = Math.min(rows, columns);
  if (size === 0) return { q: zeros(rows, 0), r: zeros(0, columns) };
  const q = orthonormalColumns(firstColumns(matrix, size));
  const r = multiply(q, matrix, { transposeA: true });
  for (let row = 1; row < size; row++) r.data.fill(0, row * columns, row * columns + row);
  const signs = Array.from({ length: size }, (_, row) => r.data[row * columns + row] < 0 ? -1 : 1);
  return { q: scaleColumns(q, signs), r: scaleRows(r, signs) };
}

/** Orthonormal rows, of which the first k span the matrix's first k. Their signs are arbitrary. */
export function orthonormalRows(matrix: Matrix): Matrix64 {
  const { columns: length } = matrix, count = Math.min(matrix.rows, length);
  const basis = firstRows({ ...matrix, data: new Float64Array(matrix.data) }, count);
  if (count === 0) return basis;
  const factor = dgeqrf(), expand = dorgqr();
  if (!factor || !expand) {
    return transpose(fromNested(new QrDecomposition(toNested(transpose(basis))).orthogonalMatrix));
  }
  const reflectors = new Float64Array(count);
  withWorkSpace((work, size) => factor(length, count, basis.data, length, reflectors, work, size));
  withWorkSpace((work, size) => expand(length, count, count, basis.data, length, reflectors, work, size));
  return basis;
}

function orthonormalColumns(matrix: Matrix): Matrix64 {
  return transpose(orthonormalRows(transpose(matrix)));
}
