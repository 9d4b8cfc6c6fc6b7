/** Small conveniences for row-major float64 matrices. */
import type { Matrix } from "../arrays.ts";

export type Matrix64 = Matrix<Float64Array>;

export function zeros(rows: number, columns: number): Matrix64 {
  return { rows, columns, data: new Float64Array(rows * columns) };
}

export function identity(size: number): Matrix64 {
  const matrix = zeros(size, size);
  for (let index = 0; index < size; index++) matrix.data[index * size + index] = 1;
  return matrix;
}

export function transpose({ rows, columns, data }: Matrix): Matrix64 {
  const result = zeros(columns, rows), block = 32; // both sides of a block stay in the cache
  for (let top = 0; top < rows; top += block) {
    const bottom = Math.min(top + block, rows);
    for (let column = 0; column < columns; column++) {
      for (let row = top; row < bottom; row++) result.data[column * rows + row] = data[row * columns + column];
    }
  }
  return result;
}

export function firstRows({ columns, data }: Matrix64, count: number): Matrix64 {
  return { rows: count, columns, data: data.slice(0, count * columns) };
}

export function firstColumns({ rows, columns, data }: Matrix, count: number): Matrix64 {
  const result = zeros(rows, count);
  for (let row = 0; row < rows; row++) {
    result.data.set(data.subarray(row * columns, row * columns + count), row * count);
  }
  return result;
}

/** diag(factors) · matrix */
export function scaleRows({ rows, columns, data }: Matrix, factors: ArrayLike<number>): Matrix64 {
  const result = zeros(rows, columns);
  for (let row = 0, index = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++, index++) result.data[index] = factors[row] * data[index];
  }
  return result;
}

/** matrix · diag(factors) */
export function scaleColumns({ rows, columns, data }: Matrix, factors: ArrayLike<number>): Matrix64 {
  const result = zeros(rows, columns);
  for (let row = 0, index = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++, index++) result.data[index] = factors[column] * data[index];
  }
  return result;
}

/** The sign of each row's largest entry. Dividing by it gives vectors that do not depend on the solver's whim. */
export function leadingSigns({ rows, columns, data }: Matrix): Float64Array {
  return Float64Array.from({ length: rows }, (_, row) => {
    let largest = 0;
    for (let index = row * columns; index < (row + 1) * columns; index++) {
      // The margin makes the first of two entries of equal size win, however they were rounded.
      if (Math.abs(data[index]) > Math.abs(largest) * (1 + 1e-9)) largest = data[index];
    }
    return largest < 0 ? -1 : 1;
  });
}

export function largestMagnitude(values: ArrayLike<number>): number {
  let largest = 0;
  for (let index = 0; index < values.length; index++) largest = Math.max(largest, Math.abs(values[index]));
  return largest;
}

/** The Euclidean length, also where the squares would overflow or vanish. */
export function norm(values: Float64Array): number {
  const plain = Math.sqrt(sumOfSquares(values));
  if (plain > 1e-140 && plain < Infinity) return plain;
  const scale = largestMagnitude(values) || 1;
  return scale * Math.sqrt(sumOfSquares(values.map((value) => value / scale)));
}

export function dot(left: ArrayLike<number>, right: ArrayLike<number>): number {
  let sum = 0;
  for (let index = 0; index < left.length; index++) sum += left[index] * right[index];
  return sum;
}

export function sumOfSquares(values: ArrayLike<number>): number {
  let sum = 0;
  for (let index = 0; index < values.length; index++) sum += values[index] * values[index];
  return sum;
}
