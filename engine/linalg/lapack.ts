/** What the decompositions share: LAPACK's calling convention, and the way to ml-matrix where LAPACK is absent. */
import { type AbstractMatrix, Matrix as NestedMatrix } from "ml-matrix";
import type { Matrix } from "../arrays.ts";
import { openBlasRoutines } from "../backend/openblas.ts";
import { largestMagnitude, type Matrix64 } from "./dense.ts";

/** A string is a one-letter flag, and a number is an integer. */
type Argument = string | number | Float64Array | Int32Array;

/** Calls the routine with every argument but the last, `info`, which it returns. */
export type LapackRoutine = (...values: Argument[]) => number;

/**
 * Binds a Fortran routine of `count` arguments, `info` aside, of which `flags` are letters. Fortran stores matrices by
 * column, so it sees the transpose of ours.
 */
export function lapackRoutine(name: string, count: number, flags = 0): () => LapackRoutine | undefined {
  // Each letter's length follows as a hidden argument.
  const parameters = [...Array(count + 1).fill("buffer"), ...Array(flags).fill("usize")];
  const bound = openBlasRoutines({ [`${name}_`]: { parameters, result: "void" } });
  return () => {
    const routine = bound()?.[`${name}_`] as ((...values: unknown[]) => void) | undefined;
    return routine && ((...values) => {
      const info = new Int32Array(1);
      routine(...values.map(byReference), info, ...Array(flags).fill(1n));
      if (info[0] < 0) throw new Error(`LAPACK's ${name} rejected its argument ${-info[0]}.`);
      return info[0];
    });
  };
}

function byReference(value: Argument): ArrayBufferView {
  if (typeof value === "string") return Uint8Array.of(value.charCodeAt(0));
  return typeof value === "number" ? Int32Array.of(value) : value;
}

/** Asks a routine how much work space it wants, then runs it with that much. */
export function withWorkSpace(call: (work: Float64Array, length: number) => number): number {
  const wanted = new Float64Array(1);
  call(wanted, -1);
  const length = Math.max(Math.ceil(wanted[0]), 1);
  return call(new Float64Array(length), length);
}

/** The iterative decompositions may never end on NaN. */
export function assertFinite({ data }: Matrix, routine: string): void {
  if (!Number.isFinite(largestMagnitude(data))) throw new Error(`${routine} was given a value that is not finite.`);
}

export function toNested({ rows, columns, data }: Matrix): NestedMatrix {
  return NestedMatrix.from1DArray(rows, columns, data);
}

export function fromNested(matrix: AbstractMatrix): Matrix64 {
  return { rows: matrix.rows, columns: matrix.columns, data: Float64Array.from(matrix.to1DArray()) };
}
