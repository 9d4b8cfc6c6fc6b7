/** The eigendecomposition of a symmetric matrix. */
import { EigenvalueDecomposition } from "ml-matrix";
import type { Matrix } from "../arrays.ts";
import { leadingSigns, type Matrix64, scaleRows, transpose, zeros } from "./dense.ts";
import { assertFinite, fromNested, lapackRoutine, toNested, withWorkSpace } from "./lapack.ts";

const dsyevd = lapackRoutine("dsyevd", 10, 2);

export interface Eigen {
  /** Descending. */
  values: Float64Array;
  /** One unit eigenvector a row, with its largest entry positive. */
  vectors: Matrix64;
}

/** What asymmetry rounding has left in the matrix is averaged away. */
export function eigh(matrix: Matrix): Eigen {
  const { rows: size, columns, data } = matrix;
  if (size !== columns) throw new RangeError(`eigh takes a square matrix, not ${size}×${columns}.`);
  assertFinite(matrix, "eigh");
  const symmetric = transpose(matrix);
  if (size === 0) return { values: new Float64Array(), vectors: symmetric };
  for (let index = 0; index < data.length; index++) symmetric.data[index] = symmetric.data[index] / 2 + data[index] / 2;

  const ascending = byLapack(symmetric) ?? byMlMatrix(symmetric);
  const vectors = zeros(size, size);
  for (let row = 0; row < size; row++) {
    vectors.data.set(ascending.vectors.data.subarray(row * size, (row + 1) * size), (size - 1 - row) * size);
  }
  return { values: ascending.values.reverse(), vectors: scaleRows(vectors, leadingSigns(vectors)) };
}

function byLapack({ rows: size, data }: Matrix64): Eigen | undefined {
  const routine = dsyevd();
  if (!routine) return undefined;
  const vectors = data.slice(), values = new Float64Array(size), indices = new Int32Array(3 + 5 * size);
  const info = withWorkSpace((work, length) =>
    routine("V", "L", size, vectors, size, values, work, length, indices, indices.length)
  );
  return info === 0 ? { values, vectors: { rows: size, columns: size, data: vectors } } : undefined;
}

function byMlMatrix(matrix: Matrix64): Eigen {
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(toNested(matrix), {
    assumeSymmetric: true,
  });
  return { values: Float64Array.from(realEigenvalues), vectors: transpose(fromNested(eigenvectorMatrix)) };
}
