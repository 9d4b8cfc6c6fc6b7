/** The row that a spreadsheet or a pivot table adds below the data, and the column that it adds beside it. */
import { quote } from "../refusals.ts";
import type { Warn } from "../types.ts";
import { cleanName } from "./table.ts";

const SUMMARY_TITLE = /^(grand )?(totale?s?|sum|summe|gesamt)\b|^(all|average|mean)$/i;

export function summaryTitle(cells: string[]): string | undefined {
  return cells.map(cleanName).find((cell) => SUMMARY_TITLE.test(cell));
}

/** To within what a spreadsheet's rounding leaves. A gap agrees with anything. */
function agrees(value: number, expected: number): boolean {
  return !(Math.abs(value - expected) > 0.01 * Math.abs(expected));
}

/** Whether the last row holds each column's sum or mean. "Total Recall" may have an average rating by chance. */
export function endsWithSummary(data: ArrayLike<number>, columns: number, title: string): boolean {
  const body = data.length - columns;
  const sums = new Float64Array(columns);
  const counts = new Int32Array(columns);
  for (let index = 0; index < body; index++) {
    if (Number.isNaN(data[index])) continue;
    sums[index % columns] += data[index];
    counts[index % columns]++;
  }
  const isMean = (column: number): boolean =>
    !title.includes(" ") && agrees(data[body + column], sums[column] / counts[column]);
  return body > columns && sums.every((sum, column) => agrees(data[body + column], sum) || isMean(column));
}

export function warnOfLastRow(name: string, title: string, isLeftOut: boolean, warn: Warn): void {
  const fate = isLeftOut ? "adds up the others and was left out" : "does not add up the others, so it was read as data";
  warn(`The last row of ${name}, ${quote(title)}, ${fate}.`);
}

/** It stays, since it may be the very thing to predict, or to fill a gap from. */
export function warnOfTotalColumn(name: string, titles: string[], firstRow: ArrayLike<number>, warn: Warn): void {
  const title = summaryTitle(titles.slice(-1));
  if (title && endsWithSummary(firstRow, 1, title)) {
    warn(
      `The last column of ${name}, ${quote(title)}, adds up the others and was read as data. columns leaves it out.`,
    );
  }
}
