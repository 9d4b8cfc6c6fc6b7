/** Writes a table again as it was sent, with values in its gaps. */
import { FORMULA, inChunks } from "../arrays.ts";
import type { Reading } from "../limits.ts";
import type { Source } from "../source.ts";
import type { GappyTable, TableFile } from "../types.ts";
import { isJson, isJsonLines, jsonItems } from "./json.ts";
import { type Places, readMatrix } from "./matrix.ts";
import { isMissing } from "./numbers.ts";
import { openTable, SPACED_CELL, SPACES } from "./records.ts";
import type { Row } from "./table.ts";
import { peek, styleOf, textChunks } from "./text.ts";

/** What goes into a row's gaps, by the index of the cell. Rows are asked for in order. */
type Fills = (rowNumber: number) => Map<number, string>;

export function readGappyTable(source: Source, reading: Reading): GappyTable {
  const [named, places, others] = readMatrix(source, reading, true, { isWrittenBack: true });
  const { rows, columns, emptyRows, otherGaps } = places;
  const categories = others.filter((column) => column.kind === "categories");
  // A gap whose fill is NaN, or has the code -1, stays.
  const filledWith: GappyTable["filledWith"] = (values, codes = []) => {
    const writers = columns.map(places.writerOf);
    let row = 0;
    return fillTable(source, reading, places, (rowNumber) => {
      const fills = new Map<number, string>();
      if (rows[row] !== rowNumber) return fills;
      columns.forEach((column, at) => {
        const cell = row * columns.length + at;
        if (Number.isNaN(named.matrix.data[cell]) && !Number.isNaN(values[cell])) {
          fills.set(column, writers[at](values[cell]));
        }
      });
      codes.forEach((filled, at) => {
        const { codes: sent, levels } = categories[at];
        if (sent[row] < 0 && filled[row] >= 0) fills.set(places.categories[at], levels[filled[row]]);
      });
      row++;
      return fills;
    });
  };
  return { ...named, categories, emptyRows, otherGaps, filledWith };
}

function fillTable(source: Source, reading: Reading, places: Places, fillsOf: Fills): TableFile {
  const [start, chunks] = peek(textChunks(source, reading.warn));
  if (isJson(start)) {
    const contentType = isJsonLines(start) ? "application/x-ndjson" : "application/json";
    const pieces = filledJson(source.name, start, chunks, places, fillsOf, quotedColumns(source, start, places));
    return { format: "json", contentType, content: inChunks(pieces) };
  }
  const { declaration = "", delimiter, rows } = openTable(source, reading);
  const style = styleOf(source);
  const ended = (text: string): string => text.endsWith("\n") ? text.slice(0, -1) + style.lineEnd : text;
  function* lines(): Generator<string> {
    yield style.start + ended(declaration);
    let last = declaration ? 1 : 0;
    for (const row of rows) {
      const fills = fillsOf(row.number);
      // Text that was safe in a workbook would be run as a formula once it is opened as CSV.
      for (const [column, cell] of source.convertedFrom ? row.cells.entries() : []) {
        const text = fills.get(column) ?? cell;
        if (FORMULA.test(text) && Number.isNaN(Number(text))) fills.set(column, `'${text}`);
      }
      const line = filledLine(row, delimiter!, fills);
      yield style.lineEnd.repeat(row.number - last - 1) + ended(line);
      last = row.number;
    }
  }
  const contentType = `text/${delimiter === "\t" ? "tab-separated-values" : "csv"}; charset=${style.encoding}`;
  return { format: "csv", contentType, content: inChunks(lines(), style.encode) };
}

/** The other cells are cut from the row's own text, so they keep their quotes and spaces. */
function filledLine({ cells, text = "" }: Row, delimiter: string, fills: Map<number, string>): string {
  if (fills.size === 0) return text;
  const written = (column: number): string | undefined => {
    const fill = fills.get(column);
    const needsQuotes = fill && (fill.includes(delimiter) || (delimiter === SPACES ? /["\s]/ : /["\r\n]/).test(fill));
    return needsQuotes ? `"${fill.replaceAll('"', '""')}"` : fill;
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

/** The columns of a JSON table whose first value is a string. */
function quotedColumns(source: Source, start: string, { columns, categories, keys, rows }: Places): Set<number> {
  const [unseen, quoted] = [new Set([...columns, ...categories]), new Set<number>()];
  for (const [number, item] of jsonItems(source.name, start, textChunks(source, () => {}))) {
    if (number < rows[0]) continue;
    for (const column of unseen) {
      const value = keys ? (item as Record<string, unknown>)[keys[column]] : Array.isArray(item) ? item[column] : item;
      if (isMissing(String(value ?? ""))) continue;
      if (typeof value === "string") quoted.add(column);
      unseen.delete(column);
    }
    if (unseen.size === 0) break;
  }
  return quoted;
}

/** A number, true or false, or else the text itself. */
function jsonValue(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

function* filledJson(
  name: string,
  start: string,
  chunks: Iterable<string>,
  { keys }: Places,
  fillsOf: Fills,
  quoted: Set<number>,
): Generator<string> {
  const { rawJSON } = JSON as unknown as { rawJSON(text: string): unknown };
  // A number keeps its digits: an id may have more than a double holds.
  const verbatim = (_key: string, value: unknown, context?: { source: string }): unknown =>
    typeof value === "number" && String(value) !== context!.source ? rawJSON(context!.source) : value;
  const isLines = isJsonLines(start);
  if (!isLines) yield "[";
  for (let [number, item] of jsonItems(name, start, chunks, verbatim)) {
    for (const [column, text] of fillsOf(number)) {
      const value = quoted.has(column) ? text : jsonValue(text);
      if (keys) Object.defineProperty(item, keys[column], { value, enumerable: true });
      else if (Array.isArray(item)) item[column] = value;
      else item = value;
    }
    yield isLines ? `${JSON.stringify(item)}\n` : `${number > 1 ? "," : ""}${JSON.stringify(item)}`;
  }
  if (!isLines) yield "]";
}
