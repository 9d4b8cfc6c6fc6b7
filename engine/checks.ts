/** What several methods ask of their input. */
import type { Matrix, SparseMatrix } from "./arrays.ts";
import { isSparse, storedValues } from "./linalg/sparse.ts";
import { Refusal } from "./refusal.ts";

export interface Shape {
  rows: number;
  columns: number;
}

function requireRange(matrix: Matrix | SparseMatrix, least: number, rule: string, advice = ""): void {
  const values = storedValues(matrix);
  if (matrix.rows * matrix.columns === 0) throw new Refusal("content", "The matrix is empty.");
  for (let index = 0; index < values.length; index++) {
    if (values[index] >= least && values[index] < Infinity) continue;
    const [row, column] = isSparse(matrix)
      ? [matrix.rowStarts.findIndex((start) => start > index) - 1, matrix.columnIndices[index]]
      : [Math.floor(index / matrix.columns), index % matrix.columns];
    const received = Number(values[index].toPrecision(7));
    throw new Refusal("content", `${rule}, but data row ${row + 1}, column ${column + 1} holds ${received}.${advice}`);
  }
}

export function requireNonNegative(matrix: Matrix | SparseMatrix, method: string): void {
  const advice = " If that is noise about 0, as in measured spectra, bayes-nmf takes it.";
  requireRange(matrix, 0, `${method} needs values that are not negative`, advice);
}

export function requireFinite(matrix: Matrix, method: string): void {
  requireRange(matrix, -Number.MAX_VALUE, `${method} needs finite values`);
}

export function requireRank(rank: number, { rows, columns }: Shape, option = "rank"): void {
  const most = Math.min(rows, columns);
  if (Number.isInteger(rank) && rank >= 1 && rank <= most) return;
  throw new Refusal("option", `${option} must be from 1 to ${most} for a ${rows}×${columns} matrix; received ${rank}.`);
}

export function requireColumns({ columns }: Shape, expected: number): void {
  if (columns === expected) return;
  throw new Refusal("content", `The model takes rows of ${expected} columns; received ${columns}.`);
}

export function requireSigma(sigma: number): void {
  if (!(sigma >= 0 && sigma < Infinity)) throw new Refusal("option", `sigma must be 0 or more; received ${sigma}.`);
}
