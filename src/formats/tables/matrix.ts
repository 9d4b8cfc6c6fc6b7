/** A CSV, TSV or JSON table as a matrix with its names. */
import { Refusal } from "../../../engine/refusal.ts";
import type { Reading } from "../limits.ts";
import type { Source } from "../source.ts";
import type { NamedMatrix } from "../types.ts";
import { Growing } from "./growing.ts";
import { cleanName, findLayout, raggedRow } from "./layout.ts";
import { NumberReader } from "./numbers.ts";
import { extent, isEmptyRow, openTable } from "./records.ts";

export function readMatrix(source: Source, reading: Reading, allowMissing: boolean): NamedMatrix {
  const table = openTable(source, reading);
  const { name, delimiter } = table;
  const { sample, header, first, end, hasRowNames } = findLayout(table, reading.warn);
  const start = first + (hasRowNames ? 1 : 0);
  if (start >= end) throw new Refusal("content", `${name} has row names but no columns of numbers.`);
  const numbers = new NumberReader(table, sample, start, end, header);
  const values = new Growing(Float64Array, name);
  const rowNames: string[] = [];
  let emptyRow: number | undefined;

  for (const row of table.rows) {
    const { number, cells } = row;
    if (delimiter ? number < sample[0].number : number <= (table.head.at(-sample.length - 1)?.number ?? 0)) continue;
    if (delimiter && isEmptyRow(cells)) {
      emptyRow ??= number;
      continue;
    }
    if (emptyRow && allowMissing) {
      reading.warn(`Skipped the empty rows of ${name}, from row ${emptyRow}. To keep one, write NA.`);
    }
    const isRagged = cells.length < end || (delimiter ? extent(cells) : cells.length) > end;
    if (isRagged || first > 0 && !isEmptyRow(cells.slice(0, first))) throw raggedRow(name, row, end);
    if (hasRowNames) rowNames.push(cleanName(cells[first]));
    for (let column = start; column < end; column++) values.push(numbers.read(row, column, allowMissing));
  }
  const columns = end - start;
  return {
    matrix: { rows: values.length / columns, columns, data: values.values() },
    rowNames: hasRowNames ? rowNames : undefined,
    columnNames: header?.slice(start, end),
  };
}
