/** Which columns of a table are data, which one names the rows, and which are left out. */
import Papa from "papaparse";
import { Refusal } from "../../../engine/refusal.ts";
import type { Reading } from "../limits.ts";
import { listed, quote } from "../refusals.ts";
import type { MixedOptions } from "../types.ts";
import { isMissing, isWord, looksNumeric, sharedUnit } from "./numbers.ts";
import { cleanName, type Row } from "./table.ts";

interface Columns {
  sample: Row[];
  header?: string[];
  first: number;
  end: number;
}

export interface Roles {
  /** The columns of the matrix, in its order. */
  columns: number[];
  /** None unless a mixed table was asked for. */
  categories: number[];
  leftOut: [column: number, holds: Exclude<Kind, "numbers">][];
  namesColumn?: number;
  /** What is written in each cell of a column beside its number. */
  units: [column: number, unit: string][];
  /** For each of `columns`, its number from 1, not counting a first column of words or of row numbers. */
  columnNumbers: number[];
}

type Kind = "numbers" | "ids" | "dates" | "text" | "nothing";

/** What heads a first column of row numbers. */
const INDEX_TITLE = /^(|#|id|index|unnamed: 0)$/i;
const THINGS = "sample|customer|client|user|patient|subject|participant|student|employee|account|order|invoice|item|" +
  "product|movie|store|record|case|row|member|visitor|session|transaction|cust|acct";
/** These three are matched against a title's words. */
const ID_TITLE = new RegExp(
  `\\b(id|uid|uuid|guid|sku|zip|zipcode|postcode)\\b|^(${THINGS})id$|\\bcode$|^(index|unnamed 0)$`,
);
/** A count may be headed so too, so its values must all differ. */
const SERIAL_TITLE = new RegExp(`^(${THINGS}|key|nr|no|number)$|^(${THINGS}|serial|phone) (key|nr|no|num|number)$`);
const DATE_TITLE = /\b(date|datetime|time|timestamp)\b|\bat$|^(day|month|period|ts|datum)$/;
/** A spreadsheet's count of days from 2009 to 2036, a month as 202503, or a count of eight digits and more. */
const NUMERIC_DATE = /^(4\d{4}|(19|20)\d\d[01]\d|\d{8,})([.,]\d+)?$/;
/** 2025-03-01, 1/3/25, 1 Mar 2025, March 1, 2025 or 12:30, and whatever follows. */
const WRITTEN_DATE =
  /^(\d{4}-\d\d\b|\d{1,4}([-/.])\d\d?\2\d|\d\d?[ -]\p{L}{3,9}[ -]\d\d|\p{L}{3,9} \d\d?, \d{4}|\d\d?:\d\d)/u;
const PHONE_TITLE = /\b(phone|telephone|tel|mobile|cell|fax)\b( (nr|no|num|number))?$/;
/** No quantity is written with a zero before its digits, and few always have the same nine digits or more. */
const CODE = { padded: /^0\d+$/, long: /^\+?\d{9,}(\.0)?$/, phone: /^\+?[\d ]{7,}(\.0)?$/ };
/** A shorter run of consecutive numbers may be chance. */
const FEWEST_COUNTED = 10;

/** "customerID" and "Customer_id" are both "customer id". */
function wordsOf(title: string): string {
  return title.replace(/(\p{Ll})(\p{Lu})/gu, "$1 $2").toLowerCase().replace(/[ _.:#-]+/g, " ").trim();
}

export function isIdTitle(title: string): boolean {
  return ID_TITLE.test(wordsOf(title));
}

export function isIndexTitle(title?: string): boolean {
  return title !== undefined && INDEX_TITLE.test(title);
}

/** Its title says so, and its numbers are not durations. */
export function holdsDates(cells: string[], title = ""): boolean {
  return DATE_TITLE.test(wordsOf(title)) && cells.every((cell) => NUMERIC_DATE.test(cell) || isWord(cell));
}

/** The cells of each column that are not gaps. */
export function cellsByColumn(rows: Row[]): string[][] {
  const columns: string[][] = [];
  for (const { cells } of rows) {
    cells.forEach((cell, column) => {
      columns[column] ??= [];
      if (!isMissing(cell)) columns[column].push(cell.trim());
    });
  }
  return columns;
}

/** Many numbers beside one repeated word, such as "n.d.", are measurements with a slip, unless they lead their rows. */
export function holdsText(cells: string[], isLeading = false): boolean {
  const words = cells.filter(isWord);
  if (words.length === 0) return false;
  const numbers = cells.filter(looksNumeric);
  return words.length > numbers.length && (isLeading || new Set(words).size >= new Set(numbers).size);
}

/** Each is one more than the last, from 0 or 1 unless any start will do. */
export function isCounter(cells: string[], start = /^[01]$/): boolean {
  return start.test(cells[0]) && cells.every((cell, index) => cell === String(Number(cells[0]) + index));
}

function areDistinct(cells: string[]): boolean {
  return new Set(cells).size === cells.length;
}

/** Whole numbers that are headed like ids, are long and of one length, leave none out, or rise in a first column. */
function couldBeIds(cells: string[], title: string, isLeading: boolean): boolean {
  if (cells.length < FEWEST_COUNTED || !cells.every((cell) => /^\d+$/.test(cell))) return false;
  if (SERIAL_TITLE.test(wordsOf(title))) return true;
  if (cells.every(({ length }) => length > 4 && length === cells[0].length)) return true;
  if (!areDistinct(cells)) return false;
  const sorted = Float64Array.from(cells, Number).sort();
  return sorted.at(-1)! - sorted[0] === cells.length - 1 ||
    isLeading && cells.every((cell, row) => Number(cell) === sorted[row]);
}

/** Phone numbers, account numbers and the like, of which no value lies between two others. */
function holdsCodes(cells: string[], title = ""): boolean {
  if (cells.length === 0) return false;
  if (PHONE_TITLE.test(wordsOf(title)) && cells.every((cell) => CODE.phone.test(cell))) return true;
  if (!cells.every(({ length }) => length > 4 && length === cells[0].length)) return false;
  return cells.some((cell) => CODE.padded.test(cell)) ||
    cells.length >= FEWEST_COUNTED && cells.every((cell) => CODE.long.test(cell));
}

/** Words that recur: on average, each is there one and a half times or more. */
function holdsCategories(cells: string[]): boolean {
  return 1.5 * new Set(cells).size <= cells.length;
}

/** A first column such as "400 nm", "410 nm" names its rows: it has no gap, and it only rises or only falls. */
function holdsSteps(cells: string[], rows: number): boolean {
  const values = cells.map((cell) => parseFloat(cell.replace(/[^\d.-]/g, "")));
  return cells.length === rows &&
    values.slice(1).every((value, at) => (value - values[at]) * (values[1] - values[0]) > 0);
}

function kindOf(cells: string[], title: string | undefined, isLeading: boolean, rows: number): Kind {
  if (holdsText(cells, isLeading)) {
    return !sharedUnit(cells) || isLeading && (title === "" || holdsSteps(cells, rows)) ? "text" : "numbers";
  }
  if (title === undefined) return "numbers";
  if (isLeading && isIndexTitle(title)) return "ids";
  if (cells.length === 0) return "nothing";
  if (holdsDates(cells, title)) return "dates";
  // pandas writes whole numbers as 17.0 in a column that has a gap.
  if (!cells.every((cell) => /^-?\d+(\.0)?$/.test(cell) || isWord(cell))) return "numbers";
  return isIdTitle(title) || SERIAL_TITLE.test(wordsOf(title)) && areDistinct(cells) ? "ids" : "numbers";
}

/** The columns that an option lists, by name or by number from 1. A name with a comma in it is quoted, as in CSV. */
export function findColumns(option: string, list: string, { header = [], first, end }: Columns): number[] {
  const names = header.includes(cleanName(list)) ? [list] : Papa.parse<string[]>(list, { delimiter: "," }).data.flat();
  const columns = names.map(cleanName).map((name) => {
    const place = header.indexOf(name, first);
    if (place >= 0 && place < end && header.indexOf(name, place + 1) < 0) return place;
    if (place < 0 && /^[1-9]\d*$/.test(name) && first + Number(name) <= end) return first + Number(name) - 1;
    const titles = header.slice(first, end).map(quote);
    throw new Refusal(
      "option",
      `${option} must give each column by a name that only it has, or by its number from 1 to ${end - first}; ` +
        `received ${quote(name)}. The table has ${titles.length > 0 ? listed(titles, 30) : "no header"}.`,
    );
  });
  if (columns.length > 0 && new Set(columns).size === columns.length) return columns;
  throw new Refusal("option", `${option} must name at least one column, and none twice; received ${quote(list)}.`);
}

export function findRoles(
  name: string,
  layout: Columns,
  { warn, options }: Reading,
  allowMissing: boolean,
  mixed?: MixedOptions,
): Roles {
  const { sample, header, first, end } = layout;
  const all = Array.from({ length: end - first }, (_, index) => first + index);
  const byColumn = cellsByColumn(sample);
  const cellsOf = (column: number): string[] => byColumn[column] ?? [];
  const kinds = all.map((column) =>
    kindOf(cellsOf(column), header?.[column], column === first && all.length > 1, sample.length)
  );
  if (mixed) {
    const coded = all.filter((column) =>
      kinds[column - first] === "numbers" && holdsCodes(cellsOf(column), header?.[column])
    );
    // Where most columns are so, they are large counts.
    if (coded.length <= all.length / 2) { for (const column of coded) kinds[column - first] = "ids"; }
    all.forEach((column, at) => {
      if (kinds[at] === "text" && cellsOf(column).every((cell) => WRITTEN_DATE.test(cell))) kinds[at] = "dates";
    });
  }
  const kindAt = (column: number): Kind => kinds[column - first];
  const titleOf = (column: number): string => header?.[column] ? quote(header[column]) : `column ${column - first + 1}`;

  const isUnnamed = options.row_names === "none" && !header?.includes("none");
  const given = options.row_names === undefined || isUnnamed ? [] : findColumns("row_names", options.row_names, layout);
  if (given.length > 1) throw new Refusal("option", `row_names must be one column; received ${given.length}.`);
  const isData = (column: number): boolean => {
    const kind = kindAt(column);
    if (column === given[0]) return false;
    return kind === "numbers" || (kind === "nothing" ? allowMissing : kind !== "text" && isUnnamed);
  };
  const picked = options.columns === undefined
    ? modelColumns(all, header, options.modelColumns)
    : findColumns("columns", options.columns, layout);
  const namedIn = (names: (string | undefined)[] = []): Set<number> => {
    const wanted = new Set(names);
    return new Set(all.filter((column) => wanted.has(header?.[column] || String(column - first + 1))));
  };
  const [asNumbers, asCategories] = [namedIn(mixed?.numbers), namedIn(mixed?.categories)];
  const recurs = (column: number): boolean =>
    kindAt(column) === "text" && column !== given[0] && !isIdTitle(header?.[column] ?? "") &&
    holdsCategories(cellsOf(column));
  const chosen = picked ?? all.filter((column) => isData(column) || mixed && recurs(column));
  const kept = [...new Set([...chosen, ...asNumbers, ...asCategories, ...namedIn([mixed?.target])])];
  const isCategory = (column: number): boolean =>
    mixed !== undefined && !asNumbers.has(column) &&
    (asCategories.has(column) || holdsText(cellsOf(column), column === first) && !sharedUnit(cellsOf(column)));
  const categories = kept.filter(isCategory);
  const columns = kept.filter((column) => !isCategory(column));
  const target = header?.indexOf(options.target ?? "", first) ?? -1;
  if (options.target && target >= 0 && target < end && !columns.includes(target)) columns.push(target);
  if (columns.length + categories.length === 0) {
    const found = all.slice(0, 8).map((column) => `${titleOf(column)} holds ${kindAt(column)}`);
    throw new Refusal(
      "content",
      `${name} has no columns of numbers: ${found.join(", ")}. For clicks, use modl with layout=triplets.`,
    );
  }

  const isUsed = new Set(columns);
  const spare = all.filter((column) => !isUsed.has(column) && kindAt(column) !== "numbers");
  const namesColumn = options.row_names !== undefined ? given.at(0) : (
    spare.find((column) => cellsOf(column).length >= Math.max(sample.length - 1, 1) && areDistinct(cellsOf(column))) ??
      spare.find((column) => column === first && kindAt(column) !== "nothing" || kindAt(column) === "ids")
  );
  const unread = spare.filter((column) => !categories.includes(column));
  if (!picked && !options.picksColumns) {
    if (
      namesColumn !== undefined && unread.includes(namesColumn) && given.length === 0 &&
      (header?.[namesColumn] || namesColumn > first)
    ) {
      const title = titleOf(namesColumn);
      warn(`The rows of ${name} are named by ${title}, which is not read as data. row_names overrules this.`);
    }
    const leftOut = unread.filter((column) => column !== namesColumn).map((column) => {
      const example = kindAt(column) === "text" ? `, such as ${quote(cellsOf(column).find(isWord)!)}` : "";
      return `${titleOf(column)} (${kindAt(column)}${example})`;
    });
    if (leftOut.length > 0) warn(`Not read as data in ${name}: ${listed(leftOut, 12)}. columns overrules this.`);
    const doubtful = columns.filter((column) => couldBeIds(cellsOf(column), header?.[column] ?? "", column === first));
    // Where most columns are so, they are large counts.
    if (doubtful.length > 0 && doubtful.length <= Math.max(columns.length / 2, 1) && !isUnnamed) {
      const titles = listed(doubtful.map(titleOf));
      warn(`In ${name}, ${titles} looks like ids or dates, but was read as data. row_names or columns leaves it out.`);
    }
  }
  const units = columns.flatMap((column): Roles["units"] => {
    const unit = sharedUnit(cellsOf(column));
    return unit ? [[column, unit]] : [];
  });
  if (units.length > 0) {
    const found = units.map(([column, unit]) => `${titleOf(column)} (${quote(unit.trim())})`);
    warn(`Read as plain numbers in ${name}, without their units: ${listed(found)}.`);
  }
  const isLed = !isUsed.has(first) && (kindAt(first) === "text" || isIndexTitle(header?.[first]));
  const columnNumbers = columns.map((column) => column - first + (isLed ? 0 : 1));
  const leftOut = unread.map((column) => [column, kindAt(column)]) as Roles["leftOut"];
  return { columns, categories, leftOut, namesColumn, units, columnNumbers };
}

/** A model's columns are data whatever they look like, if the table has them all. */
function modelColumns(all: number[], header?: string[], names?: string[]): number[] | undefined {
  if (!header || !names) return undefined;
  const wanted = new Set(names);
  const found = all.filter((column) => wanted.has(header[column]));
  return found.length === names.length ? found : undefined;
}
