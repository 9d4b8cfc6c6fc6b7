/** Adds a row to a truncated SVD, by diagonalizing a small core and rotating the basis. */
import { firstRows, type Matrix64, norm, zeros } from "../linalg/dense.ts";
import { multiply } from "../linalg/multiply.ts";
import { svd } from "../linalg/svd.ts";

/** Σ and Vᵀ of the rows so far. U would grow with them, and is not kept. */
export interface RowSpace {
  values: Float64Array;
  basis: Matrix64;
}

/** A row that leaves the basis by less than this share of its length adds no direction. */
const ROUNDING = 1e-9;

export function addRow({ values, basis }: RowSpace, row: Float64Array, mostRank: number): RowSpace {
  const { rows: rank, columns } = basis;
  const extended = zeros(rank + 1, columns), rest = extended.data.subarray(rank * columns);
  extended.data.set(basis.data);
  rest.set(row);
  const coordinates = new Float64Array(rank + 1);
  // Twice, or the basis would drift from orthonormal over a long stream.
  for (let pass = 0; pass < 2; pass++) {
    const overlap = multiply({ rows: 1, columns, data: rest }, basis, { transposeB: true });
    const { data: inside } = multiply(overlap, basis);
    for (let column = 0; column < columns; column++) rest[column] -= inside[column];
    overlap.data.forEach((value, index) => coordinates[index] += value);
  }
  const distance = norm(rest);
  const size = distance > ROUNDING * norm(coordinates) ? rank + 1 : rank;
  if (size > rank) { for (let column = 0; column < columns; column++) rest[column] /= distance; }
  coordinates[rank] = distance;

  const core = zeros(rank + 1, size);
  values.forEach((value, index) => core.data[index * size + index] = value);
  core.data.set(coordinates.subarray(0, size), rank * size);
  const small = svd(core), kept = Math.min(size, mostRank);
  return {
    values: small.values.slice(0, kept),
    basis: multiply(firstRows(small.vt, kept), size > rank ? extended : basis),
  };
}
