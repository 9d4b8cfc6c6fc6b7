/** A truncated SVD that takes one row at a time, by diagonalizing a small core and rotating the basis. */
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

export class IncrementalSvd implements RowSpace {
  values: Float64Array;
  /** Overwritten by later rows. */
  basis: Matrix64;
  readonly #mostRank: number;
  /** The basis, with room for one more row. It is rotated into the spare, and the two change places. */
  #storage: Float64Array;
  #spare: Float64Array;

  constructor({ values, basis }: RowSpace, mostRank: number) {
    this.#mostRank = Math.min(Math.max(mostRank, basis.rows), basis.columns);
    this.#storage = new Float64Array((this.#mostRank + 1) * basis.columns);
    this.#spare = new Float64Array(this.#storage.length);
    this.#storage.set(basis.data);
    this.values = values;
    this.basis = basis;
  }

  /** `forgetting` is the factor on all the earlier rows. */
  add(row: Float64Array, forgetting = 1): void {
    const { rows: rank, columns } = this.basis, rest = this.#storage.subarray(rank * columns, (rank + 1) * columns);
    rest.set(row);
    const coordinates = new Float64Array(rank + 1);
    // Twice, or the basis would drift from orthonormal over a long stream.
    for (let pass = 0; pass < 2; pass++) {
      const overlap = multiply({ rows: 1, columns, data: rest }, this.basis, { transposeB: true });
      const { data: inside } = multiply(overlap, this.basis, { into: this.#spare });
      for (let column = 0; column < columns; column++) rest[column] -= inside[column];
      overlap.data.forEach((value, index) => coordinates[index] += value);
    }
    const distance = norm(rest), size = distance > ROUNDING * norm(coordinates) ? rank + 1 : rank;
    if (size > rank) { for (let column = 0; column < columns; column++) rest[column] /= distance; }
    coordinates[rank] = distance;

    const core = zeros(rank + 1, size);
    this.values.forEach((value, index) => core.data[index * size + index] = forgetting * value);
    core.data.set(coordinates.subarray(0, size), rank * size);
    const small = svd(core), kept = Math.min(size, this.#mostRank);
    const extended = { rows: size, columns, data: this.#storage.subarray(0, size * columns) };
    this.values = small.values.slice(0, kept);
    this.basis = multiply(firstRows(small.vt, kept), extended, { into: this.#spare });
    [this.#storage, this.#spare] = [this.#spare, this.#storage];
  }
}
