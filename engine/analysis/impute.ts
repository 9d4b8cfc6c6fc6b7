/** Fills a table's gaps from the rest of their rows. Held-out cells choose the model, and measure it. */
import type { Matrix } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { type Matrix64, zeros } from "../linalg/dense.ts";
import { Random } from "../linalg/random.ts";
import { type Progress, stage } from "../progress.ts";
import {
  categoryCoding,
  type Coding,
  type Example,
  knownValues,
  type NumberColumn,
  numberColumn,
  typicalVariance,
} from "./columns.ts";
import { gaussianModel, type Model, subspaceModel } from "./linear-models.ts";

export interface ImputeOptions {
  /** The columns, from 0, whose values are the codes of categories and not quantities. */
  categories?: number[];
  seed?: number;
  progress?: Progress;
}

export interface Imputation {
  /** Known values are as they were. A fill has its column's range and decimals. A column without a value stays NaN. */
  filled: Matrix64;
  /** One of the two, by which model was used. */
  ridge?: number;
  rank?: number;
  /** The columns that were modelled by their logarithms. */
  logarithmic: number[];
  /** The columns in which a gap's row points to a value far outside the known range, where the fill had to stop. */
  clipped: number[];
  /** The root mean squared error on held-out numbers, in deviations of their columns, and that of the columns' means. */
  holdOutError?: number;
  errorOfMeans?: number;
  /** The share of held-out categories that were restored, and the share that are their column's commonest. */
  holdOutAccuracy?: number;
  accuracyOfCommonest?: number;
}

/** One way to code the columns, the model that it gave, and how that did on each column's held-out cells. */
interface Trial {
  codings: Coding[];
  model: Model;
  examples: Example[][];
  /** The mean squared error in the column's deviations, or the share of wrong categories. */
  errors: number[];
  /** What trials are compared by. A skewed column's error counts both in its own units and as a ratio. */
  losses: number[];
}

const FOLDS = 10;
const ENOUGH_HELD_OUT = 5000;
const MOST_SEARCH_CELLS = 2 ** 19;
/** Each step inverts the covariance, which would take nearly all the time in a table of few rows and many columns. */
const MOST_GAUSSIAN_COLUMNS = { ever: 600, perRow: 4, ofFewRows: 100 };
/** In multiplications: for one step of the search, and for one on all the rows. */
const MOST_WORK = { searchStep: 3e8, step: 1e10 };
/** The 0/1 columns of one category, those of all categories, and their cells. */
const MOST_LEVELS = { perColumn: 60, columns: 300, cells: 2 ** 24 };
/** A guess is reported if it lies outside its column's range by so many held-out errors, and so many deviations. */
const FAR_OUTSIDE = { errors: 4, deviations: 0.25 };

const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);
const meanOf = (values: number[]): number => sum(values) / (values.length || 1);

/** NaN marks a gap. */
export function impute(matrix: Matrix, options: ImputeOptions = {}): Promise<Imputation> {
  const { rows, columns, data } = matrix;
  const categories = new Set(options.categories);
  const room = Math.floor(Math.min(MOST_LEVELS.columns, MOST_LEVELS.cells / rows) / categories.size);
  const levels = Math.min(Math.max(room, 2), MOST_LEVELS.perColumn);
  requireMemory(40 * rows * (columns + levels * categories.size), `A ${rows}×${columns} table to impute`);
  const numbers = Array.from(
    { length: columns },
    (_, column) =>
      categories.has(column) ? undefined : numberColumn(knownValues(matrix, column), data instanceof Float32Array),
  );
  const plain = numbers.map((number, column) => number?.plain ?? categoryCoding(knownValues(matrix, column), levels));
  return fill(matrix, numbers, plain, options);
}

