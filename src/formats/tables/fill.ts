/** Writes a table again as it was sent, with values in the gaps of its numeric columns. */
import { inChunks } from "../arrays.ts";
import type { Reading } from "../limits.ts";
import type { Source } from "../source.ts";
import type { TableFile } from "../types.ts";
import { isJson, isJsonLines, jsonItems } from "./json.ts";
import type { Places } from "./matrix.ts";
import { openTable, SPACED_CELL, SPACES } from "./records.ts";
import type { Row } from "./table.ts";
import { peek, styleOf, textChunks } from "./text.ts";

/** What goes into a row's gaps, by the index of the cell. Rows are asked for in order. */
type Fills = (rowNumber: number) => Map<number, number>;

/** `sent` and `filled` are the matrix that lies at `places`, before and after. A gap that is still NaN stays. */
export function fillTable(
  source: Source,
  reading: Reading,
  places: Places,
  sent: ArrayLike<number>,
  filled: ArrayLike<number>,
): TableFile {
  let row = 0;
  const fillsOf: Fills = (rowNumber) => {
    const fills = new Map<number, number>();
    if (places.rows[row] !== rowNumber) return fills;
    const start = row++ * places.columns.length;
    places.columns.forEach((column, at) => {
      if (Number.isNaN(sent[start + at]) && !Number.isNaN(filled[start + at])) fills.set(column, filled[start + at]);
    });
    return fills;
  };
  const [start, chunks] = peek(textChunks(source, reading.warn));
  if (isJson(start)) {
    const contentType = isJsonLines(start) ? "application/x-ndjson" : "application/json";
    const pieces = filledJson(source.name, start, chunks, places, fillsOf);
    return { format: "json", contentType, content: inChunks(pieces) };
  }
  const { declaration = "", delimiter, rows } = openTable(source, reading);
  const style = styleOf(source);
  const ended = (text: string): string => text.endsWith("\n") ? text.slice(0, -1) + style.lineEnd : text;
  function* lines(): Generator<string> {
    yield style.start + ended(declaration);
    let last = declaration ? 1 : 0;
    for (const row of rows) {
      const line = filledLine(row, delimiter!, places.decimalMark, fillsOf(row.number));
      yield style.lineEnd.repeat(row.number - last - 1) + ended(line);
      last = row.number;
    }
  }
  const contentType = `text/${delimiter === "\t" ? "tab-separated-values" : "csv"}; charset=${style.encoding}`;
  return { format: "csv", contentType, content: inChunks(lines(), style.encode) };
}

/** The other cells are cut from the row's own text, so they keep their quotes and spaces. */
function filledLine({ cells, text = "" }: Row, delimiter: string, mark: string, fills: Map<number, number>): string {
  if (fills.size === 0) return text;
  const written = (column: number): string | undefined => {
    const number = fills.get(column)?.toString().replace(".", mark);
    return number?.includes(delimiter) ? `"${number}"` : number;
  };
  let column = 0;
  if (delimiter === SPACES) return text.replace(SPACED_CELL, (cell) => written(column++) ?? cell);
  const lineEnd = text.endsWith("\n") ? "\n" : "";
  let start = 0;
  return cells.map((cell, column) => {
    const least = text[start] === '"' ? cell.replaceAll('"', '""').length + 2 : cell.length;
    const end = column < cells.length - 1 ? text.indexOf(delimiter, start + least) : text.length - lineEnd.length;
    const own = text.slice(start, end);
    start = end + delimiter.length;
    return written(column) ?? own;
  }).join(delimiter) + lineEnd;
}

function* filledJson(
  name: string,
  start: string,
  chunks: Iterable<string>,
  { keys }: Places,
  fillsOf: Fills,
): Generator<string> {
  const { rawJSON } = JSON as unknown as { rawJSON(text: string): unknown };
  // A number keeps its digits: an id may have more than a double holds.
  const verbatim = (_key: string, value: unknown, context?: { source: string }): unknown =>
    typeof value === "number" && String(value) !== context!.source ? rawJSON(context!.source) : value;
  const isLines = isJsonLines(start);
  if (!isLines) yield "[";
  for (let [number, item] of jsonItems(name, start, chunks, verbatim)) {
    for (const [column, value] of fillsOf(number)) {
      if (keys) Object.defineProperty(item, keys[column], { value, enumerable: true });
      else if (Array.isArray(item)) item[column] = value;
      else item = value;
    }
    yield isLines ? `${JSON.stringify(item)}\n` : `${number > 1 ? "," : ""}${JSON.stringify(item)}`;
  }
  if (!isLines) yield "]";
}
