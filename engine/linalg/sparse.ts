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

/** Sorts entries by row. Those of one row keep their order, and entries at one place are all kept. */
export function compressRows(rows: number, columns: number, entries: Entries): SparseMatrix {
  const { length } = entries.values, rowStarts = new Int32Array(rows + 1);
  for (let entry = 0; entry < length; entry++) rowStarts[entries.rows[entry] + 1]++;
  for (let row = 0; row < rows; row++) rowStarts[row + 1] += rowStarts[row];
  const next = rowStarts.slice(), columnIndices = new Int32Array(length), values = new Float32Array(length);
  for (let entry = 0; entry < length; entry++) {
    const place = next[entries.rows[entry]]++;
    columnIndices[place] = entries.columns[entry];
    values[place] = entries.values[entry];
  }
  return { rows, columns, rowStarts, columnIndices, values };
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
  picked.forEach((row, place) => {
    columnIndices.set(matrix.columnIndices.subarray(from[row], from[row + 1]), rowStarts[place]);
    values.set(matrix.values.subarray(from[row], from[row + 1]), rowStarts[place]);
  });
  return { rows, columns: matrix.columns, rowStarts, columnIndices, values };
}

export function pickEntries({ rows, columns, values }: Entries, picked: Int32Array): Entries {
  return {
    rows: picked.map((entry) => rows[entry]),
    columns: picked.map((entry) => columns[entry]),
    values: new Float32Array(picked.length).map((_, place) => values[picked[place]]),
  };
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
