/** Named arrays as JSON, as the members of an `.npz`, and as CSV or PNG files. */
import { Buffer } from "node:buffer";
import Papa from "papaparse";
import { asFloat32, type NdArray, product } from "../../engine/arrays.ts";
import { reordered } from "./images/array.ts";
import { encodePng } from "./images/png.ts";
import { wholeSamples } from "./images/raster.ts";
import { withoutExtension } from "./names.ts";
import { encodeNpy, encodeNpyStrings } from "./npy.ts";
import { requireFiniteResult } from "./refusals.ts";
import type { NamedArray } from "./types.ts";
import type { ZipEntry } from "./zip.ts";

type Arrays = Record<string, NamedArray>;

const CHUNK_LENGTH = 2 ** 20;
/** A spreadsheet would run a cell that starts so. A plain signed number is harmless, and stays as it is. */
export const FORMULA = /^(?![+-](\d*\.)?\d+$)(\s*[=+\-@]|[\t\r])/;
/** "", "0", "0,0" and so on. */
const ZERO_RUNS = Array.from({ length: 128 }, (_, length) => new Array(length).fill(0).join(","));
const POWERS_OF_TEN = Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`));

/** `JSON.stringify` would turn NaN into null, and a typed array into an object. */
export function finiteJson(value: unknown): string {
  return JSON.stringify(value, (key, item) => {
    if (typeof item === "number" && !Number.isFinite(item)) requireFiniteResult(key, [item]);
    return ArrayBuffer.isView(item) ? Array.from(item as Float64Array) : item;
  });
}

/** In pieces, since a large result is longer than a string can be. */
export function* arraysAsJson(arrays: Arrays, rest: Record<string, unknown>): Generator<string> {
  const entries = Object.entries(arrays);
  yield '{"arrays":{';
  for (const [index, [name, array]] of entries.entries()) {
    yield `${index > 0 ? "," : ""}${JSON.stringify(name)}:`;
    yield* nestedLists(array);
  }
  const names = entries.filter(([, array]) => array.rowNames || array.columnNames)
    .map(([name, array]) => [name, { rows: array.rowNames, columns: array.columnNames }]);
  yield `},${finiteJson({ names: names.length > 0 ? Object.fromEntries(names) : undefined, ...rest }).slice(1)}`;
}

function* nestedLists({ shape: [length, ...inner], data }: NdArray): Generator<string> {
  if (inner.length === 0) {
    yield length === undefined ? numbersAsText(data) : `[${numbersAsText(data)}]`;
    return;
  }
  const size = product(inner);
  yield "[";
  for (let index = 0; index < length; index++) {
    if (index > 0) yield ",";
    yield* nestedLists({ shape: inner, data: data.subarray(index * size, (index + 1) * size) });
  }
  yield "]";
}

export function* arraysAsNpz(arrays: Arrays): Generator<ZipEntry> {
  for (const [name, array] of Object.entries(arrays)) {
    yield { name: `${name}.npy`, content: encodeNpy(array) };
    if (array.rowNames) yield { name: `${name}_row_names.npy`, content: encodeNpyStrings(array.rowNames) };
    if (array.columnNames) yield { name: `${name}_column_names.npy`, content: encodeNpyStrings(array.columnNames) };
  }
}

/** A PNG for each picture and a CSV file for each matrix. An array of more axes gets a folder for each extra one. */
export function* arraysAsFiles(arrays: Arrays): Generator<ZipEntry> {
  for (const [name, array] of Object.entries(arrays)) yield* filesOf(name, array);
}

function* filesOf(name: string, array: NamedArray): Generator<ZipEntry> {
  const { shape: [length, ...inner], data, pixels } = array;
  if (array.isMaps) {
    const maps = reordered({ shape: [data.length / inner.at(-1)!, inner.at(-1)!], data: asFloat32(data) }, "pm", "mp");
    yield* filesOf(name, { shape: [maps.shape[0], ...array.shape.slice(0, -1)], data: maps.data });
  } else if (pixels && !pixels.isStack && inner.length > 0 && (inner[1] ?? 1) <= 4) {
    const shown = pixels.isSigned ? asFloat32(data).map(Math.abs) : asFloat32(data);
    const image = { height: length, width: inner[0], channels: inner[1] ?? 1, data: shown };
    yield {
      name: `${name}.png`,
      content: [encodePng(wholeSamples({ image }, pixels.isDeep ? "uint16" : "uint8", pixels.white))],
    };
  } else if (inner.length < 2) {
    yield { name: `${name}.csv`, content: [...arrayAsCsv(name.split("/")[0], array)], compress: true };
  } else {
    const size = product(inner);
    for (let index = 0; index < length; index++) {
      const own = pixels?.isStack ? pixels.names?.[index] : undefined;
      const part = own ? withoutExtension(own) : String(index).padStart(String(length - 1).length, "0");
      yield* filesOf(`${name}/${part}`, {
        shape: inner,
        data: data.subarray(index * size, (index + 1) * size),
        columnNames: array.columnNames,
        pixels: pixels && { ...pixels, isStack: false },
      });
    }
  }
}

/** Columns without names are called after the array: w_1, w_2 and so on. */
export function arrayAsCsv(name: string, array: NamedArray): Generator<Uint8Array> {
  const { shape: [rows = 1, width], data, rowNames, rowTitle = "", columnNames } = array;
  const columns = width ?? 1;
  const header = columnNames?.length === columns
    ? columnNames
    : Array.from({ length: columns }, (_, column) => width === undefined ? name : `${name}_${column + 1}`);
  function* lines(): Generator<string> {
    if ([[rowTitle], rowNames, header].some((names) => names?.some(needsMark))) yield "\ufeff";
    yield `${textCells(rowNames ? [rowTitle, ...header] : header)}\r\n`;
    for (let row = 0; row < rows; row++) {
      const values = numbersAsText(data.subarray(row * columns, (row + 1) * columns));
      yield rowNames ? `${textCells([rowNames[row]])},${values}\r\n` : `${values}\r\n`;
    }
  }
  return inChunks(lines());
}

export function* tableAsCsv(table: () => Iterable<(string | number)[]>): Generator<string> {
  if (Iterator.from(table()).some((cells) => cells.some(needsMark))) yield "\ufeff";
  for (const cells of table()) {
    yield `${cells.map((cell) => typeof cell === "string" ? textCells([cell]) : finiteJson(cell)).join(",")}\r\n`;
  }
}

function textCells(cells: string[]): string {
  return Papa.unparse([cells], { quotes: true, escapeFormulae: FORMULA });
}

/** Excel reads a file without a byte-order mark in the local code page. */
function needsMark(cell: string | number): boolean {
  return typeof cell === "string" && /\P{ASCII}/u.test(cell);
}

/** Sparse codes are nearly all zeros, so a run of those is written at once. */
function numbersAsText(values: NdArray["data"]): string {
  if (!(values instanceof Float32Array)) return values.join(",");
  const parts: (number | string)[] = [];
  for (let at = 0; at < values.length;) {
    const first = at;
    const end = Math.min(first + ZERO_RUNS.length - 1, values.length);
    while (at < end && values[at] === 0) at++;
    parts.push(at === first ? shortened(values[at++]) : ZERO_RUNS[at - first]);
  }
  return parts.join(",");
}

/** The double with the fewest digits that rounds to this float32: 0.1, not 0.10000000149011612. */
function shortened(value: number): number {
  const exponent = Math.floor(Math.log10(Math.abs(value)));
  for (let digits = 6; digits <= 9; digits++) {
    const scale = POWERS_OF_TEN[digits - 1 - exponent];
    const rounded = scale ? Math.round(value * scale) / scale : value && Number(value.toPrecision(digits));
    if (Math.fround(rounded) === value) return rounded;
  }
  return value;
}

export function* inChunks(
  pieces: Iterable<string>,
  encode: (text: string) => Uint8Array = (text) => Buffer.from(text),
): Generator<Uint8Array> {
  let pending = "";
  for (const piece of pieces) {
    pending += piece;
    if (pending.length < CHUNK_LENGTH) continue;
    yield encode(pending);
    pending = "";
  }
  yield encode(pending);
}
