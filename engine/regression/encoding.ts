/** Turns columns of numbers and categories into a matrix: a 0/1 column for each value, and one that marks gaps. */
import { type Matrix64, zeros } from "../linalg/dense.ts";
import { hasGaps, quantile } from "../linalg/statistics.ts";
import { type Scaling, scalingOf } from "../learn/standardize.ts";

/** A gap is NaN among `values`, and -1 among `codes`, which are indices into `levels`. */
export type Column = { name: string } & ({ values: Float64Array } | { levels: string[]; codes: Int32Array });

export interface NumberEncoding {
  /** The least and the greatest value in training. */
  range: [number, number];
  /** A column with long tails comes a second time, as asinh((value − centre) / spread). */
  tails?: { centre: number; spread: number };
}

export interface CategoryEncoding {
  /** Every value in training, the commonest first. */
  levels: string[];
  /** How many of them have a column of their own. */
  coded: number;
}

export type Encoding = { name: string; marksGaps: boolean } & (NumberEncoding | CategoryEncoding);

/** The categories share so many columns, but each may have `FEWEST_LEVELS`. */
const MOST_LEVELS = 400;
const FEWEST_LEVELS = 8;
/** The middle 80% of a normal variable span 2.56 deviations. */
const DEVIATIONS_IN_MIDDLE = 2.56;
/** Tails are long where the range reaches so many such deviations beyond the median. */
const LONG_TAIL = 6;

/** Without its bound, one stray 999999 would still outweigh the rest of its column. */
function squash(value: number): number {
  return Math.max(-LONG_TAIL, Math.min(Math.asinh(value), LONG_TAIL));
}

function numberEncoding(values: Float64Array): NumberEncoding {
  const sorted = values.filter((value) => !Number.isNaN(value)).sort();
  const [least, low, centre, high, greatest] = [0, 0.1, 0.5, 0.9, 1].map((share) => quantile(sorted, share));
  const spread = (high - low) / DEVIATIONS_IN_MIDDLE;
  const isLong = spread > 0 && Math.max(greatest - centre, centre - least) > LONG_TAIL * spread;
  return { range: [least, greatest], ...(isLong && { tails: { centre, spread: spread / 4 } }) };
}

export function encodingsOf(columns: Column[]): Encoding[] {
  // Taken from the fewest levels up, each category leaves what it does not need to the larger ones.
  const sizes = columns.flatMap((column) => "levels" in column ? [column.levels.length] : []).sort((a, b) => a - b);
  let left = MOST_LEVELS, most = FEWEST_LEVELS;
  sizes.forEach((size, place) => {
    most = Math.max(most, Math.floor(left / (sizes.length - place)));
    left -= Math.min(size, most);
  });
  return columns.map((column) => {
    const { name } = column;
    if ("values" in column) return { name, marksGaps: hasGaps(column.values), ...numberEncoding(column.values) };
    const counts = new Int32Array(column.levels.length);
    for (const code of column.codes) if (code >= 0) counts[code]++;
    const order = [...counts.keys()].sort((a, b) => counts[b] - counts[a]);
    const levels = order.map((code) => column.levels[code]);
    return { name, marksGaps: column.codes.includes(-1), levels, coded: Math.min(levels.length, most) };
  });
}

/** For each column of the matrix, whether it holds only 0 and 1. */
export function indicatorsOf(encodings: Encoding[]): boolean[] {
  return encodings.flatMap((encoding) => [
    ..."levels" in encoding ? Array(encoding.coded).fill(true) : Array(encoding.tails ? 2 : 1).fill(false),
    ...encoding.marksGaps ? [true] : [],
  ]);
}

/** Gives a function from the numbers of rows to their matrix. A gap is NaN there, and so is a value never seen. */
export function encoder(columns: Column[], encodings: Encoding[]): (rows: ArrayLike<number>) => Matrix64 {
  const width = indicatorsOf(encodings).length;
  const readers = columns.map((column, place): (row: number) => number => {
    const encoding = encodings[place];
    if ("values" in column && "range" in encoding) return (row) => column.values[row];
    if ("values" in column || "range" in encoding) throw new TypeError(`The column ${column.name} changed its kind.`);
    const known = new Map(encoding.levels.map((level, code) => [level, code]));
    const recoded = column.levels.map((level) => known.get(level));
    return (row) => recoded[column.codes[row]] ?? NaN;
  });
  return (rows) => {
    const matrix = zeros(rows.length, width), { data } = matrix;
    for (let row = 0, at = 0; row < rows.length; row++) {
      encodings.forEach((encoding, place) => {
        const value = readers[place](rows[row]), isGap = Number.isNaN(value);
        if ("levels" in encoding) {
          for (let code = 0; code < encoding.coded; code++) data[at++] = isGap ? NaN : Number(code === value);
        } else {
          data[at++] = value;
          if (encoding.tails) data[at++] = squash((value - encoding.tails.centre) / encoding.tails.spread);
        }
        if (encoding.marksGaps) data[at++] = Number(isGap);
      });
    }
    return matrix;
  };
}

/** The 0/1 columns share one scale, since a rare value would lie far from all other rows if it were standardized. */
export function encodedScaling(encoded: Matrix64, encodings: Encoding[]): Scaling {
  const { means, deviations } = scalingOf(encoded), isIndicator = indicatorsOf(encodings);
  return { means, deviations: deviations.map((value, column) => value > 0 && isIndicator[column] ? 0.5 : value) };
}
