/** Numbers as people write them, with one decimal mark for a whole table. */
import { Refusal } from "../../../engine/refusal.ts";
import { isUsable, quote, unusableValue } from "../refusals.ts";
import type { Row, Table } from "./table.ts";

type Mark = "." | ",";

const MISSING = /^(|nan|-nan|na|n\/a|#n\/a|<na>|null|none)$/i;
const PLAIN = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const WRITTEN: Record<Mark, RegExp> = {
  ".": /^[+-]?((\d+|[1-9]\d{0,2}([, '’]\d{3})+)(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i,
  ",": /^[+-]?((\d+|[1-9]\d{0,2}([. '’]\d{3})+)(,\d+)?|,\d+)(e[+-]?\d+)?$/i,
};
/** Either a little over one, or over a thousand. */
const AMBIGUOUS = /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/;

const ADVICE = {
  header: " If this row names the columns, send header=true.",
  word: " Write a gap as an empty cell or NA, or pick the other columns with the option columns.",
};

/** Spreadsheets and word processors put in their own minus signs and narrow spaces. */
function tidy(cell: string): string {
  return cell.trim().replace(/^[−–]/, "-").replace(/[\u00a0\u2009\u202f]/g, " ");
}

export function isMissing(cell: string): boolean {
  return MISSING.test(cell.trim());
}

export function looksNumeric(cell: string): boolean {
  if (PLAIN.test(cell)) return true;
  const text = tidy(cell);
  return WRITTEN["."].test(text) || WRITTEN[","].test(text) || /^[+-]?inf(inity)?$/i.test(text);
}

export function isWord(cell: string): boolean {
  return !looksNumeric(cell) && !isMissing(cell);
}

/** A currency sign before or after a number, a percent sign, or a space and a short word. */
const UNIT = /^\p{Sc} ?|(?<=\d)\s?[%\p{Sc}]$|(?<=\d)\s[\p{L}°][\p{L}/²³]{0,5}$/u;

export function withoutUnit(cell: string, unit: string): string {
  const text = cell.trim();
  return UNIT.exec(text)?.[0] === unit ? text.replace(UNIT, "") : cell;
}

/** The one unit in which all these cells are numbers, as "12 kg" and "3.5 kg" are. */
export function sharedUnit(cells: string[]): string | undefined {
  const unit = UNIT.exec(cells.find(isWord) ?? "")?.[0];
  return unit && cells.every((cell) => looksNumeric(withoutUnit(cell, unit))) ? unit : undefined;
}

/** Writes a number as these cells are written: with their thousands separator, trailing zeros and unit. */
export function numberWriter(cells: string[], mark: Mark, unit = "", isUnitFirst = false): (value: number) => string {
  const parts = cells.map((cell) => cell.split(mark));
  const separator = parts.map(([whole]) => /\d([.,'’\s])\d{3}/.exec(whole)?.[1]).find(Boolean) ?? "";
  const decimals = parts.reduce((fewest, [, fraction = ""]) => Math.min(fewest, fraction.search(/\D|$/)), Infinity);
  return (value) => {
    let text = String(value).replace(".", mark);
    if (!text.includes("e")) {
      const [whole, digits = ""] = text.split(mark);
      const fraction = digits.padEnd(cells.length > 0 ? decimals : 0, "0");
      text = whole.replace(/\B(?=(\d{3})+$)/g, separator) + (fraction && mark + fraction);
    }
    return isUnitFirst ? unit + text : text + unit;
  };
}

/** The decimal mark that a cell shows beyond doubt, if it does. */
function markOf(text: string): Mark | undefined {
  const [asPoint, asComma] = [WRITTEN["."].test(text), WRITTEN[","].test(text)];
  return asPoint === asComma ? undefined : asPoint ? "." : ",";
}

/** Reads the cells of a table's numeric columns, and refuses by row and column. */
export class NumberReader {
  /** Absent until a cell has shown it. */
  mark?: Mark;

  /** `sample` is the head without its header, and `columns` are those that will be read. */
  constructor(
    private readonly table: Table,
    sample: Row[],
    columns: number[],
    private readonly header?: string[],
  ) {
    const isRead = new Set(columns);
    const cells = sample.flatMap((row) => row.cells.filter((_, column) => isRead.has(column))).map(tidy);
    const marks = cells.map(markOf);
    const [points, commas] = [".", ","].map((mark) => marks.filter((found) => found === mark).length);
    if (table.delimiter === undefined) this.mark = ".";
    else if (points + commas > 0) this.mark = points >= commas ? "." : ",";
    else if (cells.some((cell) => AMBIGUOUS.test(cell))) this.mark = customaryMark(cells, table.delimiter);
  }

  /** NaN for a gap, where gaps are allowed. */
  read(row: Row, column: number, allowMissing: boolean): number {
    const cell = row.cells[column];
    const value = this.mark === "." && PLAIN.test(cell) ? Number(cell) : this.readWritten(row, column);
    if (isUsable(value) || allowMissing && Number.isNaN(value)) return value;
    throw unusableValue(this.place(row, column), value);
  }

  private readWritten(row: Row, column: number): number {
    const cell = row.cells[column];
    if (/^-?\d+$/.test(cell)) return Number(cell);
    if (isMissing(cell)) return NaN;
    const text = tidy(cell);
    const refuse = (rule: string, advice = ""): Refusal =>
      new Refusal("content", `${this.place(row, column)} ${rule}; received ${quote(cell)}.${advice}`);
    if (!looksNumeric(text)) {
      const isTop = !this.header && row.number === this.table.head[0].number;
      throw refuse("must be a number", isTop ? ADVICE.header : ADVICE.word);
    }
    if (/inf/i.test(text)) throw refuse("must be finite");
    this.mark ??= markOf(text);
    if (!this.mark && AMBIGUOUS.test(text) && (text.includes(",") || this.table.delimiter === ";")) {
      throw refuse("could hold a decimal mark or a thousands separator: save the table without thousands separators");
    }
    const mark = this.mark ?? ".";
    if (!WRITTEN[mark].test(text)) throw refuse(`must have "${mark}" as its decimal mark, like the rest of the table`);
    return Number(mark === "." ? text.replace(/[, '’]/g, "") : text.replace(/[. '’]/g, "").replace(",", "."));
  }

  private place({ number }: Row, column: number): string {
    const title = this.header?.[column] ? ` (${quote(this.header[column])})` : "";
    return `${this.table.name}, row ${number}, column ${column + 1}${title},`;
  }
}

/** For a table in which every mark has three digits after it, and so could be either kind. */
function customaryMark(cells: string[], delimiter: string): Mark | undefined {
  const hasCommas = cells.some((cell) => cell.includes(","));
  if (hasCommas) return delimiter === ";" ? "," : undefined;
  // Thousands separators would leave the small numbers bare, where three fixed decimals leave none so.
  return delimiter !== ";" || !cells.some((cell) => /^-?\d+$/.test(cell)) ? "." : undefined;
}
