/** An orthonormal basis, from the thin QR decomposition by Householder reflections. */
import { QrDecomposition } from "ml-matrix";
import type { Matrix } from "../arrays.ts";
import { firstRows, type Matrix64, transpose } from "./dense.ts";
import { fromNested, lapackRoutine, toNested, withWorkSpace } from "./lapack.ts";

const dgeqrf = lapackRoutine("dgeqrf", 7);
const dorgqr = lapackRoutine("dorgqr", 8);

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
