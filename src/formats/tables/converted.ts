/** A sheet or a Parquet file becomes the CSV that it stands for, so that every reader of tables serves it too. */
import { Buffer } from "node:buffer";
import Papa from "papaparse";
import { Refusal } from "../../../engine/refusal.ts";
import { MAX_HELD_BYTES, type Reading } from "../limits.ts";
import { memorySource, type Source } from "../source.ts";

/** What a library's list takes for a cell, with the number or the short text in it. */
export const BYTES_PER_CELL = 32;
const PIECE_CHARACTERS = 2 ** 16;
/** Unquoted, such a cell could make its file look like JSON or Matrix Market. */
const MISLEADING = /^\s*[[{%]/;

export function requireUnpackedSize(name: string, bytes: number, { limits }: Reading): void {
  const most = Math.min(limits.unpackedBytes, MAX_HELD_BYTES);
  if (bytes > most) throw new Refusal("limit", `${name} unpacks to more than the limit of ${most} bytes.`);
}

/** Both formats store a repeated text once, so the size is known only as the rows are written. */
export async function asCsv(
  name: string,
  convertedFrom: Source["convertedFrom"],
  batches: AsyncIterable<Iterable<string[]>> | Iterable<string[]>[],
  reading: Reading,
): Promise<Source> {
  const pieces: Buffer[] = [];
  let [text, size, isAscii] = ["", 0, true];
  const flush = (): void => {
    const piece = Buffer.from(text);
    isAscii &&= piece.length === text.length;
    requireUnpackedSize(name, size += piece.length, reading);
    pieces.push(piece);
    text = "";
  };
  for await (const rows of batches) {
    for (const cells of rows) {
      requireUnpackedSize(name, cells.reduce((sum, { length }) => sum + length, size), reading);
      // A lone empty cell is quoted, or its row would be a blank line.
      text += `${Papa.unparse([cells], { quotes: (cell) => MISLEADING.test(cell) }) || '""'}\n`;
      if (text.length > PIECE_CHARACTERS) flush();
    }
  }
  flush();
  // impute answers with this file, and Excel reads one without a byte-order mark in the local code page.
  if (!isAscii) pieces.unshift(Buffer.from("\ufeff"));
  return { ...memorySource(name, Buffer.concat(pieces)), convertedFrom };
}

/** As in 2024-03-01 or 2024-03-01 14:30:00, in UTC. */
export function dateText(date: Date): string {
  return date.toISOString().replace(/(T00:00:00)?\.000Z$|Z$/, "").replace("T", " ");
}
