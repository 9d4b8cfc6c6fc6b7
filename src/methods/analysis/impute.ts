import { z } from "zod";
import { impute } from "../../../engine/analysis/mod.ts";
import { asFloat32 } from "../../../engine/arrays.ts";
import { Refusal } from "../../../engine/refusal.ts";
import { listed, quote } from "../../formats/refusals.ts";
import { likeInput } from "../factors.ts";
import { emptyLinesOf } from "../lowrank/empty-lines.ts";
import { defineMethod, type Method } from "../method.ts";
import { seed } from "../options.ts";

/** An error above this share of the means' own is no gain on them. */
const USELESS = 0.98;

export const imputeMethod: Method = defineMethod({
  task: "impute",
  name: "auto",
  summary: "Fills the gaps in a table's columns of numbers from the rest of their rows, and leaves every other cell.",
  inputs: ["matrix"],
  options: z.strictObject({ seed }),
  async run({ input, options, progress, warn }) {
    const { matrix, filledWith, ...layout } = await input.gappyTable();
    if (layout.frame) throw new Refusal("content", "impute takes a table. For the pixels of an image, use inpaint.");
    const empty = emptyLinesOf(matrix);
    if (empty.column.length > 0) {
      const titles = Array.from(empty.column, (at) => layout.columnNames ? quote(layout.columnNames[at]) : `${at + 1}`);
      const fact = `There is no value in column ${listed(titles)}`;
      if (!layout.columnNumbers) throw new Refusal("content", `${fact}, so nothing can fill it. Leave it out.`);
      warn(`${fact}, which stays empty.`);
    }
    if (empty.row.length > 0) {
      warn(`${empty.row.length} row(s) have no number, from data row ${empty.row[0] + 1}, and got the columns' means.`);
    }
    const { filled, holdOutError, errorOfMeans, ...settings } = await impute(matrix, { ...options, progress });
    const count = filled.data.filter((value, at) => Number.isNaN(matrix.data[at]) && !Number.isNaN(value)).length;
    if (count === 0) {
      warn("No gap was filled. A gap is an empty cell, NaN, NA or null; a code such as -999 is a number.");
    } else if (holdOutError! > USELESS * errorOfMeans!) {
      warn("The columns say little about one another, so the fills are no better than each column's mean.");
    }
    const data = matrix.data instanceof Float32Array ? asFloat32(filled.data) : filled.data;
    const isEmpty = new Set(empty.column);
    const kept = {
      rows: matrix.rows,
      columns: matrix.columns - isEmpty.size,
      data: isEmpty.size > 0 ? data.filter((value) => !Number.isNaN(value)) : data,
    };
    const columnNames = layout.columnNames?.filter((_, column) => !isEmpty.has(column));
    return {
      answer: {
        kind: "arrays",
        arrays: { filled: likeInput(kept, { ...layout, columnNames }) },
        asSent: filledWith?.(data),
      },
      report: { ...settings, filled: count, hold_out_error: holdOutError, error_of_means: errorOfMeans },
    };
  },
});
