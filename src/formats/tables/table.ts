/** A table as rows of text cells, whatever its file was. */

export interface Row {
  /** As a spreadsheet would number it: from 1, counting titles, the header and empty rows. */
  number: number;
  cells: string[];
  /** In a delimited table, the row as it was written, with its line ending. */
  text?: string;
}

export interface Table {
  name: string;
  /** Absent for JSON. */
  delimiter?: string;
  /** A first line such as "sep=;", which is not among the rows. */
  declaration?: string;
  /** The first rows that are not empty, from which the layout is told. */
  head: Row[];
  /** Every row but blank lines, the head's too. It can be walked once. */
  rows: Iterable<Row>;
  /** The first row holds the keys of JSON objects, or the names of Parquet columns. */
  hasKeys: boolean;
}

export function isEmptyRow(cells: string[]): boolean {
  return cells.every((cell) => cell.trim() === "");
}

/** What a spreadsheet shows where a formula failed. It stands for a value, so its row is no header. */
export function isFormulaError(cell: string): boolean {
  return /^(#[\p{Lu}/¡¿0]{3,}[!?]|Err:\d{3})$/u.test(cell.trim());
}

/** The number of cells up to the last that is filled. */
export function extent(cells: string[]): number {
  return cells.findLastIndex((cell) => cell.trim() !== "") + 1;
}

/** The most frequent value; the earliest of equals. */
export function commonest(values: number[]): number {
  const groups = [...Map.groupBy(values, (value) => value).values()];
  return groups.reduce((best, group) => group.length > best.length ? group : best)[0];
}

/** In Unicode's composed form. Sorting a run of accents takes quadratic time, and no language has a long one. */
export function composed(text: string): string {
  return /\p{M}{32}/u.test(text) ? text : text.normalize("NFC");
}

/** Without the "# " that NumPy puts before a header, and the quotes that a space after the delimiter leaves on. */
export function cleanName(cell: string): string {
  return composed(cell.trim().replace(/^#+ /, "").replace(/^"(.*)"$/, "$1"));
}
