/** A CSV, TSV or JSON table as a matrix with its names. */
import type { Reading } from "../limits.ts";
import type { Source } from "../source.ts";
import type { MixedColumn, MixedOptions, NamedMatrix } from "../types.ts";
import { Growing, stringCounter } from "./growing.ts";
import { findLayout, raggedRow } from "./layout.ts";
import { CategoryReader } from "./mixed.ts";
import { isMissing, NumberReader, numberWriter, withoutUnit } from "./numbers.ts";
import { openTable } from "./records.ts";
import { cellsByColumn, findRoles } from "./roles.ts";
import { cleanName, extent, isEmptyRow, type Row } from "./table.ts";
import { endsWithSummary, summaryTitle, warnOfLastRow, warnOfTotalColumn } from "./totals.ts";

/** Where in its file a matrix lies. */
export interface Places {
  /** The `number` of each row. */
  rows: Int32Array;
  /** Each column's index among a row's cells. */
  columns: number[];
  /** The same for each column of categories. */
  categories: number[];
  nameOf(column: number): string;
  /** The keys of the cells, in a table of JSON objects. */
  keys?: string[];
  /** For one of `columns`, how its cells are written. */
  writerOf(column: number): (value: number) => string;
  /** The `number` of each row without any content. */
  emptyRows: Int32Array;
  /** The gaps in the ids, dates and free text. */
  otherGaps: number;
}

/** With `mixed`, the columns of categories are read too. They are the first of `others`. */
export function readMatrix(
  source: Source,
  reading: Reading,
  allowMissing: boolean,
  mixed?: MixedOptions & { isWrittenBack?: boolean },
): [NamedMatrix, Places, others: MixedColumn[]] {
  const table = openTable(source, reading);
  const { name, delimiter } = table;
  const layout = findLayout(table, reading);
  const { sample, header, first, end } = layout;
  const roles = findRoles(name, layout, reading, allowMissing, mixed);
  const { columns, categories, namesColumn, units, columnNumbers } = roles;
  const dropUnits = ({ cells }: Row): void => {
    for (const [column, unit] of units) if (column < cells.length) cells[column] = withoutUnit(cells[column], unit);
  };
  const leadsWithUnit = new Set(
    units.filter(([column, unit]) => sample.some(({ cells }) => cells[column]?.trim().startsWith(unit))).map((
      [column],
    ) => column),
  );
  sample.forEach(dropUnits);
  const numbers = new NumberReader(table, sample, columns, header);
  const values = new Growing(Float64Array, name);
  const rowNumbers = new Growing(Int32Array, name);
  const rowNames: string[] = [];
  const counted = stringCounter(name);
  const readers = categories.map(() => new CategoryReader(name, counted));
  const lastAbove = table.head.at(-sample.length - 1)?.number ?? 0;
  const emptyRows = new Growing(Int32Array, name);
  let emptyRow: number | undefined;
  let otherGaps = 0;
  let lastCells: string[] = [];

  for (const row of table.rows) {
    const { number, cells } = row;
    // In JSON a row of nulls is a row, though the head leaves it out.
    if (delimiter ? number < sample[0].number : number <= lastAbove) continue;
    if (delimiter && isEmptyRow(cells)) {
      emptyRow ??= number;
      emptyRows.push(number);
      continue;
    }
    if (emptyRow && allowMissing && !mixed?.isWrittenBack) {
      reading.warn(`Skipped the empty rows of ${name}, from row ${emptyRow}. To keep one, write NA.`);
    }
    const isRagged = cells.length < end || (delimiter ? extent(cells) : cells.length) > end;
    if (isRagged || first > 0 && !isEmptyRow(cells.slice(0, first))) throw raggedRow(name, row, end);
    if (namesColumn !== undefined) rowNames.push(counted(cleanName(cells[namesColumn])));
    dropUnits(row);
    for (const column of columns) values.push(numbers.read(row, column, allowMissing));
    readers.forEach((reader, at) => reader.push(cells[categories[at]]));
    if (mixed) otherGaps += roles.leftOut.filter(([column]) => isMissing(cells[column])).length;
    rowNumbers.push(number);
    lastCells = cells;
  }
  let data = values.values();
  let rows = rowNumbers.length;
  const total = columns.length > 0 && summaryTitle(lastCells);
  if (total) {
    const isLeftOut = endsWithSummary(data, columns.length, total);
    warnOfLastRow(name, total, isLeftOut, reading.warn);
    if (isLeftOut) {
      data = data.slice(0, -columns.length);
      rowNames.pop();
      rows--;
    }
  }
  const columnNames = header && columns.map((column) => header[column]);
  if (
    columnNames && (!allowMissing || reading.options.missing) && reading.options.columns === undefined &&
    !reading.options.modelColumns
  ) {
    warnOfTotalColumn(name, columnNames, data.subarray(0, columns.length), reading.warn);
  }
  const named = {
    matrix: { rows, columns: columns.length, data },
    rowNames: namesColumn === undefined ? undefined : rowNames,
    rowTitle: namesColumn === undefined ? undefined : header?.[namesColumn],
    columnNames,
    columnNumbers,
  };
  const keys = table.hasKeys ? table.head[0].cells : undefined;
  const nameOf = (column: number): string => header?.[column] || String(column - first + 1);
  const others = [
    ...readers.map((reader, at) => reader.column(nameOf(categories[at]), rows)),
    ...roles.leftOut.map(([column, holds]): MixedColumn => ({ name: nameOf(column), kind: "left out", holds })),
  ];
  const places = { rows: rowNumbers.values().subarray(0, rows), columns, categories, nameOf, keys };
  let examples: string[][] | undefined;
  const unitOf = new Map(units);
  const writerOf = (column: number): (value: number) => string =>
    numberWriter(
      (examples ??= cellsByColumn(sample))[column] ?? [],
      numbers.mark ?? ".",
      unitOf.get(column),
      leadsWithUnit.has(column),
    );
  return [named, { ...places, writerOf, emptyRows: emptyRows.values(), otherGaps }, others];
}
