/** Ratings: a table of row id, column id and, unless the rows are clicks, value. And a list of users. */
import { Refusal } from "../../../engine/refusal.ts";
import type { Reading } from "../limits.ts";
import { listed, quote } from "../refusals.ts";
import type { Source } from "../source.ts";
import type { Triplets } from "../types.ts";
import { Growing, stringCounter } from "./growing.ts";
import { raggedRow, warnOfSecondHeader, warnOfTitle } from "./layout.ts";
import { isWord, looksNumeric, NumberReader } from "./numbers.ts";
import { openTable } from "./records.ts";
import { findColumns, holdsDates, isCounter, isIdTitle, isIndexTitle } from "./roles.ts";
import { cleanName, commonest, composed, extent, isEmptyRow, isFormulaError, type Row, type Table } from "./table.ts";
import { endsWithSummary, summaryTitle, warnOfLastRow } from "./totals.ts";

const USER_TITLE = /^(user|customer|row)s?[ _-]?(id|name)?$/i;
const ITEM_TITLE = /^(item|movie|film|product|book|song|track|article|sku|stock|col|column)s?[ _-]?(id|name|code)?$/i;
const VALUE_TITLE = /^(rating|value|score|stars)s?$/i;
const DATE = /^\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}\b/;
/** Seconds or milliseconds since 1970. */
const TIMESTAMP = /^(\d{9,10}|\d{13})$/;
const COMPARED_ROWS = 20;
/** The most keys that a Map takes. */
const MOST_IDS = 2 ** 24;

