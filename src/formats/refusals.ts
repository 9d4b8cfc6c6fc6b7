/** Wording that several readers share. */
import { Refusal } from "../../engine/refusal.ts";

const LONGEST_QUOTE = 40;

/** A user's value as it goes into a message. */
export function quote(value: string): string {
  return JSON.stringify(value.length > LONGEST_QUOTE ? `${value.slice(0, LONGEST_QUOTE)}…` : value);
}

/** The first few, and how many more there are. */
export function listed(items: string[], most = 5): string {
  return items.slice(0, most).join(", ") + (items.length > most ? ` and ${items.length - most} more` : "");
}

/** `cause` is a reason in words, or what a library threw. */
export function damaged(name: string, format: string, cause: unknown): Refusal {
  if (cause instanceof Refusal) return cause;
  const reason = (cause instanceof Error ? cause.message : String(cause)).trim().split("\n")[0].replace(/[.: ]+$/, "");
  return new Refusal("content", `${name} is a damaged or cut-short ${format} file: ${reason}.`);
}

/** `place` reads like "x.csv, row 3, column 2". */
export function unusableValue(place: string, value: number): Refusal {
  return new Refusal(
    "content",
    Number.isNaN(value)
      ? `${place} is missing (empty or NaN), and this method takes no missing values. /v1/impute fills those of a table.`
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
