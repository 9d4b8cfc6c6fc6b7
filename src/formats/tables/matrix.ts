/** A CSV, TSV or JSON table as a matrix with its names. */
import { Refusal } from "../../../engine/refusal.ts";
import type { Reading } from "../limits.ts";
import { quote } from "../refusals.ts";
import type { Source } from "../source.ts";
import type { NamedMatrix } from "../types.ts";
import { Growing } from "./growing.ts";
import { cleanName, findLayout, raggedRow } from "./layout.ts";
import { NumberReader } from "./numbers.ts";
import { openTable } from "./records.ts";
import { extent, isEmptyRow } from "./table.ts";

const TOTAL_TITLE = /^(grand )?(totale?s?|sum|summe|gesamt)\b/i;

export function readMatrix(source: Source, reading: Reading, allowMissing: boolean): NamedMatrix {
  const table = openTable(source, reading);
  const { name, delimiter } = table;
  const { sample, header, first, end, hasRowNames } = findLayout(table, reading.warn);
  const start = first + (hasRowNames ? 1 : 0);
  if (start >= end) throw new Refusal("content", `${name} has row names but no columns of numbers.`);
  const numbers = new NumberReader(table, sample, start, end, header);
  const values = new Growing(Float64Array, name);
  const rowNames: string[] = [];
  const lastAbove = table.head.at(-sample.length - 1)?.number ?? 0;
  let emptyRow: number | undefined;

  for (const row of table.rows) {
    const { number, cells } = row;
    // In JSON a row of nulls is a row, though the head leaves it out.
    if (delimiter ? number < sample[0].number : number <= lastAbove) continue;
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
  let data = values.values();
  if (TOTAL_TITLE.test(rowNames.at(-1) ?? "") && endsWithSums(data, columns)) {
    reading.warn(`The last row of ${name}, ${quote(rowNames.pop()!)}, adds up the others and was left out.`);
    data = data.slice(0, -columns);
  }
  return {
    matrix: { rows: data.length / columns, columns, data },
    rowNames: hasRowNames ? rowNames : undefined,
    columnNames: header?.slice(start, end),
  };
}

/** To within what a spreadsheet's rounding leaves. A gap in the last row agrees with any sum. */
function endsWithSums(data: Float64Array, columns: number): boolean {
  const body = data.length - columns;
  const sums = new Float64Array(columns);
  for (let index = 0; index < body; index++) sums[index % columns] += data[index] || 0;
  return body > columns && sums.every((sum, column) => !(Math.abs(data[body + column] - sum) > 0.01 * Math.abs(sum)));
}
