/** Finds the title, the header and the row names of a table of numbers, from its first rows. */
import { Refusal } from "../../../engine/refusal.ts";
import { quote } from "../refusals.ts";
import type { Warn } from "../types.ts";
import { isMissing, isWord, looksNumeric } from "./numbers.ts";
import { commonest, extent, type Row, type Table } from "./table.ts";

export interface Layout {
  /** The head's rows below the header. */
  sample: Row[];
  /** One name for each cell of a row. */
  header?: string[];
  /** The columns that hold something run from `first` up to `end`. With row names, `first` is theirs. */
  first: number;
  end: number;
  hasRowNames: boolean;
}

/** What heads a column of row numbers. */
const INDEX_TITLE = /^(|#|id|index|unnamed: 0)$/i;
/** What heads a column of row names, even where the other columns are headed by numbers. */
const NAMES_TITLE = /^(|#|id|index|name|sample|label|row|date|time|year|country|region|gene|item|user)s?$/i;

export function findLayout(table: Table, warn: Warn): Layout {
  const { name, head } = table;
  // A table pasted at B2 has an empty first column. In JSON, a null there is a gap.
  const isFilled = (column: number): boolean => head.some(({ cells }) => cells[column]?.trim());
  let first = 0;
  while (table.delimiter && !isFilled(first)) first++;
  const rows = head.map(({ number, cells }) => ({ number, cells: cells.slice(first).map(cleanName) }));
  const { headerIndex, bodyIndex } = table.hasKeys ? { headerIndex: 0, bodyIndex: 1 } : findHeader(rows);
  const body = rows.slice(bodyIndex);
  if (body.length === 0) {
    throw new Refusal("content", `${name} has no rows of numbers; it starts with ${quote(head[0].cells.join(", "))}.`);
  }
  warnOfTitle(table, headerIndex ?? bodyIndex, warn);

  let header = headerIndex === undefined ? undefined : rows[headerIndex].cells;
  const width = commonest(body.map(({ cells }) => cells.length));
  const leading = body.map(({ cells }) => cells[0] ?? "").filter((cell) => !isMissing(cell));
  let hasRowNames = width > 1 && leading.filter(isWord).length > leading.length / 2;
  const used = body.reduce((most, { cells }) => Math.max(most, Math.min(width, extent(cells))), 0);
  // R writes no cell above the row names.
  if (header && header.length === width - 1 && used === width && (hasRowNames || isCounter(leading))) {
    header = ["", ...header];
  }
  if (header && !hasRowNames && width > 1 && INDEX_TITLE.test(header[0])) {
    hasRowNames = true;
    if (header[0]) warn(`The column ${quote(header[0])} of ${name} was read as row names.`);
  }
  if (header && !header.slice(1).some(isWord) && !isWord(header[0]) && header[0] !== "") {
    warn(`Row ${head[headerIndex!].number} of ${name} was read as a header.`);
  }
  const end = first + (table.delimiter ? Math.max(used, header ? extent(header) : 0) : width);
  if (header && header.length < used) throw raggedRow(name, body[0], header.length);
  header &&= [...Array(first).fill(""), ...header];
  return { sample: head.slice(bodyIndex), header, first, end, hasRowNames };
}

export function raggedRow(name: string, { number, cells }: Row, expected: number): Refusal {
  const start = quote(cells.slice(0, 8).join(", "));
  return new Refusal(
    "content",
    `${name}, row ${number}, has ${cells.length} cell(s) where ${expected} are expected; it starts with ${start}.`,
  );
}

/** `count` rows of the head stand above the table. */
export function warnOfTitle({ name, head }: Table, count: number, warn: Warn): void {
  if (count > 0) {
    warn(`Skipped ${count} row(s) above the table in ${name}, from ${quote(head[0].cells.join(" ").trim())}.`);
  }
}

/** Without the "# " that NumPy puts before a header, and the quotes that a space after the delimiter leaves on. */
export function cleanName(cell: string): string {
  return cell.trim().replace(/^#+ /, "").replace(/^"(.*)"$/, "$1").normalize("NFC");
}

function findHeader(rows: Row[]): { headerIndex?: number; bodyIndex: number } {
  const numeric = rows.filter(({ cells }) => cells.some(looksNumeric));
  const width = numeric.length > 0 ? commonest(numeric.map(({ cells }) => cells.length).reverse()) : 0;
  const isAbove = ({ cells }: Row): boolean =>
    isWordy(cells) || isWord(cells[0]) && (extent(cells) === 1 || cells.length < width - 1);
  const found = rows.findIndex((row) => !isAbove(row));
  const count = found < 0 ? rows.length : found;
  if (count < rows.length - 1 && isNumericHeader(rows[count].cells, rows.slice(count + 1))) {
    const hasOther = rows.slice(0, count).some(({ cells }) => extent(cells) >= width - 1 && extent(cells) > 1);
    if (!hasOther) return { headerIndex: count, bodyIndex: count + 1 };
  }
  // The header is the widest row above the numbers. Of equals it is the first, unless an empty row sets that apart.
  let headerIndex = 0;
  for (let index = 1; index < count; index++) {
    const gain = extent(rows[index].cells) - extent(rows[headerIndex].cells);
    if (gain > 0 || gain === 0 && rows[index].number > rows[index - 1].number + 1) headerIndex = index;
  }
  if (count === 0) return { bodyIndex: 0 };
  const { cells } = rows[headerIndex];
  const isTitle = found >= 0 && (cells.length < width - 1 || extent(cells) === 1 && extent(rows[count].cells) > 1);
  return isTitle ? { bodyIndex: count } : { headerIndex, bodyIndex: headerIndex + 1 };
}

/** One word among numbers is a slip, which must be refused, not taken for a header. */
function isWordy([corner, ...cells]: string[]): boolean {
  const words = cells.filter(isWord).length;
  const numbers = [corner, ...cells].filter(looksNumeric).length;
  return words > numbers || words > 0 && corner !== "" && NAMES_TITLE.test(corner);
}

/** Years, wavelengths, or the 0, 1, 2 of pandas. */
function isNumericHeader(row: string[], below: Row[]): boolean {
  const [corner, ...cells] = row.slice(0, extent(row));
  if (cells.length === 0 || !cells.every(looksNumeric)) return false;
  const leading = below.map(({ cells }) => cells[0]);
  if (corner === "") return leading.every(isWord) || isCounter(leading);
  if (corner === "0") {
    return cells.length > 1 && isCounter([corner, ...cells]) && below[0].cells.every((cell) => !/^\d+$/.test(cell));
  }
  if (!isWord(corner)) return false;
  const isScale = (values: number[]): boolean =>
    values.length > 2 && values[0] >= 100 && values[1] !== values[0] &&
    values.every((value, index) => value === values[0] + index * (values[1] - values[0]));
  return NAMES_TITLE.test(corner) || isScale(cells.map(Number)) && !isScale(below[0].cells.slice(1).map(Number));
}

/** 0, 1, 2 or 1, 2, 3. */
function isCounter(cells: string[]): boolean {
  return /^[01]$/.test(cells[0]) && cells.every((cell, index) => cell === String(Number(cells[0]) + index));
}
