/** Ratings: a table of row id, column id and, for training, value. */
import { Refusal } from "../../../engine/refusal.ts";
import type { Reading } from "../limits.ts";
import { quote } from "../refusals.ts";
import type { Source } from "../source.ts";
import type { Triplets } from "../types.ts";
import { Growing } from "./growing.ts";
import { cleanName, raggedRow, warnOfTitle } from "./layout.ts";
import { isWord, NumberReader } from "./numbers.ts";
import { openTable } from "./records.ts";
import { commonest, extent, isEmptyRow, type Row } from "./table.ts";

const ID_TITLE = /^(user|customer|item|movie|product|book|song|row|col|column|id)s?[ _-]?(id|name)?$/i;
const USER_TITLE = /^(user|customer|row)s?[ _-]?(id|name)?$/i;
const VALUE_TITLE = /^(rating|value|score|stars)s?$/i;

export function readTriplets(source: Source, reading: Reading, idsOnly: boolean): Triplets {
  const table = openTable(source, reading);
  const { name, head } = table;
  const width = commonest(head.map(({ cells }) => extent(cells)).reverse());
  const top = head.findIndex(({ cells }) => extent(cells) > 1 && extent(cells) >= width - 1);
  if (top < 0) throw wrongWidth(name, width);
  warnOfTitle(table, top, reading.warn);
  const hasHeader = table.hasKeys || isHeader(head[top], head.slice(top + 1));
  const header = hasHeader ? head[top].cells.map(cleanName) : undefined;
  const sample = head.slice(top + (hasHeader ? 1 : 0));
  if (sample.length === 0) throw new Refusal("content", `${name} has a header but no rows.`);

  // pandas writes its row numbers first, under no title.
  const end = Math.max(width, extent(head[top].cells));
  const columns = [...Array(end).keys()].filter((column) => !(column === 0 && header?.[0] === ""));
  if (columns.length < 2 || columns.length > 4) throw wrongWidth(name, columns.length);
  const valueColumn = columns.find((column) => VALUE_TITLE.test(header?.[column] ?? "")) ?? columns.at(2);
  const [first, second, unused] = columns.filter((column) => column !== valueColumn);
  const isUser = (column: number): boolean => USER_TITLE.test(header?.[column] ?? "");
  const [rowColumn, columnColumn] = isUser(second) && !isUser(first) ? [second, first] : [first, second];
  if (columnColumn === undefined) throw wrongWidth(name, columns.length);
  if (unused !== undefined) reading.warn(`Column ${unused + 1} of ${name} was left out.`);

  const numbers = new NumberReader(table, sample, valueColumn ?? 0, (valueColumn ?? -1) + 1, header);
  const [rowIds, columnIds] = [new IdColumn(name, rowColumn), new IdColumn(name, columnColumn)];
  const values = new Growing(Float32Array, name);
  const hasValues = valueColumn !== undefined && !idsOnly;
  const unrated = { count: 0, first: 0 };
  for (const row of table.rows) {
    if (row.number < sample[0].number || isEmptyRow(row.cells)) continue;
    if (row.cells.length < end || extent(row.cells) > end) {
      throw raggedRow(name, row, end);
    }
    const value = hasValues ? numbers.read(row, valueColumn, true) : 0;
    if (Number.isNaN(value)) {
      if (unrated.count++ === 0) unrated.first = row.number;
      continue;
    }
    rowIds.add(row);
    columnIds.add(row);
    if (hasValues) values.push(value);
  }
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

/** Ids may be any text, so without a value to go by, a header is known by its names or by its lack of digits. */
function isHeader({ cells }: Row, below: Row[]): boolean {
  const titles = cells.slice(0, extent(cells)).map(cleanName).filter((cell, column) => cell !== "" || column > 0);
  if (!titles.every(isWord)) return false;
  if (titles.length > 2 || titles.some((title) => ID_TITLE.test(title))) return true;
  const standsOut = (column: number): boolean =>
    !/\d/.test(cells[column]) && below.every((row) => /\d/.test(row.cells[column]));
  return below.length > 0 && (standsOut(0) || standsOut(1));
}

function wrongWidth(name: string, width: number): Refusal {
  return new Refusal(
    "content",
    `${name} must have the columns row id, column id and value; it has ${width} column(s).`,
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
      const id = cell.trim().normalize("NFC");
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
