/** Rearranging compressed sparse rows. */
import type { Matrix, SparseMatrix } from "../arrays.ts";

export function isSparse(matrix: object): matrix is SparseMatrix {
  return "rowStarts" in matrix;
}

export function storedValues(matrix: Matrix | SparseMatrix): Float32Array | Float64Array {
  return isSparse(matrix) ? matrix.values : matrix.data;
}

export interface Entries {
  rows: Int32Array;
  columns: Int32Array;
  values: Float32Array;
}

/** A counting sort: the places that hold key g are places[starts[g]] up to places[starts[g + 1]], unless g is negative. */
export function groupByKey(keys: Int32Array, keyCount: number): { starts: Int32Array; places: Int32Array } {
  const starts = new Int32Array(keyCount + 1);
  for (let place = 0; place < keys.length; place++) if (keys[place] >= 0) starts[keys[place] + 1]++;
  for (let key = 0; key < keyCount; key++) starts[key + 1] += starts[key];
  const next = starts.slice(), places = new Int32Array(starts[keyCount]);
  for (let place = 0; place < keys.length; place++) if (keys[place] >= 0) places[next[keys[place]]++] = place;
  return { starts, places };
}

/** Sorts entries by row. Those of one row keep their order, and entries at one place are all kept. */
export function compressRows(rows: number, columns: number, entries: Entries): SparseMatrix {
  const { starts: rowStarts, places } = groupByKey(entries.rows, rows);
  return {
    rows,
    columns,
    rowStarts,
    columnIndices: pick(entries.columns, places),
    values: pick(entries.values, places),
  };
}

function pick<Values extends Int32Array | Float32Array>(values: Values, places: Int32Array): Values {
  const picked = new (values instanceof Int32Array ? Int32Array : Float32Array)(places.length);
  for (let index = 0; index < places.length; index++) picked[index] = values[places[index]];
  return picked as Values;
}

export function entriesOf({ rows, rowStarts, columnIndices, values }: SparseMatrix): Entries {
  const rowIndices = new Int32Array(values.length);
  for (let row = 0; row < rows; row++) rowIndices.fill(row, rowStarts[row], rowStarts[row + 1]);
  return { rows: rowIndices, columns: columnIndices, values };
}

export function transposeSparse(matrix: SparseMatrix): SparseMatrix {
  const { rows, columns, values } = entriesOf(matrix);
  return compressRows(matrix.columns, matrix.rows, { rows: columns, columns: rows, values });
}

/** The values of a dense matrix that are not NaN, zeros included. */
export function knownEntries({ rows, columns, data }: Matrix): SparseMatrix {
  const rowStarts = new Int32Array(rows + 1), columnIndices = new Int32Array(data.length);
  const values = new Float32Array(data.length);
  let count = 0;
  for (let row = 0, index = 0; row < rows; rowStarts[++row] = count) {
    for (let column = 0; column < columns; column++, index++) {
      if (Number.isNaN(data[index])) continue;
      columnIndices[count] = column;
      values[count++] = data[index];
    }
  }
  return {
    rows,
    columns,
    rowStarts,
    columnIndices: columnIndices.subarray(0, count),
    values: values.subarray(0, count),
  };
}

/** A copy of the listed rows, in that order. */
export function pickSparseRows(matrix: SparseMatrix, picked: Int32Array): SparseMatrix {
  const { rowStarts: from } = matrix, rows = picked.length, rowStarts = new Int32Array(rows + 1);
  picked.forEach((row, place) => rowStarts[place + 1] = rowStarts[place] + from[row + 1] - from[row]);
  const columnIndices = new Int32Array(rowStarts[rows]), values = new Float32Array(rowStarts[rows]);
  const { columnIndices: allColumns, values: allValues } = matrix;
  for (let row = 0, place = 0; row < rows; row++) {
    for (let entry = from[picked[row]], end = from[picked[row] + 1]; entry < end; entry++, place++) {
      columnIndices[place] = allColumns[entry];
      values[place] = allValues[entry];
    }
  }
  return { rows, columns: matrix.columns, rowStarts, columnIndices, values };
}

export function pickEntries({ rows, columns, values }: Entries, picked: Int32Array): Entries {
  return { rows: pick(rows, picked), columns: pick(columns, picked), values: pick(values, picked) };
}

/** Of the entries at one place, keeps the value of the last. */
export function withoutRepeats(matrix: SparseMatrix): SparseMatrix {
  const { rows, columns } = matrix, rowStarts = new Int32Array(rows + 1), places = new Int32Array(columns).fill(-1);
  const columnIndices = matrix.columnIndices.slice(), values = matrix.values.slice();
  let count = 0;
  for (let row = 0; row < rows; rowStarts[++row] = count) {
    for (let entry = matrix.rowStarts[row]; entry < matrix.rowStarts[row + 1]; entry++) {
      const column = matrix.columnIndices[entry];
      if (places[column] < rowStarts[row]) places[column] = count++;
      columnIndices[places[column]] = column;
      values[places[column]] = matrix.values[entry];
    }
  }
  return { rows, columns, rowStarts, columnIndices: columnIndices.slice(0, count), values: values.slice(0, count) };
}
