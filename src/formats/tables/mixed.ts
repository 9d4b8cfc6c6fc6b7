/** A table as columns of numbers and of categories. */
import type { CategoryColumn, MixedColumn, MixedTable, NamedMatrix } from "../types.ts";
import { Growing } from "./growing.ts";
import { isMissing } from "./numbers.ts";
import { cleanName } from "./table.ts";

/** Numbers the values of one column as they come. */
export class CategoryReader {
  private readonly levels = new Map<string, number>();
  private readonly codes: Growing<Int32Array>;

  /** `counted` is shown each new value, and refuses the file once they outgrow memory. */
  constructor(fileName: string, private readonly counted: (text: string) => string) {
    this.codes = new Growing(Int32Array, fileName);
  }

  push(cell: string): void {
    const level = cleanName(cell);
    // Among words, "None" is an answer, as to the kind of a house's garage.
    if (isMissing(cell) && level.toLowerCase() !== "none") return this.codes.push(-1);
    if (!this.levels.has(level)) this.levels.set(this.counted(level), this.levels.size);
    this.codes.push(this.levels.get(level)!);
  }

  /** Of the first `rows` rows, since a last row of totals is left out. */
  column(name: string, rows: number): CategoryColumn {
    const codes = this.codes.values().subarray(0, rows);
    const count = codes.reduce((most, code) => Math.max(most, code), -1) + 1;
    return { name, kind: "categories", levels: [...this.levels.keys()].slice(0, count), codes };
  }
}

/** `names` are those of the matrix's columns, and `others` are the columns that are not in it. */
export function mixedTableOf(named: NamedMatrix, names?: string[], others: MixedColumn[] = []): MixedTable {
  const { matrix: { rows, columns, data }, rowNames, rowTitle, columnNames } = named;
  const numbers = Array.from({ length: columns }, (_, column): MixedColumn => ({
    name: names?.[column] ?? String(column + 1),
    kind: "numbers",
    values: new Float64Array(rows).map((_, row) => data[row * columns + column]),
  }));
  return { rows, columns: [...numbers, ...others], hasHeader: columnNames !== undefined, rowNames, rowTitle };
}
