/** Matrix Market: coordinate or array; real, integer or pattern; general, symmetric or skew-symmetric. */
import { Refusal } from "../../../engine/refusal.ts";
import type { Reading } from "../limits.ts";
import { damaged, quote } from "../refusals.ts";
import type { Source } from "../source.ts";
import type { EntryFile } from "./entries.ts";
import { textChunks, textLines, wideEncoding } from "./text.ts";

const BANNER =
  /^%%?MatrixMarket\s+matrix\s+(coordinate|array)\s+(real|double|(?:unsigned-)?integer|pattern)\s+(general|symmetric|skew-symmetric)$/i;
/** The sign of an entry's mirror image across the diagonal. */
const MIRROR: Record<string, number> = { "general": 0, "symmetric": 1, "skew-symmetric": -1 };

export function isMatrixMarket(source: Source): boolean {
  const head = source.read(0, 64);
  const encoding = wideEncoding(head) ?? "utf-8";
  return encoding !== "utf-32" && /^\s*%%?MatrixMarket/i.test(new TextDecoder(encoding).decode(head));
}

export function openMarket(source: Source, { warn }: Reading): EntryFile {
  const { name } = source;
  const lines = textLines(name, textChunks(source, warn));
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

  const forEach: EntryFile["forEach"] = (visit) => {
    const take = (row: number, column: number, value = 1): void => {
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
  // No entry is shorter than two bytes, whatever the file declares.
  const entries = Math.min(isSparse ? declared : rows * columns, source.size / 2) * (mirror === 0 ? 1 : 2);
  return { name, rows, columns, entries, isSparse, forEach, place: () => `${name}, line ${lineNumber},` };
}
