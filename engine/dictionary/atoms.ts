/** What every learner does with atoms, the rows of a dictionary. */
import type { Matrix } from "../arrays.ts";
import type { Random } from "../linalg/random.ts";
import { rowOf, selectRows, withUnitRows } from "../linalg/rows.ts";

export type Dictionary = Matrix<Float32Array>;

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
