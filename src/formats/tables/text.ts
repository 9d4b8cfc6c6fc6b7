/** From bytes to text, in whichever encoding a spreadsheet or an editor saved them. */
import { Buffer, isUtf8 } from "node:buffer";
import { Refusal } from "../../../engine/refusal.ts";
import type { Source } from "../source.ts";
import type { Warn } from "../types.ts";

/** Small enough that the rows of a chunk are garbage before the collector would have to move them. */
const CHUNK_BYTES = 2 ** 16;
export const LONGEST_ROW = 2 ** 26;

/** UTF-16 or UTF-32 by its byte-order mark, or UTF-16 by the zero half that digits and Latin letters have. */
export function wideEncoding(head: Buffer): string | undefined {
  const mark = head.toString("hex", 0, 4);
  if (mark === "fffe0000" || mark === "0000feff") return "utf-32";
  if (mark.startsWith("fffe")) return "utf-16le";
  if (mark.startsWith("feff")) return "utf-16be";
  const isLatin = (low: number): boolean => {
    let count = 0;
    for (let index = 0; index + 1 < head.length; index += 2) {
      if (head[index + low] >= 9 && head[index + 1 - low] === 0) count++;
    }
    return count > head.length / 4;
  };
  return isLatin(0) ? "utf-16le" : isLatin(1) ? "utf-16be" : undefined;
}

function encodingOf(source: Source, warn: Warn): string {
  const encoding = wideEncoding(source.read(0, 512)) ?? narrowEncoding(source, warn);
  if (encoding === "utf-32") throw new Refusal("unsupported", `${source.name} is in UTF-32. Save it as UTF-8.`);
  return encoding;
}

/** How a file was saved, so that another can be saved alike. `start` is its byte-order mark, if it has one. */
export function styleOf(
  source: Source,
): { encoding: string; start: string; lineEnd: string; encode(text: string): Uint8Array } {
  const encoding = encodingOf(source, () => {});
  const decoder = new TextDecoder(encoding, { ignoreBOM: true });
  const head = decoder.decode(source.read(0, 16 * CHUNK_BYTES));
  const characters = decoder.decode(Uint8Array.from({ length: 256 }, (_, byte) => byte));
  const encode = (text: string): Uint8Array => {
    if (encoding === "utf-8") return Buffer.from(text);
    if (encoding === "utf-16le") return Buffer.from(text, "utf16le");
    if (encoding === "utf-16be") return Buffer.from(text, "utf16le").swap16();
    return Buffer.from(text.replace(/\P{ASCII}/gu, (one) => String.fromCharCode(characters.indexOf(one))), "latin1");
  };
  return { encoding, start: head[0] === "\ufeff" ? head[0] : "", lineEnd: /\r?\n|\r/.exec(head)?.[0] ?? "\n", encode };
}

/** Without byte-order marks, and with every line ending as \n. */
export function* textChunks(source: Source, warn: Warn): Generator<string> {
  const decoder = new TextDecoder(encodingOf(source, warn));
  let carried = "";
  for (let position = 0; position < source.size; position += CHUNK_BYTES) {
    const isLast = position + CHUNK_BYTES >= source.size;
    let text = carried + decoder.decode(source.read(position, CHUNK_BYTES), { stream: !isLast });
    // A \r at the end of a chunk may be the first half of a line ending.
    carried = !isLast && text.endsWith("\r") ? "\r" : "";
    text = text.slice(0, text.length - carried.length).replace(/\r\r?\n|\r/g, "\n").replaceAll("\ufeff", "");
    // DOS programs end a file with Ctrl-Z.
    yield isLast && text.endsWith("\x1a") ? text.slice(0, -1) : text;
  }
}

/** UTF-8 or Windows-1252. Other code pages cannot be told apart in a few names, so they are refused. */
function narrowEncoding(source: Source, warn: Warn): string {
  const invalid = firstChunkNotUtf8(source);
  if (!invalid) return "utf-8";
  const beyondAscii = invalid.toString("utf8").match(/\P{ASCII}/gu)!;
  const strays = beyondAscii.filter((character) => character === "\ufffd").length;
  if (strays <= beyondAscii.length / 3 || source.read(0, 3).toString("hex") === "efbbbf") {
    warn(`${source.name} is UTF-8 with stray bytes, which were read as U+FFFD.`);
    return "utf-8";
  }
  // Western words have an accent here and there; Cyrillic, Greek and East Asian ones have nothing else.
  const runs = invalid.toString("latin1").match(/[\x80-\xff]+/g)!;
  if (runs.filter(({ length }) => length >= 4).length > runs.length / 4) {
    throw new Refusal("content", `${source.name} is not in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.`);
  }
  warn(`${source.name} is not UTF-8, and was read as Windows-1252.`);
  return "windows-1252";
}

function firstChunkNotUtf8(source: Source): Buffer | undefined {
  for (let position = 0; position < source.size;) {
    const bytes = source.read(position, CHUNK_BYTES + 3);
    let end = Math.min(CHUNK_BYTES, bytes.length);
    while (end < bytes.length && (bytes[end] & 0xc0) === 0x80) end++;
    if (!isUtf8(bytes.subarray(0, end))) return bytes.subarray(0, end);
    position += end;
  }
}

export function* textLines(name: string, chunks: Iterable<string>): Generator<string> {
  let unfinished = "";
  for (const chunk of chunks) {
    const lines = chunk.split("\n");
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop()!;
    if (unfinished.length > LONGEST_ROW) {
      throw new Refusal("limit", `${name} has a line longer than the limit of ${LONGEST_ROW} characters.`);
    }
    yield* lines;
  }
  yield unfinished;
}

/** The first chunk, and then all of them, for a reader that looks before it reads. */
export function peek(chunks: Generator<string>): [head: string, all: Iterable<string>] {
  let head = "";
  // Very wide rows need more than a chunk to show a few lines.
  for (let count = 0; count < 64 && head.split("\n", 5).length < 5; count++) head += chunks.next().value ?? "";
  const all = function* (): Generator<string> {
    yield head;
    yield* chunks;
  };
  return [head, all()];
}