async function fill(
  matrix: Matrix,
  numbers: (NumberColumn | undefined)[],
  plain: Coding[],
  { seed, progress }: ImputeOptions,
): Promise<Imputation> {
  const { rows, columns, data } = matrix;
  const random = new Random(seed);
  const starts = [0];
  for (const { width } of plain) starts.push(starts.at(-1)! + width);
  const width = starts[columns];
  const work = workOfStep(matrix, plain, width);
  const affordable = Math.floor(rows * Math.min(MOST_WORK.searchStep / work, 1));
  const { ever, perRow, ofFewRows } = MOST_GAUSSIAN_COLUMNS;
  const isGaussian = width <= Math.min(ever, Math.max(perRow * rows, ofFewRows)) && work < MOST_WORK.step &&
    affordable >= Math.min(rows, width);
  const searched = Math.min(isGaussian ? affordable : rows, Math.max(Math.ceil(MOST_SEARCH_CELLS / width), 500));
  const sample = zeros(searched, columns);
  random.sample(rows, searched).forEach((row, at) =>
    sample.data.set(data.subarray(row * columns, (row + 1) * columns), at * columns)
  );
  const varies = numbers.map((number, column) => number ? number.deviation > 0 : plain[column].width > 1);
  const { folds, heldOut } = holdOut(sample, varies, isGaussian ? FOLDS : 1, random);

  const guessAt = ({ data }: Matrix64, row: number, column: number): Float64Array =>
    data.subarray(row * width + starts[column], row * width + starts[column + 1]);
  const errorOf = (column: number, guess: number, value: number): number => {
    const number = numbers[column];
    return number ? ((number.inRange(guess) - value) / number.deviation) ** 2 : Number(guess !== value);
  };
  const attempt = (codings: Coding[], progress: Progress): Trial => {
    const coded = { sample: encode(sample, codings), folds: folds.map((fold) => encode(fold, codings)) };
    const model = isGaussian ? gaussianModel(coded, work, progress) : subspaceModel(coded, random, progress);
    const trial: Trial = { codings, model, examples: [], errors: [], losses: [] };
    heldOut.forEach((cells, column) => {
      const examples = cells.map(({ row, fold, value }) => ({
        value,
        guess: guessAt(model.guesses[fold], row, column),
      }));
      const decode = codings[column].decoder(examples);
      const guesses = examples.map(({ guess }) => decode(guess));
      const error = meanOf(cells.map(({ value }, at) => errorOf(column, guesses[at], value)));
      const { logarithmic, inRange } = numbers[column] ?? {};
      const ratioError = logarithmic &&
        meanOf(
          cells.map(({ value }, at) =>
            (logarithmic.encode(inRange!(guesses[at]), 0) - logarithmic.encode(value, 0)) ** 2
          ),
        );
      trial.examples.push(examples);
      trial.errors.push(error);
      trial.losses.push(Math.sqrt(error * (ratioError ?? error)));
    });
    return trial;
  };
  const logarithms = plain.map((coding, column) => numbers[column]?.logarithmic ?? coding);
  const { codings, model, examples, errors } = bestTrial(attempt, plain, logarithms, stage(progress, 0, 0.7));

  const { filled: coded, ...settings } = await model.fill(encode(matrix, codings), stage(progress, 0.7, 1));
  const filled = { rows, columns, data: Float64Array.from(data) };
  const clipped = new Set<number>();
  codings.forEach((coding, column) => {
    const [number, decode] = [numbers[column], coding.decoder(examples[column])];
    const error = number ? Math.sqrt(typicalVariance(coding, examples[column])) : 0;
    const farOutside = Math.max(FAR_OUTSIDE.errors * error, FAR_OUTSIDE.deviations);
    for (let row = 0, at = column; row < rows; row++, at += columns) {
      if (!Number.isNaN(data[at])) continue;
      const guess = decode(guessAt(coded, row, column));
      filled.data[at] = number ? number.plausible(guess, error) : guess;
      if (number && Math.abs(coding.encode(guess, 0) - coding.encode(number.inRange(guess), 0)) > farOutside) {
        clipped.add(column);
      }
    }
  });

  const all = [...plain.keys()];
  const nothingKnown = new Float64Array(MOST_LEVELS.perColumn);
  const errorsOfGuessing = heldOut.map((cells, column) => {
    const guess = plain[column].decoder([])(nothingKnown);
    return meanOf(cells.map(({ value }) => errorOf(column, guess, value)));
  });
  /** Over the held-out cells of the numbers or of the categories, if there are any. */
  const pooled = (ofNumbers: boolean, shown: (error: number) => number): (number | undefined)[] => {
    const counts = heldOut.map(({ length }, column) => (numbers[column] !== undefined) === ofNumbers ? length : 0);
    const total = sum(counts);
    return [errors, errorsOfGuessing].map((each) =>
      total > 0 ? shown(sum(each.map((error, column) => error * counts[column])) / total) : undefined
    );
  };
  const [holdOutError, errorOfMeans] = pooled(true, Math.sqrt);
  const [holdOutAccuracy, accuracyOfCommonest] = pooled(false, (error) => 1 - error);
  return {
    filled,
    ...settings,
    logarithmic: all.filter((column) => codings[column] !== plain[column]),
    clipped: all.filter((column) => clipped.has(column)),
    holdOutError,
    errorOfMeans,
    holdOutAccuracy,
    accuracyOfCommonest,
  };
}

