/** Tables: on the page, and as CSV and npz files. */
// @ts-types="npm:@types/papaparse"
import Papa from "./papaparse.js";
import { npyOf, zipOf } from "./archives.ts";
import { type Child, element, hint, saveButton, shortNumber } from "./dom.ts";
import { previewRows } from "./preview.ts";

export type Cell = string | number;

/** Rows are made when they are asked for, since there may be millions. */
export interface Table {
  header: string[];
  length: number;
  row(index: number): Cell[];
  hasDecimalCommas?: boolean;
}

/** Of those that split equally many rows, the earlier is the delimiter. */
const DELIMITERS = ["\t", ";", "|", ","];
export const MOST_ROWS = 100;
export const MOST_COLUMNS = 40;
const CELLS_AT_ONCE = 100_000;
const PREVIEW_BYTES = 2 ** 20;
/** The most that the server previews. */
const MOST_FETCHED_ROWS = 1_000_000;
/** A spreadsheet would run a text that starts so. A signed number is harmless. */
const FORMULA = /^(?![+-](\d*\.)?\d+$)(\s*[=+\-@]|[\t\r])/;

export function tableOf(header: string[], rows: Cell[][]): Table {
  return { header, length: rows.length, row: (index) => rows[index] };
}

function rowsOf({ row, length }: Table, first = 0, count = length): Cell[][] {
  return Array.from({ length: Math.min(count, length - first) }, (_, index) => row(first + index));
}

export function tableView(table: Table, isMarked?: (row: number, column: number) => boolean): HTMLElement {
  const { header, length } = table;
  const cellView = (cell: Cell, row: number, column: number): HTMLElement => {
    const text = typeof cell === "number" ? shortNumber(cell, 6) : cell;
    return element("td", {}, isMarked?.(row, column) ? element("mark", {}, text) : text);
  };
  const titles = header.slice(0, MOST_COLUMNS).map((title) => element("th", { scope: "col" }, title));
  const rows = rowsOf(table, 0, MOST_ROWS).map((cells, row) =>
    element("tr", {}, ...cells.slice(0, MOST_COLUMNS).map((cell, column) => cellView(cell, row, column)))
  );
  const whole = element("table", {}, element("thead", {}, element("tr", {}, ...titles)), element("tbody", {}, ...rows));
  return element(
    "div",
    {},
    element("div", { className: "sheet", tabIndex: 0 }, whole),
    length > MOST_ROWS && hint(`Only the first ${MOST_ROWS} rows are shown.`),
    header.length > MOST_COLUMNS && hint(`Only the first ${MOST_COLUMNS} of ${header.length} columns are shown.`),
  );
}

/** Names with a bar each, on a scale that ends at `most`. */
export function barsView(title: Child[], bars: [name: string, value: number][], most: number): HTMLElement {
  const rows = bars.flatMap(([name, value]) => {
    const bar = element("div", { className: value < 0 ? "bar negative" : "bar" });
    bar.style.width = `${100 * Math.min(1, Math.abs(value) / most)}%`;
    return [element("span", {}, name), bar, element("span", { className: "hint" }, shortNumber(value, 3))];
  });
  return element("div", {}, element("h4", {}, ...title), element("div", { className: "bars" }, ...rows));
}

export function csvOf(table: Table): Blob {
  const lines = (rows: Cell[][]): string => `${Papa.unparse(rows, { escapeFormulae: FORMULA })}\r\n`;
  const step = Math.ceil(CELLS_AT_ONCE / table.header.length);
  // Excel reads a file without a byte-order mark in the local code page.
  const parts = [new Blob(["\ufeff", lines([table.header])])];
  for (let first = 0; first < table.length; first += step) parts.push(new Blob([lines(rowsOf(table, first, step))]));
  return new Blob(parts, { type: "text/csv" });
}

/** An array for each column. */
export function npzOf(table: Table): Promise<Blob> {
  const rows = rowsOf(table);
  const files: Record<string, Blob> = {};
  table.header.forEach((title, column) => {
    let name = title.replace(/[\\/]/g, "_");
    while (name === "" || `${name}.npy` in files) name += `_${column}`;
    files[`${name}.npy`] = npyOf(rows.map((cells) => cells[column] ?? ""));
  });
  return zipOf("The npz file", files);
}

