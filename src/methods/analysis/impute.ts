import { z } from "zod";
import { type Imputation, impute } from "../../../engine/analysis/mod.ts";
import { asFloat32, type Matrix } from "../../../engine/arrays.ts";
import { Refusal } from "../../../engine/refusal.ts";
import { listed, quote } from "../../formats/refusals.ts";
import type { CategoryColumn, GappyTable, Warn } from "../../formats/types.ts";
import { likeInput } from "../factors.ts";
import { emptyLinesOf } from "../lowrank/empty-lines.ts";
import { defineMethod, type Method } from "../method.ts";
import { seed } from "../options.ts";

/** An error above this share of the error of the means, or of the commonest values, is no gain on them. */
const USELESS = 0.98;

export const imputeMethod: Method = defineMethod({
  task: "impute",
  name: "auto",
  summary: "Fills the gaps in a table from the numbers and categories in their rows, and leaves every other cell.",
  inputs: ["matrix"],
  options: z.strictObject({
    fill: z.enum(["numbers", "all"]).default("numbers").describe("all fills the gaps of categories too."),
    seed,
  }),
  async run({ input, options, progress, warn }) {
    const table = await input.gappyTable();
    const { matrix, categories = [], filledWith, ...layout } = table;
    if (layout.frame) throw new Refusal("content", "impute takes a table. For the pixels of an image, use inpaint.");
    const { rows, columns } = matrix;
    const nameOf = (at: number): string =>
      at < columns ? layout.columnNames?.[at] ?? `${at + 1}` : categories[at - columns].name;
    const titleOf = (at: number): string => layout.columnNames ? quote(nameOf(at)) : nameOf(at);
    const joined = withCodes(matrix, categories);
    const empty = emptyLinesOf(joined);
    if (empty.column.length > 0) {
      const fact = `There is no value in column ${listed(Array.from(empty.column, titleOf))}`;
      if (!layout.columnNumbers) throw new Refusal("content", `${fact}, so nothing can fill it. Leave it out.`);
      warn(`${fact}, which stays empty.`);
    }
    if (empty.row.length > 0) {
      warn(
        `${empty.row.length} row(s) have no number or category, from data row ${
          empty.row[0] + 1
        }, and got the columns' means.`,
      );
    }

    const found = await impute(joined, {
      seed: options.seed,
      progress,
      categories: categories.map((_, at) => columns + at),
    });
    const numbers = categories.length > 0
      ? found.filled.data.filter((_, at) => at % joined.columns < columns)
      : found.filled.data;
    const codes = (options.fill === "all" ? categories : []).map(({ codes }, at) =>
      codes.map((_, row) => found.filled.data[row * joined.columns + columns + at])
    );
    const filledNumbers = numbers.filter((value, at) => Number.isNaN(matrix.data[at]) && !Number.isNaN(value)).length;
    const filledCategories = options.fill === "all" ? gapsIn(categories) : 0;
    warnOfGapsLeft(table, options.fill === "all", warn);
    warnOfWeakFills(found, filledNumbers, filledCategories, warn);
    if (found.clipped.length > 0) {
      warn(
        `Some rows point to values far outside the known range of column ${
          listed(found.clipped.map(titleOf))
        }. Their fills stop at the end of that range.`,
      );
    }

    const data = matrix.data instanceof Float32Array ? asFloat32(numbers) : numbers;
    const isEmpty = new Set(empty.column);
    const kept = {
      rows,
      columns: columns - isEmpty.size,
      data: isEmpty.size > 0 ? data.filter((value) => !Number.isNaN(value)) : data,
    };
    const columnNames = layout.columnNames?.filter((_, column) => !isEmpty.has(column));
    const words = codes.map((
      filled,
      at,
    ) => [categories[at].name, Array.from(filled, (code) => categories[at].levels[code])]);
    return {
      answer: {
        kind: "arrays",
        arrays: { filled: likeInput(kept, { ...layout, columnNames }) },
        extras: words.length > 0 ? { categories: Object.fromEntries(words) } : undefined,
        asSent: filledWith?.(data, codes),
      },
      report: {
        ridge: found.ridge,
        rank: found.rank,
        logarithmic: found.logarithmic.length > 0 ? found.logarithmic.map(nameOf) : undefined,
        filled: filledNumbers + filledCategories,
        hold_out_error: found.holdOutError,
        error_of_means: found.errorOfMeans,
        hold_out_accuracy: found.holdOutAccuracy,
        accuracy_of_commonest: found.accuracyOfCommonest,
      },
    };
  },
});

/** The numbers, and after them a column of codes for each category. */
function withCodes(matrix: Matrix, categories: CategoryColumn[]): Matrix {
  if (categories.length === 0) return matrix;
  const { rows, columns } = matrix;
  const width = columns + categories.length;
  const data = new Float64Array(rows * width);
  for (let row = 0; row < rows; row++) {
    data.set(matrix.data.subarray(row * columns, (row + 1) * columns), row * width);
    categories.forEach(({ codes }, at) => data[row * width + columns + at] = codes[row] < 0 ? NaN : codes[row]);
  }
  return { rows, columns: width, data };
}

function gapsIn(categories: CategoryColumn[]): number {
  return categories.reduce((count, { codes }) => count + codes.filter((code) => code < 0).length, 0);
}

function warnOfGapsLeft({ categories = [], otherGaps, emptyRows }: GappyTable, fillsAll: boolean, warn: Warn): void {
  const gappy = fillsAll ? [] : categories.filter(({ codes }) => codes.includes(-1));
  if (gappy.length > 0) {
    warn(
      `${gapsIn(gappy)} gap(s) stay in the categories of column ${
        listed(gappy.map(({ name }) => quote(name)))
      }. fill=all fills them too.`,
    );
  }
  if (otherGaps) warn(`${otherGaps} gap(s) stay in ids, dates or free text, which are never filled.`);
  if (emptyRows?.length) {
    warn(
      `${emptyRows.length} row(s) have nothing in them, from row ${
        emptyRows[0]
      }, and stay empty. To have one filled, write NA in it.`,
    );
  }
}

function warnOfWeakFills(found: Imputation, numbers: number, categories: number, warn: Warn): void {
  if (numbers + categories === 0) {
    warn("No gap was filled. A gap is an empty cell, NaN, NA or null; a code such as -999 is a number.");
  }
  if (numbers > 0 && found.holdOutError! > USELESS * found.errorOfMeans!) {
    warn("The columns say little about one another, so the fills are no better than each column's mean.");
  }
  if (categories > 0 && 1 - found.holdOutAccuracy! > USELESS * (1 - found.accuracyOfCommonest!)) {
    warn("The other columns say little about the categories, so their fills are no better than the commonest value.");
  }
}
