/** JSON as rows: an array, or JSON Lines, whose items are arrays, objects or single values. */
import { Refusal } from "../../../engine/refusal.ts";
import { requireRoom } from "../limits.ts";
import { quote } from "../refusals.ts";
import type { Row } from "./table.ts";
import { textLines } from "./text.ts";

/** It is parsed as one string, and V8's longest is just under twice this. */
const LONGEST_DOCUMENT = 2 ** 28;

/** Not a CSV file whose header starts "[mm]". */
export function isJson(start: string): boolean {
  return /^\s*(\{\s*["'}]|\[\s*([-[\]{"\d]|null|NaN))/.test(start);
}

export function jsonRows(
  name: string,
  start: string,
  chunks: Iterable<string>,
): { rows: Generator<Row>; hasKeys: boolean } {
  const isLines = /^\s*(\{.*\}[ \t]*(\n|$)|\[.*\][ \t]*\n\s*\[)/.test(start) && !/^\s*\[\s*\[/.test(start);
  const hasKeys = /^\s*(\[\s*)?\{/.test(start);
  return { rows: asRows(name, isLines ? lineItems(name, chunks) : arrayItems(name, chunks), hasKeys), hasKeys };
}

type Item = [number: number, value: unknown];

function* lineItems(name: string, chunks: Iterable<string>): Generator<Item> {
  let number = 0;
  for (const line of textLines(chunks)) {
    number++;
    if (line.trim() !== "") yield [number, parse(`${name}, row ${number},`, line)];
  }
}

function arrayItems(name: string, chunks: Iterable<string>): Item[] {
  let text = "";
  for (const chunk of chunks) {
    text += chunk;
    if (text.length > LONGEST_DOCUMENT) {
      throw new Refusal(
        "limit",
        `${name} is over the limit of ${LONGEST_DOCUMENT} characters of JSON. Send .npy or CSV.`,
      );
    }
  }
  const value = parse(name, text);
  return (Array.isArray(value) ? value : [value]).map((item, index) => [index + 1, item]);
}

function parse(place: string, text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    // Python writes these bare words, which are not JSON.
    const mended = text.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|(NaN|-?Infinity)/g, (all, word) => word ? `"${word}"` : all);
    try {
      return JSON.parse(mended);
    } catch (error) {
      throw new Refusal("content", `${place} is not valid JSON: ${(error as Error).message}.`);
    }
  }
}

/** Objects get a header of every key that any of them has, and a key that one lacks is a gap. */
function* asRows(name: string, items: Iterable<Item>, hasKeys: boolean): Generator<Row> {
  if (!hasKeys) {
    for (const [number, item] of items) {
      yield { number, cells: Array.isArray(item) ? item.map(asCell) : [asCell(item)] };
    }
    return;
  }
  const keys = new Set<string>();
  const objects = Array.from(items, ([number, item]) => {
    if (typeof item !== "object" || item === null || Array.isArray(item)) {
      throw new Refusal(
        "content",
        `${name}, row ${number}, must be an object like the first; received ${quote(asCell(item))}.`,
      );
    }
    for (const key of Object.keys(item)) keys.add(key);
    return [number, item as Record<string, unknown>] as const;
  });
  const header = [...keys];
  requireRoom(`${name}, with ${objects.length} rows of ${header.length} keys,`, objects.length * header.length * 8);
  yield { number: 0, cells: header };
  for (const [number, item] of objects) {
    yield { number, cells: header.map((key) => Object.hasOwn(item, key) ? asCell(item[key]) : "") };
  }
}

function asCell(value: unknown): string {
  return value === null ? "" : typeof value === "object" ? JSON.stringify(value) : String(value);
}
