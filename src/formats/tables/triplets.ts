/** Ratings: a table of row id, column id and, unless the rows are clicks, value. And a list of users. */
import { Refusal } from "../../../engine/refusal.ts";
import type { Reading } from "../limits.ts";
import { listed, quote } from "../refusals.ts";
import type { Source } from "../source.ts";
import type { Triplets } from "../types.ts";
import { Growing } from "./growing.ts";
import { raggedRow, TOTAL_TITLE, warnOfSecondHeader, warnOfTitle } from "./layout.ts";
import { endsWithSums } from "./matrix.ts";
import { isWord, looksNumeric, NumberReader } from "./numbers.ts";
import { openTable } from "./records.ts";
import { findColumns, isDateTitle, isIdTitle } from "./roles.ts";
import { cleanName, commonest, composed, extent, isEmptyRow, type Row, type Table } from "./table.ts";

const USER_TITLE = /^(user|customer|row)s?[ _-]?(id|name)?$/i;
const ITEM_TITLE = /^(item|movie|product|book|song|article|sku|col|column)s?[ _-]?(id|name)?$/i;
const VALUE_TITLE = /^(rating|value|score|stars)s?$/i;
const DATE = /^\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}\b/;
/** Seconds or milliseconds since 1970. */
const TIMESTAMP = /^(\d{9,10}|\d{13})$/;

export function readTriplets(source: Source, reading: Reading, idsOnly: boolean): Triplets {
  const table = openTable(source, reading);
  const { name, head } = table;
  const width = commonest(head.map(({ cells }) => extent(cells)).reverse());
  const top = findTop(table, width);
  warnOfTitle(table, top, reading.warn);
  const { header, sample } = splitHead(table, top, reading);
  const end = Math.max(width, extent(head[top].cells));
  const [rowColumn, columnColumn, valueColumn] = chooseColumns(name, { header, sample, end }, reading);

  const hasValues = valueColumn !== undefined && !idsOnly;
  const numbers = new NumberReader(table, sample, hasValues ? [valueColumn] : [], header);
  const rowIds = new IdColumn(name, rowColumn);
  const columnIds = new IdColumn(name, columnColumn);
  const values = new Growing(Float32Array, name);
  const unrated = { count: 0, first: 0 };
  const take = (row: Row, isLast: boolean): void => {
    const { cells } = row;
    const total = isLast ? cells.map(cleanName).find((cell) => TOTAL_TITLE.test(cell)) : undefined;
    const lacksId = total && [rowColumn, columnColumn].some((column) => !cells[column]?.trim());
    if (!lacksId && (cells.length < end || extent(cells) > end)) throw raggedRow(name, row, end);
    const value = hasValues && !lacksId ? numbers.read(row, valueColumn, true) : NaN;
    if (lacksId || total && value && endsWithSums(Float32Array.from([...values.values(), value]), 1)) {
      return reading.warn(`The last row of ${name}, ${quote(total)}, adds up the others and was left out.`);
    }
    if (hasValues && Number.isNaN(value)) {
      if (unrated.count++ === 0) unrated.first = row.number;
      return;
    }
    rowIds.add(row);
    columnIds.add(row);
    if (hasValues) values.push(value);
  };
  let previous: Row | undefined;
  for (const row of table.rows) {
    if (row.number < sample[0].number || isEmptyRow(row.cells)) continue;
    if (previous) take(previous, false);
    previous = row;
  }
  take(previous!, sample.length > 1);
  if (unrated.count > 0) {
    if (rowIds.ids().length === 0) throw new Refusal("content", `${name} has no value in column ${valueColumn! + 1}.`);
    reading.warn(`Skipped ${unrated.count} row(s) of ${name} that have no value, from row ${unrated.first}.`);
  }
  return {
    rowIds: rowIds.ids(),
    columnIds: columnIds.ids(),
    rows: rowIds.indices.values(),
    columns: columnIds.indices.values(),
    values: hasValues ? values.values() : undefined,
  };
}

