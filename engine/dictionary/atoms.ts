/** What every learner does with atoms, the rows of a dictionary. */
import type { Floats, Matrix } from "../arrays.ts";
import { sumOfSquares } from "../linalg/dense.ts";
import type { Random } from "../linalg/random.ts";
import { rowOf, selectRows } from "../linalg/rows.ts";

export type Dictionary = Matrix<Float32Array>;

/** Scales to unit length in place, and returns the length that it had. Zeros stay. */
export function normalize(atom: Floats): number {
  const length = Math.sqrt(sumOfSquares(atom));
  for (let index = 0; length > 0 && index < atom.length; index++) atom[index] /= length;
  return length;
}

export function withUnitRows({ rows, columns, data }: Matrix): Dictionary {
  const dictionary = { rows, columns, data: new Float32Array(data) };
  for (let row = 0; row < rows; row++) normalize(rowOf(dictionary, row));
  return dictionary;
}

/** Random signals as atoms, and random directions once those that are not zero have run out. */
export function atomsFromSignals(signals: Matrix, count: number, random: Random): Dictionary {
  const chosen: number[] = [];
  for (const row of random.permutation(signals.rows)) {
    if (chosen.length === count) break;
    if (rowOf(signals, row).some((value) => value !== 0)) chosen.push(row);
  }
  const data = random.normals(count * signals.columns);
  data.set(selectRows(signals, chosen).data);
  return withUnitRows({ rows: count, columns: signals.columns, data });
}
