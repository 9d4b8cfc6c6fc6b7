/** From bytes to text, in whichever encoding a spreadsheet or an editor saved them. */
import { type Buffer, isUtf8 } from "node:buffer";
import { Refusal } from "../../../engine/refusal.ts";
import { damaged } from "../refusals.ts";
import type { Source } from "../source.ts";
import type { Warn } from "../types.ts";

const CHUNK_BYTES = 2 ** 20;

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

/** Without byte-order marks, and with every line ending as \n. */
export function* textChunks(source: Source, warn: Warn): Generator<string> {
  const encoding = wideEncoding(source.read(0, 512)) ?? (isAllUtf8(source) ? "utf-8" : "windows-1252");
  if (encoding === "utf-32") throw new Refusal("unsupported", `${source.name} is in UTF-32. Save it as UTF-8.`);
  if (encoding === "windows-1252") {
    if (source.read(0, 3).toString("hex") === "efbbbf") throw damaged(source.name, "UTF-8", "it mixes encodings");
    warn(`${source.name} is not UTF-8, and was read as Windows-1252.`);
  }
  const decoder = new TextDecoder(encoding);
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

function isAllUtf8(source: Source): boolean {
  for (let position = 0; position < source.size;) {
    const bytes = source.read(position, CHUNK_BYTES + 3);
    let end = Math.min(CHUNK_BYTES, bytes.length);
    while (end < bytes.length && (bytes[end] & 0xc0) === 0x80) end++;
    if (!isUtf8(bytes.subarray(0, end))) return false;
    position += end;
  }
  return true;
}

export function* textLines(chunks: Iterable<string>): Generator<string> {
  let unfinished = "";
  for (const chunk of chunks) {
    const lines = chunk.split("\n");
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop()!;
    yield* lines;
  }
  yield unfinished;
}

/** The first chunk, and then all of them, for a reader that looks before it reads. */
export function peek(chunks: Generator<string>): [head: string, all: Iterable<string>] {
  let head = "";
  // Very wide rows need more than a chunk to show a few lines.
  for (let count = 0; count < 16 && head.split("\n", 5).length < 5; count++) head += chunks.next().value ?? "";
  const all = function* (): Generator<string> {
    yield head;
    yield* chunks;
  };
  return [head, all()];
}
