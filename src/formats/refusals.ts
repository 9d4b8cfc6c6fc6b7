/** Wording that several readers share. */
import { Refusal } from "../../engine/refusal.ts";
import type { Warn } from "./types.ts";

const LONGEST_QUOTE = 40;

/** A user's value as it goes into a message. A URL's query is left out, since it may hold a signature. */
export function quote(value: string): string {
  const shown = value.slice(0, LONGEST_QUOTE).replace(/(https?:\/\/[^\s?]*\?).*/is, "$1");
  return JSON.stringify(shown === value ? value : `${shown}…`);
}

/** The first few, and how many more there are. */
export function listed(items: string[], most = 5): string {
  return items.slice(0, most).join(", ") + (items.length > most ? ` and ${items.length - most} more` : "");
}

/** What one of our own readers found wrong with a file, in words that are fit for its sender. */
export class Damage extends Error {}

/** A library's message speaks of its own buffers and functions, so it only picks one of these. */
const REASONS: [RegExp, string][] = [
  [/unsupported|not supported|not implemented/i, "it is of a variant that is not read"],
  [
    /premature|truncat|too short|unexpected end|end of|past the end|out of range|bounds|\bEOF/i,
    "its data ends too early",
  ],
  [/header|dimensions/i, "its header makes no sense"],
];

/** `cause` is a reason in words, or what a reader threw. */
export function damaged(name: string, format: string, cause: unknown): Refusal {
  if (cause instanceof Refusal) return cause;
  const words = cause instanceof Error ? cause.message : String(cause);
  const reason = typeof cause === "string" || cause instanceof Damage
    ? words
    : REASONS.find(([pattern]) => pattern.test(words))?.[1] ?? "its data cannot be decoded";
  return new Refusal("content", `${name} is a damaged or cut-short ${format} file: ${reason}.`);
}

/** `end` is where the file's own structure ends, and `rest` starts there. Padding is not worth a word. */
export function warnOfLength(name: string, size: number, end: number, rest: Uint8Array, warn: Warn): void {
  if (end > size) warn(`${name} ends early, so the last of it may be missing.`);
  else if (rest.subarray(0, 4096).some((byte) => byte > 0x20 && byte < 0xff) || size - end > 4096) {
    warn(`${name} goes on for ${size - end} bytes after its end, perhaps with further images. They were left out.`);
  }
}

/** `place` reads like "x.csv, row 3, column 2". */
export function unusableValue(place: string, value: number): Refusal {
  return new Refusal(
    "content",
    Number.isNaN(value)
      ? `${place} is missing (empty or NaN), and this method takes no missing values. /v1/impute fills those of a table, and /v1/inpaint those of an image. Where a blank means 0, as in a pivot table, send missing=zero.`
      : `${place} is infinite or too large: values must lie within ±3.4e38; received ${value}.`,
  );
}

const LARGEST_FLOAT32 = 3.4028234663852886e38;

/** False for NaN, and for what would be infinite in the engine's float32. */
export function isUsable(value: number): boolean {
  return Math.abs(value) <= LARGEST_FLOAT32;
}

/** The index of the first value that no method can take, or -1. */
export function findUnusable(values: ArrayLike<number>, allowMissing = false): number {
  for (let index = 0; index < values.length; index++) {
    if (!isUsable(values[index]) && !(allowMissing && Number.isNaN(values[index]))) return index;
  }
  return -1;
}

/** No reply holds NaN or an infinity. */
export function requireFiniteResult(name: string, values: ArrayLike<number>): void {
  for (let index = 0; index < values.length; index++) {
    if (values[index] - values[index] === 0) continue;
    throw new Refusal(
      "content",
      `The result ${quote(name)} came out as ${values[index]}. The input's values may be too large or too small for ` +
        "32-bit arithmetic: rescale them.",
    );
  }
}