export function tableDownloads(table: Table, stem: string): HTMLElement[] {
  return [
    saveButton("Download CSV", `${stem}.csv`, () => csvOf(table)),
    saveButton("Download npz", `${stem}.npz`, () => npzOf(table)),
  ];
}

function decode(bytes: Uint8Array): string {
  if (bytes[0] >= 0xfe) return new TextDecoder(bytes[0] === 0xff ? "utf-16le" : "utf-16be").decode(bytes);
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes, { stream: true });
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

/** Rows as lists, or as objects. */
function tableOfJson(rows: (unknown[] | Record<string, unknown>)[]): Table {
  const keys = [...new Set(rows.flatMap(Object.keys))];
  const cells = rows.map((row) => keys.map((key) => `${(row as Record<string, unknown>)[key] ?? ""}`));
  return tableOf(Array.isArray(rows[0]) ? keys.map((key) => `${Number(key) + 1}`) : keys, cells);
}

function isNumberOrGap(cell: string): boolean {
  return /^(nan?|null|[-+\d.,e ]*)$/i.test(cell);
}

/** Papa Parse's own guess takes decimal commas for the delimiter. */
function splitCells(text: string, preview: number): { rows: string[][]; delimiter?: string } {
  const parse = (delimiter: string, preview: number): string[][] =>
    Papa.parse<string[]>(text, { delimiter, skipEmptyLines: true, preview }).data;
  const splits = DELIMITERS.map((delimiter) => parse(delimiter, MOST_ROWS).filter(({ length }) => length > 1).length);
  const delimiter = Math.max(...splits) > 0 ? DELIMITERS[splits.indexOf(Math.max(...splits))] : undefined;
  const rows = parse(delimiter ?? ",", preview);
  if (delimiter) return { rows, delimiter };
  const spaced = rows.map(([line]) => line.trim().replace(/^# /, "").split(/\s+/));
  return { rows: spaced.at(-1)!.every(isNumberOrGap) ? spaced : rows };
}

/** The cells of a CSV or JSON file as text, by default only enough to show. Nothing for a file of another kind. */
export async function readTable(file: Blob, isWhole = false): Promise<Table | undefined> {
  const text = decode(new Uint8Array(await (isWhole ? file : file.slice(0, PREVIEW_BYTES)).arrayBuffer()));
  if (/^\s*\[\s*[[{]/.test(text)) return tableOfJson(JSON.parse(text));
  if (text.includes("\0") || /^\s*(%%|$)/.test(text)) return undefined;
  if (/^\s*(\{|\[.*\]\s*\[)/.test(text)) {
    return tableOfJson(text.trim().split(/\s*\n/, isWhole ? -1 : MOST_ROWS + 1).map((line) => JSON.parse(line)));
  }
  const { rows, delimiter } = splitCells(text, isWhole ? 0 : 2 * MOST_ROWS);
  return { ...tableOfRows(rows), hasDecimalCommas: delimiter === ";" };
}

/** Also a workbook, a Parquet file or a gzipped table, which the server reads. Throws its refusal. */
export async function readAnyTable(file: File, isWhole = false, sheet?: string): Promise<Table> {
  const max_rows = isWhole ? MOST_FETCHED_ROWS : 2 * MOST_ROWS;
  return await readTable(file, isWhole) ?? tableOfRows(await previewRows(file, { sheet, max_rows }));
}

function tableOfRows(rows: string[][]): Table {
  // A title has only its first cell filled.
  const top = rows.findIndex(([first, ...others]) => isNumberOrGap(first) || others.some(Boolean));
  const body = rows.at(-1)!.length > 1 && top > 0 ? rows.slice(top) : rows;
  const header = body[0].every(isNumberOrGap) ? body[0].map((_, column) => `${column + 1}`) : body.shift()!;
  return tableOf(header, body);
}

/** Each column that holds only numbers, as numbers. Ids such as 007, or too long for a float, stay text. */
export function withNumbers(table: Table): Table {
  const asNumber = (cell: Cell = ""): number => {
    const text = table.hasDecimalCommas ? `${cell}`.replace(",", ".") : `${cell}`;
    return /^(\s*$|0\w|\d{16,}$)/.test(text) ? NaN : Number(text);
  };
  const rows = rowsOf(table);
  const isNumeric = table.header.map((_, column) => rows.every((cells) => !Number.isNaN(asNumber(cells[column]))));
  return { ...table, row: (index) => rows[index].map((cell, column) => isNumeric[column] ? asNumber(cell) : cell) };
}
