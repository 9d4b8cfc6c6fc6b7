/** Finds the title and the header of a table of numbers, from its first rows. */
import { Refusal } from "../../../engine/refusal.ts";
import type { Reading } from "../limits.ts";
import { quote } from "../refusals.ts";
import type { Warn } from "../types.ts";
import { isWord, looksNumeric } from "./numbers.ts";
import { cellsByColumn, holdsText, isCounter, isIdTitle } from "./roles.ts";
import { cleanName, commonest, extent, isFormulaError, type Row, type Table } from "./table.ts";

export interface Layout {
  /** The head's rows below the header. */
  sample: Row[];
  /** One name for each cell of a row. */
  header?: string[];
  /** The columns that hold something run from `first` up to `end`. */
  first: number;
  end: number;
}

/** What heads a column of row names, even where the other columns are headed by numbers. */
const NAMES_TITLE = /^(|#|id|index|name|sample|label|row|date|time|year|country|region|gene|item|user)s?$/i;
const COMPARED_ROWS = 50;
const FEWEST_COMPARED_ROWS = 10;

export function findLayout(table: Table, { warn, options }: Reading): Layout {
  const { name, head } = table;
  // A table pasted at B2 has an empty first column. In JSON, a null there is a gap.
  const isFilled = (column: number): boolean => head.some(({ cells }) => cells[column]?.trim());
  let first = 0;
  while (table.delimiter && !isFilled(first)) first++;
  const rows = head.map(({ number, cells }) => ({ number, cells: cells.slice(first).map(cleanName) }));
  const { headerIndex, bodyIndex } = table.hasKeys
    ? { headerIndex: 0, bodyIndex: 1 }
    : findHeader(rows.map(withErrorsAsNumbers), options.header);
  const body = rows.slice(bodyIndex);
  if (body.length === 0) {
    throw new Refusal("content", `${name} has no rows of numbers; it starts with ${quote(head[0].cells.join(", "))}.`);
  }
  warnOfTitle(table, headerIndex ?? bodyIndex, warn);
  if (bodyIndex === (headerIndex ?? NaN) + 2) warnOfSecondHeader(name, head[bodyIndex - 1], warn);

  let header = headerIndex === undefined ? undefined : rows[headerIndex].cells;
  const width = commonest(body.map(({ cells }) => cells.length));
  const leading = body.map(({ cells }) => cells[0] ?? "");
  const used = body.reduce((most, { cells }) => Math.max(most, Math.min(width, extent(cells))), 0);
  // R writes no cell above the row names.
  if (header && header.length === width - 1 && used === width && (holdsText(leading, true) || isCounter(leading))) {
    header = ["", ...header];
  }
  if (options.header === undefined && !table.hasKeys) {
    if (header && header[0] !== "" && header.filter(looksNumeric).length > header.filter(isWord).length) {
      warn(`Row ${head[headerIndex!].number} of ${name} was read as a header. If it is data, send header=false.`);
    } else if (!header && couldBeHeader(body)) {
      warn(`Row ${body[0].number} of ${name} was read as data. If it names the columns, send header=true.`);
    }
  }
  const end = first + (table.delimiter ? Math.max(used, header ? extent(header) : 0) : width);
  if (header && header.length < used) throw raggedRow(name, body[0], header.length);
  header &&= [...Array(first).fill(""), ...header];
  return { sample: head.slice(bodyIndex), header, first, end };
}

function withErrorsAsNumbers({ number, cells }: Row): Row {
  return { number, cells: cells.map((cell) => isFormulaError(cell) ? "0" : cell) };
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

export function warnOfSecondHeader(name: string, { number, cells }: Row, warn: Warn): void {
  warn(`Row ${number} of ${name}, ${quote(cells.join(" ").trim())}, was read as part of the header.`);
}

/** `isThere` is the caller's word on whether the table has a header. */
function findHeader(rows: Row[], isThere?: boolean): { headerIndex?: number; bodyIndex: number } {
  const numeric = rows.filter(({ cells }) => cells.some(looksNumeric));
  const width = numeric.length > 0 ? commonest(numeric.map(({ cells }) => cells.length).reverse()) : 0;
  // A word in a column of dates or categories says nothing about its row.
  const isText = cellsByColumn(numeric).map((cells, column) => holdsText(cells, column === 0));
  const telling = ({ cells }: Row): string[] => cells.filter((_, column) => column === 0 || !isText[column]);
  const isAbove = (row: Row): boolean =>
    isWordy(telling(row), isText[0]) ||
    isWord(row.cells[0]) && (extent(row.cells) === 1 || row.cells.length < width - 1);
  const found = rows.findIndex((row) => !isAbove(row));
  const count = found < 0 ? rows.length : found;
  const hasOther = rows.slice(0, count).some(({ cells }) => extent(cells) >= width - 1 && extent(cells) > 1);
  if (isThere === false) return { bodyIndex: hasOther ? 0 : count };
  if (!hasOther && count < rows.length - 1) {
    const isHeader = isThere ? count === 0 || width > 1 : isNumericHeader(rows.slice(count).map(telling));
    if (isHeader) return { headerIndex: count, bodyIndex: count + 1 };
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
  if (isTitle) return { bodyIndex: count };
  if (found !== headerIndex + 2 || !isSecondHeader(telling(rows[headerIndex + 1]))) {
    return { headerIndex, bodyIndex: headerIndex + 1 };
  }
  // Of two rows, the upper names the columns and the lower gives units, unless the upper has titles that span several.
  const namesEach = ({ cells }: Row): boolean => new Set(cells).size === cells.length && !cells.slice(1).includes("");
  const isGrouping = !namesEach(rows[headerIndex]) && namesEach(rows[headerIndex + 1]);
  return { headerIndex: headerIndex + (isGrouping ? 1 : 0), bodyIndex: found };
}

/** With a number in it, a row would be data with a slip. */
function isSecondHeader(cells: string[]): boolean {
  return !cells.some(looksNumeric) && cells.slice(1).some(isWord);
}

/** One word among numbers is a slip, which must be refused, not taken for a header. */
function isWordy([corner, ...cells]: string[], hasRowNames: boolean): boolean {
  const words = cells.filter(isWord).length;
  const numbers = [corner, ...cells].filter(looksNumeric).length;
  if (numbers === 0 && !hasRowNames && isWord(corner)) return true;
  return words > numbers || words > 0 && corner !== "" && namesRows(corner);
}

function namesRows(title: string): boolean {
  return NAMES_TITLE.test(title) || isIdTitle(title);
}

/** Years, wavelengths, or the 0, 1, 2 of pandas. */
function isNumericHeader([row, ...below]: string[][]): boolean {
  // Spectra are often followed by what was measured of each sample, under a word.
  const end = row.findLastIndex(looksNumeric) + 1;
  const [corner, ...cells] = row.slice(0, end);
  if (cells.length === 0 || !cells.every(looksNumeric)) return false;
  const leading = below.map((cells) => cells[0]);
  if (corner === "") return leading.every(isWord) || isCounter(leading) || cells.length > 1 && isCounter(cells, /^0$/);
  if (corner === "0" && cells.length > 1 && isCounter([corner, ...cells])) {
    return below[0].every((cell) => !/^\d+$/.test(cell));
  }
  if (isWord(corner) && namesRows(corner)) return true;
  const [values, ...others] = [row, ...below.slice(0, COMPARED_ROWS)]
    .map((cells) => cells.slice(isWord(corner) ? 1 : 0, end).map(roughValue));
  const isApart = standsApart(values, others);
  if (!stepsEvenly(values)) return values.length > 5 && isApart && isOrdered(values) && !others.every(isOrdered);
  if (stepsEvenly(others[0]) && values[0] >= 100 === others[0][0] >= 100) return false;
  // Three values step evenly by chance.
  return values.length > 3 ? values[0] >= 100 || isApart : values[0] >= 100 && (isWord(corner) || isApart);
}

/** A first row of numbers that is in order where the next is not, or is unlike all those below. */
function couldBeHeader(rows: Row[]): boolean {
  const [values, next] = rows.slice(0, 2).map(({ cells }) => cells.filter(looksNumeric).map(roughValue));
  if (!next) return false;
  const [top, ...below] = rows.slice(0, COMPARED_ROWS).map(({ cells }) => cells.map(roughValue));
  const isFraction = (value: number): boolean => value % 1 !== 0 && !Number.isNaN(value);
  const isOnlyWhole = !top.some(isFraction) && below.every((row) => row.some(isFraction));
  if (below.length >= FEWEST_COMPARED_ROWS && (isOnlyWhole || standsApart(top, below))) return true;
  return stepsEvenly(values) ? !stepsEvenly(next) : values.length > 5 && isOrdered(values) && !isOrdered(next);
}

/** The table's decimal mark is not known yet. */
function roughValue(cell: string): number {
  return parseFloat(cell.replace(",", "."));
}

function isOrdered(values: number[]): boolean {
  return values.every((value, at) => at === 0 || (value - values[at - 1]) * (values[1] - values[0]) > 0);
}

/** To within the rounding of a printed wavelength. */
function stepsEvenly(values: number[]): boolean {
  const step = (values.at(-1)! - values[0]) / (values.length - 1);
  const slack = Math.abs(step) * (values.length > 5 ? 0.1 : 0.001);
  return values.length > 2 && values.every((value, at) => at === 0 || Math.abs(value - values[at - 1] - step) < slack);
}

/** Most of the values lie further outside the range of their columns than that range is wide. */
function standsApart(values: number[], others: number[][]): boolean {
  const apart = values.filter((value, column) => {
    const known = others.map((row) => row[column]).filter(Number.isFinite);
    const low = Math.min(...known);
    const high = Math.max(...known);
    return known.length > 1 && (value > 2 * high - low || value < 2 * low - high);
  });
  return apart.length > 0.75 * values.filter(Number.isFinite).length;
}
