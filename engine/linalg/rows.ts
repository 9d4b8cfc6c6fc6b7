/** Taking matrices apart by rows and columns, and putting them together. */

import type { Floats, Matrix } from "../arrays.ts";
import { type Matrix64, sumOfSquares, zeros } from "./dense.ts";

/** A view, not a copy. */
export function rowOf<Data extends Floats>({ columns, data }: Matrix<Data>, row: number): Data {
  return data.subarray(row * columns, (row + 1) * columns) as Data;
}

export function splitRows<Data extends Floats>(matrix: Matrix<Data>): Data[] {
  return Array.from({ length: matrix.rows }, (_, row) => rowOf(matrix, row));
}

export function stackRows(rows: ArrayLike<number>[]): Matrix<Float32Array> {
  const columns = rows[0]?.length ?? 0, data = new Float32Array(rows.length * columns);
  rows.forEach((values, row) => data.set(values, row * columns));
  return { rows: rows.length, columns, data };
}

/** A copy of the chosen rows, in float32. */
export function selectRows({ columns, data }: Matrix, chosen: ArrayLike<number>): Matrix<Float32Array> {
  const selected = new Float32Array(chosen.length * columns);
  for (let row = 0; row < chosen.length; row++) {
    selected.set(data.subarray(chosen[row] * columns, (chosen[row] + 1) * columns), row * columns);
  }
  return { rows: chosen.length, columns, data: selected };
}

/** The same in float64. A row that does not exist comes as zeros. */
export function selectRows64({ columns, data }: Matrix, chosen: ArrayLike<number>): Matrix64 {
  const result = zeros(chosen.length, columns);
  for (let row = 0; row < chosen.length; row++) {
    result.data.set(data.subarray(chosen[row] * columns, (chosen[row] + 1) * columns), row * columns);
  }
  return result;
}

export function selectColumns({ rows, columns, data }: Matrix, chosen: Int32Array): Matrix<Float32Array> {
  const selected = new Float32Array(rows * chosen.length);
  for (let row = 0, place = 0; row < rows; row++) {
    for (let index = 0; index < chosen.length; index++) selected[place++] = data[row * columns + chosen[index]];
  }
  return { rows, columns: chosen.length, data: selected };
}

/** Scales to unit length in place, and returns the length that it had. Zeros stay. */
export function normalize(atom: Floats): number {
  const length = Math.sqrt(sumOfSquares(atom));
  for (let index = 0; length > 0 && index < atom.length; index++) atom[index] /= length;
  return length;
}

export function withUnitRows({ rows, columns, data }: Matrix): Matrix<Float32Array> {
  const result = { rows, columns, data: new Float32Array(data) };
  for (let row = 0; row < rows; row++) normalize(rowOf(result, row));
  return result;
}