/** The ids in the column that is headed as users are, or else in the first, in order and with repeats. */
export function readUsers(source: Source, reading: Reading): string[] {
  const isUser = (cell: string): boolean => USER_TITLE.test(cleanName(cell));
  const table = openTable(source, reading, (cells) => cells.some(isUser));
  const top = Math.max(table.head.slice(0, 10).findIndex(({ cells }) => cells.some(isUser)), 0);
  warnOfTitle(table, top, reading.warn);
  const { header, sample } = splitHead(table, top, reading);
  const end = table.head[top].cells.length;
  const picked = reading.options.columns;
  const [column] = picked === undefined
    ? [Math.max(header?.findIndex(isUser) ?? 0, 0)]
    : findColumns("columns", picked, { header, sample, first: 0, end });
  if (picked === undefined && extent(table.head[top].cells) > 1 && !header?.some(isUser)) {
    reading.warn(`The users were read from the first of the ${end} columns of ${table.name}. Send one user a line.`);
  }
  const users = new IdColumn(table.name, column);
  for (const row of table.rows) {
    if (row.number < sample[0].number || isEmptyRow(row.cells)) continue;
    if (row.cells.length <= column || extent(row.cells) > end) throw raggedRow(table.name, row, end);
    users.add(row);
  }
  const ids = users.ids();
  return Array.from(users.indices.values(), (index) => ids[index]);
}

/** The header or the first record: below any title, and below a row that only groups the columns. */
function findTop({ name, head }: Table, width: number): number {
  const top = head.findIndex(({ cells }) => extent(cells) > 1 && extent(cells) >= width - 1);
  if (top < 0) throw wrongWidth(name, width);
  const [upper, lower] = [top, top + 1].map((index) => head[index]?.cells.map(cleanName) ?? []);
  const known = (cells: string[]): number => cells.filter(isKnownTitle).length;
  const isFuller = lower.filter(isWord).length > upper.filter(isWord).length && head[top + 2]?.cells.some(looksNumeric);
  const isGrouping = ![...upper, ...lower].some(looksNumeric) && (known(lower) > Math.max(known(upper), 1) || isFuller);
  return isGrouping ? top + 1 : top;
}

function isKnownTitle(title: string): boolean {
  return [USER_TITLE, ITEM_TITLE, VALUE_TITLE].some((pattern) => pattern.test(title)) ||
    !/\d/.test(title) && isIdTitle(title);
}

function splitHead(
  { name, head, hasKeys }: Table,
  top: number,
  { options, warn }: Reading,
): { header?: string[]; sample: Row[] } {
  const titles = head[top].cells.map(cleanName);
  const below = head.slice(top + 1);
  const isGuessed = !hasKeys && options.header === undefined;
  const hasHeader = isGuessed ? isHeader(titles, below) : hasKeys || options.header;
  if (hasHeader && below.length === 0) throw new Refusal("content", `${name} has a header but no rows.`);
  const isUnsure = isGuessed && !titles.some(isKnownTitle) && !titles.some((title) => /\d/.test(title));
  if (isUnsure && !(hasHeader && below[0].cells.some(looksNumeric))) {
    warn(`Row ${head[top].number} of ${name} was read as ${hasHeader ? "a header" : "data"}. header overrules this.`);
  }
  if (!hasHeader) return { sample: head.slice(top) };
  // A row of units has no number, and a word where the next row has its value.
  const [next, later] = below.slice(0, 2).map(({ cells }) => cells);
  const isUnits = !hasKeys && titles.length > 2 && later?.some(looksNumeric) && !next.some(looksNumeric) &&
    later.some((cell, column) => looksNumeric(cell) && isWord(next[column] ?? "") && column > 1);
  if (isUnits) warnOfSecondHeader(name, below[0], warn);
  return { header: titles, sample: isUnits ? below.slice(1) : below };
}

