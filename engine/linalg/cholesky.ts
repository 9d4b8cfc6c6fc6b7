/** The Cholesky factor of a symmetric positive definite matrix, and solves with it. */
import type { Matrix } from "../arrays.ts";
import { type Matrix64, transpose } from "./dense.ts";
import { lapackRoutine } from "./lapack.ts";

const dpotrf = lapackRoutine("dpotrf", 4, 1);
const dpotrs = lapackRoutine("dpotrs", 7, 1);

/** Below this size a call into LAPACK costs more than the arithmetic. */
const SMALL = 24;

/**
 * The lower triangular L with L·Lᵀ = matrix + ridge·I, or nothing if that is not positive definite. Only the lower
 * triangle is read.
 */
export function cholesky({ rows: size, columns, data }: Matrix, ridge = 0): Matrix64 | undefined {
  if (size !== columns) throw new RangeError(`cholesky takes a square matrix, not ${size}×${columns}.`);
  const lower = new Float64Array(data);
  for (let row = 0; row < size; row++) {
    lower[row * size + row] += ridge;
    lower.fill(0, row * size + row + 1, (row + 1) * size);
  }
  const routine = size > SMALL ? dpotrf() : undefined;
  const succeeded = routine ? routine("U", size, lower, size) === 0 : factorInPlace(lower, size);
  return succeeded && !Number.isNaN(lower.at(-1)) ? { rows: size, columns, data: lower } : undefined;
}

function factorInPlace(lower: Float64Array, size: number): boolean {
  for (let row = 0; row < size; row++) {
    for (let column = 0; column <= row; column++) {
      let rest = lower[row * size + column];
      for (let inner = 0; inner < column; inner++) rest -= lower[row * size + inner] * lower[column * size + inner];
      if (column === row && !(rest > 0)) return false;
      lower[row * size + column] = column === row ? Math.sqrt(rest) : rest / lower[column * size + column];
    }
  }
  return true;
}

/** Solves L·Lᵀ·x = b for each row b of `rightSides`, and gives the solutions as rows. */
export function choleskySolveRows({ rows: size, data: lower }: Matrix64, rightSides: Matrix): Matrix64 {
  const { rows, columns } = rightSides;
  if (columns !== size) throw new RangeError(`A system of ${size} equations has a right side of ${columns} values.`);
  const data = new Float64Array(rightSides.data);
  const routine = data.length * size > SMALL ** 3 ? dpotrs() : undefined;
  if (routine) routine("U", size, rows, lower, size, data, size);
  else for (let row = 0; row < rows; row++) substitute(lower, data.subarray(row * size, (row + 1) * size));
  return { rows, columns, data };
}

function substitute(lower: Float64Array, values: Float64Array): void {
  const size = values.length;
  for (let row = 0; row < size; row++) {
    let rest = values[row];
    for (let column = 0; column < row; column++) rest -= lower[row * size + column] * values[column];
    values[row] = rest / lower[row * size + row];
  }
  for (let row = size - 1; row >= 0; row--) {
    const solved = values[row] /= lower[row * size + row];
    for (let column = 0; column < row; column++) values[column] -= lower[row * size + column] * solved;
  }
}

/** Solves L·Lᵀ·X = B. */
export function choleskySolve(lower: Matrix64, rightSides: Matrix): Matrix64 {
  return transpose(choleskySolveRows(lower, transpose(rightSides)));
}

/** The factor of gram + ridge·I for a Gram matrix that may be singular: the ridge grows until there is one. */
export function regularizedCholesky(gram: Matrix, ridge = 0): Matrix64 {
  let trace = 0;
  for (let row = 0; row < gram.rows; row++) trace += Math.abs(gram.data[row * gram.columns + row]);
  for (const share of [0, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4]) {
    const lower = cholesky(gram, ridge + share * (trace || 1));
    if (lower) return lower;
  }
  throw new Error("The matrix is not positive semidefinite.");
}
