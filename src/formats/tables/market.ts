/** Matrix Market: coordinate or array; real, integer or pattern; general, symmetric or skew-symmetric. */
import type { SparseMatrix } from "../../../engine/arrays.ts";
import { Refusal } from "../../../engine/refusal.ts";
import { type Reading, requireRoom } from "../limits.ts";
import { damaged, isUsable, quote, unusableValue } from "../refusals.ts";
import type { Source } from "../source.ts";
import type { NamedMatrix } from "../types.ts";
import { Growing } from "./growing.ts";
import { textChunks, textLines, wideEncoding } from "./text.ts";

const BANNER =
  /^%%?MatrixMarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|pattern)\s+(general|symmetric|skew-symmetric)$/i;
/** The sign of an entry's mirror image across the diagonal. */
const MIRROR: Record<string, number> = { "general": 0, "symmetric": 1, "skew-symmetric": -1 };

interface MarketFile {
  rows: number;
  columns: number;
  isSparse: boolean;
  /** Visits every entry, mirrored ones too, with indices from 0. It can be called once. */
  forEach(allowMissing: boolean, visit: (row: number, column: number, value: number) => void): void;
}

export function isMatrixMarket(source: Source): boolean {
  const head = source.read(0, 64);
  const encoding = wideEncoding(head) ?? "utf-8";
  return encoding !== "utf-32" && /^\s*%%?MatrixMarket/i.test(new TextDecoder(encoding).decode(head));
}

/** Entries that are not listed are zero, and those listed twice add up. */
export function marketMatrix(source: Source, reading: Reading, allowMissing: boolean): NamedMatrix {
  const { rows, columns, forEach } = openMarket(source, reading);
  requireRoom(`${source.name}, as a dense ${rows}×${columns} matrix,`, rows * columns * 8);
  const data = new Float64Array(rows * columns);
  forEach(allowMissing, (row, column, value) => data[row * columns + column] += value);
  return { matrix: { rows, columns, data } };
}

/** With the columns of each row in order, and each once. */
export function marketSparse(source: Source, reading: Reading): SparseMatrix | undefined {
  const { rows, columns, isSparse, forEach } = openMarket(source, reading);
  if (!isSparse) return undefined;
  requireRoom(`${source.name}, with ${rows} rows and ${columns} columns,`, (rows + columns) * 8);
  const lists = [
    new Growing(Int32Array, source.name),
    new Growing(Int32Array, source.name),
    new Growing(Float32Array, source.name),
  ];
  forEach(false, (...entry) => entry.forEach((value, part) => lists[part].push(value)));
  const [rowOf, columnOf, valueOf] = lists.map((list) => list.values());
  const order = Int32Array.from(rowOf.keys()).sort((a, b) => rowOf[a] - rowOf[b] || columnOf[a] - columnOf[b]);

  const rowStarts = new Int32Array(rows + 1);
  const columnIndices = new Int32Array(order.length);
  const values = new Float32Array(order.length);
  let count = 0;
  for (const entry of order) {
    if (rowStarts[rowOf[entry] + 1] === 0 || columnIndices[count - 1] !== columnOf[entry]) {
      rowStarts[rowOf[entry] + 1]++;
      columnIndices[count++] = columnOf[entry];
    }
    values[count - 1] += valueOf[entry];
  }
  for (let row = 0; row < rows; row++) rowStarts[row + 1] += rowStarts[row];
  return { rows, columns, rowStarts, columnIndices: columnIndices.slice(0, count), values: values.slice(0, count) };
}

function openMarket(source: Source, { warn }: Reading): MarketFile {
  const { name } = source;
  const lines = textLines(textChunks(source, warn));
  let lineNumber = 0;
  const nextLine = (skipped: RegExp): string | undefined => {
    for (let next = lines.next(); !next.done; next = lines.next()) {
      lineNumber++;
      if (!skipped.test(next.value)) return next.value.trim();
    }
  };
  const nextNumbers = (count: number): number[] => {
    const line = nextLine(/^\s*(%|$)/);
    if (line === undefined) throw damaged(name, "Matrix Market", "it has fewer entries than it declares");
    const words = line.split(/\s+/);
    const numbers = words.map(Number);
    if (words.length === count && numbers.every((value, at) => !Number.isNaN(value) || /^nan$/i.test(words[at]))) {
      return numbers;
    }
    throw new Refusal("content", `${name}, line ${lineNumber}, must hold ${count} number(s); received ${quote(line)}.`);
  };

  const banner = nextLine(/^\s*$/) ?? "";
  const [, layout, field, symmetry] = BANNER.exec(banner.toLowerCase()) ?? [];
  if (!layout) {
    throw new Refusal(
      "content",
      `${name} must be a real, integer or pattern matrix; its banner ends ${quote(banner.slice(15))}.`,
    );
  }
  const isSparse = layout === "coordinate";
  const mirror = MIRROR[symmetry];
  const [rows, columns, declared = 0] = nextNumbers(isSparse ? 3 : 2);
  const isWithin = (index: number, length: number): boolean => Number.isInteger(index) && index >= 1 && index <= length;
  if (![rows, columns, declared + 1].every((count) => isWithin(count, Infinity)) || mirror !== 0 && rows !== columns) {
    throw damaged(name, "Matrix Market", `a ${symmetry} matrix cannot be ${rows}×${columns} with ${declared} entries`);
  }

  const forEach: MarketFile["forEach"] = (allowMissing, visit) => {
    const take = (row: number, column: number, value = 1): void => {
      const isValid = isUsable(value) || allowMissing && Number.isNaN(value);
      if (!isValid || !isWithin(row, rows) || !isWithin(column, columns)) {
        const place = `${name}, line ${lineNumber}, row ${row}, column ${column},`;
        throw isValid
          ? new Refusal("content", `${place} lies outside the ${rows}×${columns} matrix.`)
          : unusableValue(place, value);
      }
      visit(row - 1, column - 1, value);
      if (mirror !== 0 && row !== column) visit(column - 1, row - 1, mirror * value);
    };
    for (let entry = 0; entry < declared; entry++) {
      const [row, column, value] = nextNumbers(field === "pattern" ? 2 : 3);
      take(row, column, value);
    }
    for (let column = 1; !isSparse && column <= columns; column++) {
      const firstRow = mirror === 0 ? 1 : mirror > 0 ? column : column + 1;
      for (let row = firstRow; row <= rows; row++) take(row, column, nextNumbers(1)[0]);
    }
    if (nextLine(/^\s*(%|$)/) !== undefined) {
      throw damaged(name, "Matrix Market", `line ${lineNumber} is an entry too many`);
    }
  };
  return { rows, columns, isSparse, forEach };
}
