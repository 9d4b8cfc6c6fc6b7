/** Documents: a table with a column `text` and, for training, `label`. */
import { Refusal } from "../../../engine/refusal.ts";
import type { Reading } from "../limits.ts";
import { quote } from "../refusals.ts";
import type { Source } from "../source.ts";
import { stringCounter } from "./growing.ts";
import { raggedRow, warnOfTitle } from "./layout.ts";
import { openTable } from "./records.ts";
import { cleanName, composed, extent, isEmptyRow } from "./table.ts";

/** Methods cut a text into words, and hold several numbers for each. */
const BYTES_PER_CHARACTER = 16;

function columnOf(cells: string[], title: string): number {
  return cells.findIndex((cell) => cell.length < 20 && cleanName(cell).toLowerCase() === title);
}

export function readTexts(source: Source, reading: Reading, labelled: boolean): { texts: string[]; labels?: string[] } {
  const isHeader = (cells: string[]): boolean => columnOf(cells, "text") >= 0;
  const table = openTable(source, reading, isHeader);
  const { name, head } = table;
  const top = head.findIndex(({ cells }) => isHeader(cells));
  const header = head[Math.max(top, 0)];
  const [textColumn, labelColumn] = [columnOf(header.cells, "text"), columnOf(header.cells, "label")];
  if (textColumn < 0 || labelled && labelColumn < 0) {
    const title = textColumn < 0 ? "text" : "label";
    throw new Refusal(
      "content",
      `${name} needs a column named "${title}"; its header is ${quote(header.cells.join(", "))}.`,
    );
  }
  warnOfTitle(table, top, reading.warn);

  const width = extent(header.cells);
  const texts: string[] = [];
  const labels: string[] = [];
  const counted = stringCounter(name, BYTES_PER_CHARACTER);
  for (const row of table.rows) {
    const { number, cells } = row;
    if (number <= header.number) continue;
    // Answers come in the order of the texts, so an empty one that was written out as "" keeps its place.
    if (isEmptyRow(cells) && (labelled || table.delimiter && cells.length > 1)) continue;
    if (cells.length < width || extent(cells) > width) throw raggedRow(name, row, width);
    const label = composed(cells[labelColumn]?.trim() ?? "");
    if (labelled && label === "") throw new Refusal("content", `${name}, row ${number}, has no label.`);
    texts.push(counted(composed(cells[textColumn].trim())));
    labels.push(counted(label));
  }
  if (texts.length === 0) throw new Refusal("content", `${name} has a header but no texts.`);
  return { texts, labels: labels.includes("") ? undefined : labels };
}
