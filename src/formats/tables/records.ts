/** Opens any table, delimited or JSON. */
import Papa from "papaparse";
import { Refusal } from "../../../engine/refusal.ts";
import type { Reading } from "../limits.ts";
import type { Source } from "../source.ts";
import { stringCounter } from "./growing.ts";
import { isJson, jsonRows } from "./json.ts";
import { looksNumeric } from "./numbers.ts";
import { commonest, isEmptyRow, type Row, type Table } from "./table.ts";
import { LONGEST_ROW, peek, textChunks, textLines } from "./text.ts";

/** Where several fit equally well the earlier wins: a comma may be a decimal mark, and a tab is never anything else. */
const DELIMITERS = ["\t", ";", "|", "::", ","];
export const SPACES = " ";
export const SPACED_CELL = /"[^"]*"|\S+/g;
/** The ASCII unit separator, which no text holds: it reads a file as one column. */
const NO_DELIMITER = "\x1f";
const SNIFFED_ROWS = 50;
const HEAD_CELLS = 200_000;
const HEAD_ROWS = { usual: 10, ifVast: 3 };
/** Each cell of the head is held as a string and examined. A wider matrix belongs in an .npy file. */
const MOST_COLUMNS = 2 ** 20;

/** `isHeader` picks the delimiter, where the reader knows a column that must be there. */
export function openTable(source: Source, { warn }: Reading, isHeader?: (cells: string[]) => boolean): Table {
  const { name } = source;
  const [start, chunks] = peek(textChunks(source, warn));
  if (source.convertedFrom) {
    const hasKeys = source.convertedFrom === "Parquet";
    return withHead({ name, delimiter: ",", rows: delimitedRows(name, chunks, ","), hasKeys });
  }
  if (isJson(start)) return withHead({ name, ...jsonRows(name, start, chunks) });
  const declared = /^"?sep=(.)"?\n/i.exec(start)?.[1];
  const delimiter = declared ?? sniffDelimiter(start, isHeader);
  const rows = delimiter === SPACES ? spacedRows(name, chunks) : delimitedRows(name, chunks, delimiter);
  const declaration = declared && rows.next().value.text;
  return withHead({ name, delimiter, declaration, rows, hasKeys: false });
}

function withHead(table: Omit<Table, "head" | "rows"> & { rows: Generator<Row> }): Table {
  const taken: Row[] = [];
  const counted = stringCounter(table.name);
  for (
    let cells = 0;
    cells < HEAD_CELLS || taken.length < (cells < MOST_COLUMNS ? HEAD_ROWS.usual : HEAD_ROWS.ifVast);
  ) {
    const { done, value: row } = table.rows.next();
    if (done) break;
    if (row.cells.length > MOST_COLUMNS) {
      throw new Refusal(
        "limit",
        `${table.name}, row ${row.number}, has ${row.cells.length} cells; the limit is ${MOST_COLUMNS}. Send an .npy file.`,
      );
    }
    counted(row.text ?? "");
    taken.push(row);
    cells += Math.max(row.cells.length, 1);
  }
  const head = taken.filter(({ cells }) => !isEmptyRow(cells));
  if (head.length === 0) throw new Refusal("content", `${table.name} is empty: it has no rows.`);
  const rows = function* (): Generator<Row> {
    yield* taken;
    yield* table.rows;
  };
  return { ...table, head, rows: rows() };
}

function sniffDelimiter(start: string, isHeader?: (cells: string[]) => boolean): string {
  const text = start.replace(/^#[ #].*\n/gm, "").trim();
  const sample = (delimiter: string): string[][] =>
    Papa.parse<string[]>(text, { delimiter, newline: "\n", preview: SNIFFED_ROWS, skipEmptyLines: true }).data;
  /** How many rows agree on a width above one. */
  const agreement = (rows: string[][]): number => {
    const widths = rows.map(({ length }) => length).filter((width) => width > 1);
    const usual = widths.length > 0 ? commonest(widths) : 0;
    return widths.filter((width) => width === usual).length;
  };
  let candidates = DELIMITERS.map((delimiter) => ({ delimiter, rows: sample(delimiter) }));
  if (isHeader) {
    candidates = candidates.filter(({ rows }) => rows.some((cells) => cells.length > 1 && isHeader(cells)));
    if (candidates.length === 0) return sample(NO_DELIMITER).some(isHeader) ? NO_DELIMITER : ",";
  } else {
    const lines = text.split("\n", SNIFFED_ROWS).map(splitAtSpaces);
    const rows = lines.filter((cells) => cells.slice(1).every((cell) => looksNumeric(cell) || /^nan?$/i.test(cell)));
    candidates.push({ delimiter: SPACES, rows });
    // "1, 2, 3" splits at spaces too, but not into numbers; "1,5 2,5" splits at commas, but not into numbers.
    if (agreement(rows) > 0 && /^ *\S*\d,\d+ +-?\d+,\d/m.test(text)) candidates.reverse();
  }
  const scores = candidates.map(({ rows }) => agreement(rows));
  return Math.max(...scores) > 0 ? candidates[scores.indexOf(Math.max(...scores))].delimiter : ",";
}

function splitAtSpaces(line: string): string[] {
  return line.match(SPACED_CELL)?.map((cell) => cell.replace(/^"(.*)"$/, "$1")) ?? [];
}

function* spacedRows(name: string, chunks: Iterable<string>): Generator<Row> {
  let number = 0;
  for (const line of textLines(name, chunks)) {
    const cells = splitAtSpaces(line.replace(/^#+ /, ""));
    number++;
    if (cells.length > 0) yield { number, cells, text: `${line}\n` };
  }
}

/** Papa Parse's own streaming needs a Node stream and callbacks, so its core parser is fed a chunk at a time here. */
function* delimitedRows(name: string, chunks: Iterable<string>, delimiter: string): Generator<Row> {
  let number = 0;
  let unfinished = "";
  const parse = (text: string, isLast: boolean): Row[] => {
    const rows: Row[] = [];
    let end = 0;
    const step = ({ data: [cells], errors, meta }: Papa.ParseStepResult<string[][]>): void => {
      number++;
      if (errors.length > 0) {
        throw new Refusal(
          "content",
          `${name}, row ${number}, has a quotation mark that does not close its cell. Inside a quoted cell, write "" for ".`,
        );
      }
      const written = text.slice(end, meta.cursor);
      if (cells.length > 1 || written.trim() !== "") rows.push({ number, cells, text: written });
      end = meta.cursor;
    };
    new Papa.Parser({ delimiter, newline: "\n", step }).parse(text, 0, !isLast);
    unfinished = text.slice(end);
    if (unfinished.length > LONGEST_ROW) {
      throw new Refusal("limit", `${name}, row ${number + 1}, is longer than the limit of ${LONGEST_ROW} characters.`);
    }
    return rows;
  };
  let fresh = "";
  for (const chunk of chunks) {
    fresh += chunk;
    // A row of many chunks is parsed again only each time that it has doubled.
    if (fresh.length < unfinished.length) continue;
    yield* parse(unfinished + fresh, false);
    fresh = "";
  }
  yield* parse(unfinished + fresh, true);
}