/** Ids may be any text, so without a value to go by, a header is known by its names or by its lack of digits. */
function isHeader(cells: string[], below: Row[]): boolean {
  const titles = cells.slice(0, extent(cells)).filter((cell, column) => cell !== "" || column > 0);
  if (!titles.every(isWord) || titles.some((title) => DATE.test(title))) return false;
  if (titles.length > 2 || titles.some(isKnownTitle)) return true;
  const standsOut = (column: number): boolean =>
    !/\d/.test(cells[column]) && below.every((row) => /\d/.test(row.cells[column]));
  return below.length > 0 && (standsOut(0) || standsOut(1));
}

/** Those of the row id, the column id and the value, if there is one. */
function chooseColumns(
  name: string,
  { header, sample, end }: { header?: string[]; sample: Row[]; end: number },
  { options, warn }: Reading,
): [number, number, number?] {
  if (options.columns !== undefined) {
    const [user, item, value, ...more] = findColumns("columns", options.columns, { header, sample, first: 0, end });
    if (item !== undefined && more.length === 0) return [user, item, value];
    throw new Refusal(
      "option",
      `columns must give the row id, the column id and any value; received ${quote(options.columns)}.`,
    );
  }
  // pandas writes its row numbers first, under no title.
  const columns = [...Array(end).keys()].filter((column) => !(column === 0 && header?.[0] === ""));
  const titled = (pattern: RegExp): number | undefined =>
    columns.find((column) => pattern.test(header?.[column] ?? ""));
  const [user, rating] = [USER_TITLE, VALUE_TITLE].map(titled);
  // Unless a column is headed as users are, the ids go by their order.
  const item = user === undefined ? undefined : titled(ITEM_TITLE);
  if (columns.length > 4 && item === undefined) throw wrongWidth(name, columns.length);
  const isTime = (column: number): boolean =>
    sample.slice(0, 20).every(({ cells: { [column]: cell = "" } }) => DATE.test(cell) || TIMESTAMP.test(cell)) ||
    isDateTitle(header?.[column] ?? "") && !/^\d{1,7}([.,]\d+)?$/.test(sample[0].cells[column]);
  const rest = columns.filter((column) => ![user, item, rating].includes(column));
  const rowColumn = user ?? rest.shift();
  const columnColumn = item ?? rest.shift();
  if (rowColumn === undefined || columnColumn === undefined) throw wrongWidth(name, columns.length);
  const couldBeValue = (column: number): boolean =>
    !isTime(column) && !isIdTitle(header?.[column] ?? "") &&
    !(header && sample.every(({ cells }) => isWord(cells[column] ?? "")));
  const valueColumn = rating ?? (columns.length > 4 ? undefined : rest.find(couldBeValue));
  const unused = rest.filter((column) => column !== valueColumn)
    .map((column) => header?.[column] ? quote(header[column]) : `column ${column + 1}`);
  if (unused.length > 0) warn(`Left out of ${name}: ${listed(unused)}. columns overrules this.`);
  return [rowColumn, columnColumn, valueColumn];
}

function wrongWidth(name: string, width: number): Refusal {
  return new Refusal(
    "content",
    `${name} must have the columns row id, column id and value; it has ${width} column(s).` +
      (width > 4 ? " Pick them with columns, as in columns=user,item,rating." : ""),
  );
}

/** Numbers the ids of one column in the order in which they first appear. */
class IdColumn {
  readonly indices: Growing<Int32Array>;
  private readonly known = new Map<string, number>();

  constructor(private readonly name: string, private readonly column: number) {
    this.indices = new Growing(Int32Array, name);
  }

  add({ number, cells }: Row): void {
    const cell = cells[this.column];
    let index = this.known.get(cell);
    if (index === undefined) {
      const id = composed(cell.trim());
      if (id === "") {
        throw new Refusal(
          "content",
          `${this.name}, row ${number}, column ${this.column + 1}, must hold an id; received ${quote(cell)}.`,
        );
      }
      index = this.known.get(id) ?? this.known.size;
      this.known.set(id, index);
    }
    this.indices.push(index);
  }

  ids(): string[] {
    return [...this.known.keys()];
  }
}
