/** A file that lists a matrix's entries, as a dense or a sparse matrix. Those not listed are 0, and repeats add up. */
import type { Matrix, SparseMatrix } from "../../../engine/arrays.ts";
import { Refusal } from "../../../engine/refusal.ts";
import { requireRoom } from "../limits.ts";
import { isUsable, unusableValue } from "../refusals.ts";
import { Growing } from "./growing.ts";

type Visit = (row: number, column: number, value: number) => void;

export interface EntryFile {
  name: string;
  rows: number;
  columns: number;
  /** At most this many. */
  entries: number;
  isSparse: boolean;
  /** With indices from 0, which are not checked yet. It can be called once. */
  forEach(visit: Visit): void;
  /** Where the latest entry stands, as in "x.mtx, line 3,". */
  place(): string;
}

/** A few bytes can declare any size, so a file is allowed a `free` size, and more only for the entries that it has. */
const MOST_CELLS = { free: 2 ** 23, perEntry: 2000 };
const MOST_LINES = { free: 2 ** 21, perEntry: 100 };

export function denseOf(file: EntryFile, allowMissing: boolean): Matrix {
  const { name, rows, columns, entries } = file;
  const what = `${name}, as a dense ${rows}×${columns} matrix,`;
  requireRoom(what, rows * columns * 8);
  if (rows * columns > MOST_CELLS.free + MOST_CELLS.perEntry * entries) {
    throw new Refusal(
      "limit",
      `${what} would have an entry in fewer than 1 of ${MOST_CELLS.perEntry} cells. svd, nmf and modl keep it sparse.`,
    );
  }
  requireUsedLines(file);
  const data = new Float64Array(rows * columns);
  forEachChecked(file, allowMissing, (row, column, value) => data[row * columns + column] += value);
  return { rows, columns, data };
}

/** Methods hold several vectors as long as a row or a column, which for a thin matrix is more than its cells. */
function requireUsedLines({ name, rows, columns, entries }: EntryFile): void {
  const what = `${name}, with ${rows} rows and ${columns} columns,`;
  requireRoom(what, (rows + columns) * 8);
  if (rows + columns > MOST_LINES.free + MOST_LINES.perEntry * entries) {
    throw new Refusal(
      "limit",
      `${what} has an entry in fewer than 1 of ${MOST_LINES.perEntry}. Leave out the empty ones.`,
    );
  }
}

function forEachChecked({ rows, columns, forEach, place }: EntryFile, allowMissing: boolean, visit: Visit): void {
  const isWithin = (index: number, length: number): boolean => Number.isInteger(index) && index >= 0 && index < length;
  forEach((row, column, value) => {
    const isValid = isUsable(value) || allowMissing && Number.isNaN(value);
    if (isValid && isWithin(row, rows) && isWithin(column, columns)) return visit(row, column, value);
    const where = `${place()} row ${row + 1}, column ${column + 1},`;
    throw isValid
      ? new Refusal("content", `${where} lies outside the ${rows}×${columns} matrix.`)
      : unusableValue(where, value);
  });
}

/** With the columns of each row in order, and each once. */
export function sparseOf(file: EntryFile): SparseMatrix {
  const { name, rows, columns } = file;
  requireUsedLines(file);
  const lists = [
    new Growing(Int32Array, name),
    new Growing(Int32Array, name),
    new Growing(Float32Array, name),
  ];
  forEachChecked(file, false, (...entry) => entry.forEach((value, part) => lists[part].push(value)));
  const [rowOf, columnOf, valueOf] = lists.map((list) => list.values());
  const order = Int32Array.from(rowOf.keys()).sort((a, b) => rowOf[a] - rowOf[b] || columnOf[a] - columnOf[b]);

  const rowStarts = new Int32Array(rows + 1);
  const columnIndices = new Int32Array(order.length);
  const values = new Float32Array(order.length);
  let count = 0;
  for (const entry of order) {
    if (rowStarts[rowOf[entry] + 1] === 0 || columnIndices[count - 1] !== columnOf[entry]) {
      rowStarts[rowOf[entry] + 1]++;
      columnIndices[count++] = columnOf[entry];
    }
    values[count - 1] += valueOf[entry];
  }
  for (let row = 0; row < rows; row++) rowStarts[row + 1] += rowStarts[row];
  return { rows, columns, rowStarts, columnIndices: columnIndices.slice(0, count), values: values.slice(0, count) };
}
