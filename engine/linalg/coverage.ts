import type { Matrix } from "../arrays.ts";
import type { Shape } from "../checks.ts";

/** The rows and the columns in which every value is missing. */
export type EmptyLines = Record<"row" | "column", number[]>;

/** Finds the empty lines of a matrix that may come a batch of rows at a time. */
export class Coverage {
  readonly #rows: Uint8Array;
  #emptyColumns: number[];

  constructor({ rows, columns }: Shape) {
    this.#rows = new Uint8Array(rows);
    this.#emptyColumns = Array.from({ length: columns }, (_, column) => column);
  }

  add({ rows, columns, data }: Matrix, firstRow = 0): this {
    const hasValue = (start: number, step: number, count: number): boolean => {
      for (let index = 0; index < count; index++) if (!Number.isNaN(data[start + index * step])) return true;
      return false;
    };
    for (let row = 0; row < rows; row++) this.#rows[firstRow + row] = Number(hasValue(row * columns, 1, columns));
    this.#emptyColumns = this.#emptyColumns.filter((column) => !hasValue(column, columns, rows));
    return this;
  }

  get empty(): EmptyLines {
    const row: number[] = [];
    this.#rows.forEach((isSeen, index) => isSeen || row.push(index));
    return { row, column: this.#emptyColumns };
  }
}