export function readTriplets(source: Source, reading: Reading, idsOnly: boolean): Triplets {
  const table = openTable(source, reading);
  const { name, head } = table;
  const width = commonest(head.map(({ cells }) => extent(cells)).reverse());
  const top = findTop(table, width);
  warnOfTitle(table, top, reading.warn);
  const { header, sample } = splitHead(table, top, reading);
  const end = Math.max(width, extent(head[top].cells));
  const chosen = chooseColumns(name, { header, sample, end }, reading);
  const [rowColumn, columnColumn, valueColumn] = chosen;

  const hasValues = valueColumn !== undefined && !idsOnly;
  const numbers = new NumberReader(table, sample, hasValues ? [valueColumn] : [], header);
  const rowIds = new IdColumn(name, rowColumn);
  const columnIds = new IdColumn(name, columnColumn);
  const values = new Growing(Float32Array, name);
  const unrated = { count: 0, first: 0 };
  const take = (row: Row, isLast: boolean): void => {
    const { cells } = row;
    const total = isLast ? summaryTitle(cells) : undefined;
    const lacksId = total && [rowColumn, columnColumn].some((column) => !cells[column]?.trim());
    if (!lacksId && (cells.length < end || extent(cells) > end)) throw raggedRow(name, row, end);
    const value = hasValues && !lacksId ? numbers.read(row, valueColumn, true) : NaN;
    const countsClicks = valueColumn === undefined && !idsOnly && total === cleanName(cells[rowColumn] ?? "");
    if (total && (lacksId || countsClicks || value)) {
      const isLeftOut = !value || endsWithSummary([...values.values(), value], 1, total);
      warnOfLastRow(name, total, isLeftOut, reading.warn);
      if (isLeftOut) return;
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
    ...header && { titles: chosen.flatMap((column) => column === undefined ? [] : header[column] ?? "") },
  };
}

/** The ids in the column that is headed as users are or were in training, or else in the first, each once. */
export function readUsers(source: Source, reading: Reading): { ids: string[]; title?: string } {
  const trained = reading.options.modelColumns?.slice(0, 1).find(isWord);
  const isUser = (cell: string): boolean => USER_TITLE.test(cleanName(cell)) || cleanName(cell) === trained;
  const table = openTable(source, reading, (cells) => cells.some(isUser));
  const top = Math.max(table.head.slice(0, 10).findIndex(({ cells }) => cells.some(isUser)), 0);
  warnOfTitle(table, top, reading.warn);
  const { header, sample } = splitHead(table, top, reading);
  const end = table.head[top].cells.length;
  const picked = reading.options.columns;
  const columns = ownColumns({ header, sample, end });
  const [column] = picked === undefined
    ? [columns.find((column) => isUser(header?.[column] ?? "")) ?? columns.at(0) ?? 0]
    : findColumns("columns", picked, { header, sample, first: 0, end });
  if (picked === undefined && extent(table.head[top].cells) > column + 1 && !header?.some(isUser)) {
    reading.warn(`The users were read from the first of the ${end} columns of ${table.name}. Send one user a line.`);
  }
  const users = new IdColumn(table.name, column);
  for (const row of table.rows) {
    if (row.number < sample[0].number || isEmptyRow(row.cells)) continue;
    if (row.cells.length <= column || extent(row.cells) > end) throw raggedRow(table.name, row, end);
    users.add(row);
  }
  return { ids: users.ids(), title: header?.[column] };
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
  const isAsTrained = titles.some((title) => isWord(title) && options.modelColumns?.includes(title));
  const isGuessed = !hasKeys && options.header === undefined && !isAsTrained;
  const hasHeader = isGuessed ? isHeader(titles, below) : hasKeys || (options.header ?? true);
  if (hasHeader && below.length === 0) throw new Refusal("content", `${name} has a header but no rows.`);
  const isUnsure = isGuessed && !titles.some(isKnownTitle) && !titles.some((title) => /\d/.test(title));
  const isPandas = isGuessed && titles.length > 1 && isCounter(titles, /^0$/);
  if (isPandas || isUnsure && !(hasHeader && below[0].cells.some(looksNumeric))) {
    warn(`Row ${head[top].number} of ${name} was read as ${hasHeader ? "a header" : "data"}. header overrules this.`);
  }
  if (!hasHeader) return { sample: head.slice(top) };
  // A row of units has no number, and a word where the next row has its value.
  const [next, later] = below.slice(0, 2).map(({ cells }) => cells);
  const isUnits = !hasKeys && titles.length > 2 && later?.some(looksNumeric) && !next.some(looksNumeric) &&
    later.some((cell, column) => looksNumeric(cell) && isWord(next[column] ?? "") && column > 1) &&
    !isRecord(next, below.slice(1));
  if (isUnits) warnOfSecondHeader(name, below[0], warn);
  return { header: titles, sample: isUnits ? below.slice(1) : below };
}

/** A record with a slip for its value is all words, as a header is. But it has an id like those below it, or an error. */
function isRecord(cells: string[], below: Row[]): boolean {
  const pattern = (id = ""): string => cleanName(id).replace(/\d+/g, "0");
  const ids = cells.slice(0, 2).map((id) => pattern(id));
  const isAlike = (row: Row): boolean[] => ids.map((id, column) => id !== "" && id === pattern(row.cells[column]));
  // Files that were joined repeat their header.
  const others = below.filter((row) => row.cells.some((cell, column) => cleanName(cell) !== cells[column]));
  return cells.some(isFormulaError) || others.some((row) => isAlike(row).includes(true));
}

/** Ids may be any text, so without a value to go by, a header is known by its names or by its lack of digits. */
function isHeader(cells: string[], below: Row[]): boolean {
  const titles = cells.slice(0, extent(cells)).filter((cell, column) => cell !== "" || column > 0);
  // pandas numbers the columns that have no names.
  if (cells[0] === "" && isCounter(titles, /^0$/)) return true;
  if (!titles.every(isWord) || titles.some((title) => DATE.test(title))) return false;
  if (titles.length > 2) return titles.filter(isKnownTitle).length > 1 || !isRecord(cells, below);
  if (titles.some(isKnownTitle)) return true;
  const standsOut = (column: number): boolean =>
    !/\d/.test(cells[column]) && below.every((row) => /\d/.test(row.cells[column]));
  return below.length > 0 && (standsOut(0) || standsOut(1));
}

interface Head {
  header?: string[];
  sample: Row[];
  /** The number of columns. */
  end: number;
}

/** Without the row numbers that pandas writes first, under no title. */
function ownColumns({ header, end }: Head): number[] {
  return [...Array(end).keys()].filter((column) => !(column === 0 && /^(|Unnamed: 0)$/.test(header?.[0] ?? "x")));
}

/** Those of the row id, the column id and the value, if there is one. */
function chooseColumns(name: string, head: Head, { options, warn }: Reading): [number, number, number?] {
  const { header, sample } = head;
  if (options.columns !== undefined) {
    const [user, item, value, ...more] = findColumns("columns", options.columns, { ...head, first: 0 });
    if (item !== undefined && more.length === 0) return [user, item, value];
    throw new Refusal(
      "option",
      `columns must give the row id, the column id and any value; received ${quote(options.columns)}.`,
    );
  }
  const columns = ownColumns(head);
  const titleAt = (column: number): string => header?.[column] ?? "";
  const cellsAt = (column: number): string[] => sample.slice(0, COMPARED_ROWS).map(({ cells }) => cells[column] ?? "");
  const titled = (pattern: RegExp): number | undefined => columns.find((column) => pattern.test(titleAt(column)));
  const trained = (options.modelColumns ?? []).map((title) => columns.find((column) => titleAt(column) === title));
  const isAsTrained = trained[0] !== undefined && trained[1] !== undefined && trained[0] !== trained[1];
  const user = isAsTrained ? trained[0] : titled(USER_TITLE);
  // Unless a column is headed as users are, the ids go by their order.
  const item = isAsTrained ? trained[1] : user === undefined ? undefined : titled(ITEM_TITLE);
  const rating = (isAsTrained ? trained[2] : undefined) ?? titled(VALUE_TITLE);
  if (columns.length > 4 && item === undefined) throw wrongWidth(name, columns.length);

  const isDate = (column: number): boolean =>
    cellsAt(column).every((cell) => DATE.test(cell)) || holdsDates(cellsAt(column), titleAt(column));
  const isWords = (column: number): boolean => sample.every(({ cells }) => isWord(cells[column] ?? ""));
  const rest = columns.filter((column) => ![user, item, rating].includes(column));
  const [lead] = rest;
  const third = columns[2];
  // A log often starts with a time or a row number. But where the value comes third, that is the row's id.
  const isLed = header
    ? third !== rating && (rating !== undefined || isKnownTitle(titleAt(third)) || isWords(third)) &&
      (isDate(lead) || isIndexTitle(titleAt(lead)))
    : columns.length > 3 && sample.length >= COMPARED_ROWS && isCounter(sample.map(({ cells }) => cells[0]));
  if (isLed && rest.length > [user, item].filter((column) => column === undefined).length) rest.push(rest.shift()!);
  const rowColumn = user ?? rest.shift();
  const columnColumn = item ?? rest.shift();
  if (rowColumn === undefined || columnColumn === undefined) throw wrongWidth(name, columns.length);
  const couldBeValue = (column: number): boolean =>
    !isDate(column) && !cellsAt(column).every((cell) => TIMESTAMP.test(cell)) && !isIdTitle(titleAt(column)) &&
    !(header && isWords(column)) && !(isLed && column === lead);
  const values = columns.length > 4 ? [] : rest.filter(couldBeValue);
  const valueColumn = rating ?? values.find((column) => column > columnColumn) ?? values.at(0);

  const called = (column: number): string => titleAt(column) ? quote(titleAt(column)) : `column ${column + 1}`;
  // Dates are ids only in the plain order of id, id and value, as in store,date,sales.
  const dated = [rowColumn, columnColumn].find((column) => ![user, item].includes(column) && isDate(column));
  if (dated !== undefined && valueColumn !== undefined && valueColumn < dated) {
    throw new Refusal(
      "content",
      `${name} needs a column of users and one of items, but ${called(dated)} holds dates. ` +
        "If they are meant as ids, list the user, the item and the value in the option columns.",
    );
  }
  const isSure = user !== undefined && (item !== undefined || columns.length === 2) && valueColumn === rating;
  if (!isSure && (header || columns.length > 3)) {
    const value = valueColumn === undefined ? "" : `, with ${called(valueColumn)} as the value`;
    const ids = `${called(rowColumn)} as the user and ${called(columnColumn)} as the item`;
    warn(`Took ${ids} in ${name}${value}. columns overrules this.`);
  }
  const unused = rest.filter((column) => column !== valueColumn);
  if (unused.length > 0) warn(`Left out of ${name}: ${listed(unused.map(called))}. columns overrules this.`);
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
  private readonly counted: (id: string) => string;

  constructor(private readonly name: string, private readonly column: number) {
    this.indices = new Growing(Int32Array, name);
    this.counted = stringCounter(name);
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
      if (index === MOST_IDS) throw new Refusal("limit", `${this.name} has over ${MOST_IDS} different ids, the limit.`);
      if (index === this.known.size) this.known.set(this.counted(id), index);
    }
    this.indices.push(index);
  }

  ids(): string[] {
    return [...this.known.keys()];
  }
}
