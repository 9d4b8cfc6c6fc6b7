/** JSON as rows: an array, or JSON Lines, whose items are arrays, objects or single values. */
import { Refusal } from "../../../engine/refusal.ts";
import { requireRoom } from "../limits.ts";
import { quote } from "../refusals.ts";
import type { Row } from "./table.ts";
import { textLines } from "./text.ts";

/** It is parsed as one string, and V8's longest is just under twice this. */
const LONGEST_DOCUMENT = 2 ** 28;
const BYTES_PER_VALUE = 24;
const BYTES_PER_LIST = 80;
const DEEPEST = 200;
/** The most cells that a table of objects may have: these, and so many more for each value that it holds. */
const MOST_CELLS = { free: 2 ** 20, perValue: 100 };

/** Not a CSV file whose header starts "[mm]". */
export function isJson(start: string): boolean {
  return /^\s*(\{\s*["'}]|\[\s*([-[\]{"\d]|null|NaN))/.test(start);
}

export function isJsonLines(start: string): boolean {
  return /^\s*(\{.*\}[ \t]*(\n|$)|\[.*\][ \t]*\n\s*\[)/.test(start) && !/^\s*\[\s*\[/.test(start);
}

export function jsonRows(
  name: string,
  start: string,
  chunks: Iterable<string>,
): { rows: Generator<Row>; hasKeys: boolean } {
  const hasKeys = /^\s*(\[\s*)?\{/.test(start);
  return { rows: asRows(name, jsonItems(name, start, chunks), hasKeys), hasKeys };
}

type Item = [number: number, value: unknown];
type Reviver = Parameters<typeof JSON.parse>[1];

export function* jsonItems(name: string, start: string, chunks: Iterable<string>, revive?: Reviver): Generator<Item> {
  let number = 0;
  if (isJsonLines(start)) {
    for (const line of textLines(name, chunks)) {
      number++;
      if (line.trim() !== "") yield [number, parse(`${name}, row ${number},`, line, revive)];
    }
    return;
  }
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
  const value = parse(name, text, revive);
  for (const item of Array.isArray(value) ? value : [value]) yield [++number, item];
}

/** What a text would take in memory, and how deep it nests, are told before it is parsed. */
function requireAffordable(place: string, text: string): void {
  let bytes = 0;
  let depth = 0;
  let isQuoted = false;
  for (let index = 0; index < text.length; index++) {
    const character = text[index];
    if (character === '"') isQuoted = !isQuoted;
    else if (isQuoted) index += character === "\\" ? 1 : 0;
    else if (character === ",") bytes += BYTES_PER_VALUE;
    else if (character === "]" || character === "}") depth--;
    else if (character === "[" || character === "{") {
      bytes += BYTES_PER_LIST;
      if (++depth > DEEPEST) throw new Refusal("content", `${place} nests more than ${DEEPEST} levels deep.`);
    }
  }
  requireRoom(`The JSON of ${place}`, bytes);
}

function parse(place: string, text: string, revive?: Reviver): unknown {
  requireAffordable(place, text);
  try {
    return JSON.parse(text, revive);
  } catch {
    const mended = text.replace(/\\.|"|NaN|-?Infinity/g, bareWordMender());
    try {
      return JSON.parse(mended, revive);
    } catch (error) {
      throw new Refusal("content", `${place} is not valid JSON: ${(error as Error).message}.`);
    }
  }
}

/** Python writes the bare words NaN and Infinity, which are not JSON. */
function bareWordMender(): (token: string) => string {
  let isQuoted = false;
  return (token) => {
    if (token === '"') isQuoted = !isQuoted;
    if (isQuoted || token === '"' || token[0] === "\\") return token;
    return token === "NaN" ? "null" : `"${token}"`;
  };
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
  let values = 0;
  const objects = Array.from(items, ([number, item]) => {
    if (typeof item !== "object" || item === null || Array.isArray(item)) {
      throw new Refusal(
        "content",
        `${name}, row ${number}, must be an object like the first; received ${quote(asCell(item))}.`,
      );
    }
    const own = Object.keys(item);
    for (const key of own) keys.add(key);
    values += own.length;
    requireRoom(`${name}, up to row ${number},`, BYTES_PER_VALUE * values + BYTES_PER_LIST * number);
    return [number, item as Record<string, unknown>] as const;
  });
  const header = [...keys];
  const isNested = (value: unknown): boolean => typeof value === "object" && value !== null;
  if (objects.length === 1 && values > 0 && Object.values(objects[0][1]).every(isNested)) {
    throw new Refusal(
      "content",
      `${name} must be a list of rows, as pandas writes with orient="records"; received one object of lists or objects.`,
    );
  }
  if (objects.length * header.length > MOST_CELLS.free + MOST_CELLS.perValue * values) {
    throw new Refusal(
      "limit",
      `${name} has ${objects.length} rows of ${header.length} different keys, but only ${values} values; at least 1 ` +
        `cell in ${MOST_CELLS.perValue} must be filled. Send a row for each value, with layout=triplets.`,
    );
  }
  requireRoom(`${name}, with ${objects.length} rows of ${header.length} keys,`, objects.length * header.length * 8);
  yield { number: 0, cells: header };
  for (const [number, item] of objects) {
    yield { number, cells: header.map((key) => Object.hasOwn(item, key) ? asCell(item[key]) : "") };
  }
}

function asCell(value: unknown): string {
  return value === null ? "" : typeof value === "object" ? JSON.stringify(value) : String(value);
}