/** The best of three: no logarithms, those of all skewed columns, and those of the columns that gained by it. */
function bestTrial(
  attempt: (codings: Coding[], progress: Progress) => Trial,
  plain: Coding[],
  logarithms: Coding[],
  progress?: Progress,
): Trial {
  const trials: Trial[] = [];
  const tryOnce = (codings: Coding[]): Trial => {
    const done = trials.find((trial) => trial.codings.every((coding, column) => coding === codings[column]));
    if (!done) trials.push(attempt(codings, stage(progress, trials.length / 3, (trials.length + 1) / 3)));
    return done ?? trials.at(-1)!;
  };
  const [without, withAll] = [tryOnce(plain), tryOnce(logarithms)];
  tryOnce(plain.map((coding, column) => withAll.losses[column] < without.losses[column] ? logarithms[column] : coding));
  return trials.reduce((best, trial) => sum(trial.losses) < sum(best.losses) ? trial : best);
}

/** Deals the known cells out to ten folds, and keeps as many as are needed. `heldOut` lists their cells by column. */
function holdOut(
  sample: Matrix64,
  varies: boolean[],
  mostFolds: number,
  random: Random,
): { folds: Matrix64[]; heldOut: { row: number; fold: number; value: number }[][] } {
  const { columns, data } = sample;
  const known = Int32Array.from(data.keys()).filter((at) => varies[at % columns] && !Number.isNaN(data[at]));
  const length = Math.min(Math.ceil(FOLDS * ENOUGH_HELD_OUT / known.length), mostFolds);
  const folds = Array.from({ length }, () => ({ ...sample, data: data.slice() }));
  const heldOut = varies.map((): { row: number; fold: number; value: number }[] => []);
  random.sample(known.length, known.length).forEach((pick, turn) => {
    const [at, fold] = [known[pick], turn % FOLDS];
    if (fold >= length) return;
    folds[fold].data[at] = NaN;
    heldOut[at % columns].push({ row: Math.floor(at / columns), fold, value: data[at] });
  });
  return { folds, heldOut };
}

/** A gap is a gap in each of its coded columns, so that a held-out category does not give itself away. */
function encode({ rows, columns, data }: Matrix, codings: Coding[]): Matrix64 {
  const coded = zeros(rows, sum(codings.map(({ width }) => width)));
  for (let at = 0, to = 0; at < data.length; at++) {
    const coding = codings[at % columns];
    for (let place = 0; place < coding.width; place++) {
      coded.data[to++] = Number.isNaN(data[at]) ? NaN : coding.encode(data[at], place);
    }
  }
  return coded;
}

/** A row's gaps, with those that will be held out, are solved for together. */
function workOfStep({ columns, data }: Matrix, codings: Coding[], width: number): number {
  let work = 0;
  for (let start = 0; start < data.length; start += columns) {
    let gaps = 0;
    for (let column = 0; column < columns; column++) {
      gaps += codings[column].width * (Number.isNaN(data[start + column]) ? 1 : 1 / FOLDS);
    }
    work += gaps ** 3 + width ** 2;
  }
  return work;
}
