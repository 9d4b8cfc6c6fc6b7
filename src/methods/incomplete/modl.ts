import { z } from "zod";
import { asFloat32, type Matrix, type RowSource } from "../../../engine/arrays.ts";
import { LEAST_FLOAT32_SCALE } from "../../../engine/coding/scale.ts";
import { CONSTRAINTS, modl, MODL_STOPPING, modlCodes, type Rows } from "../../../engine/dictionary/mod.ts";
import type { Scaling } from "../../../engine/learn/standardize.ts";
import { largestMagnitude } from "../../../engine/linalg/dense.ts";
import { isSparse } from "../../../engine/linalg/sparse.ts";
import { stage } from "../../../engine/progress.ts";
import { Refusal } from "../../../engine/refusal.ts";
import type { Input, NamedRows } from "../../formats/types.ts";
import { alignColumns, storedLayout } from "../columns.ts";
import { factorizeAndTrain } from "../factorize-and-train.ts";
import { type Layout, perColumn, perRow } from "../factors.ts";
import { warnOfEmptyLines } from "../lowrank/empty-lines.ts";
import { defineMethod, type Method, type Model } from "../method.ts";
import { real, seed, stopping, whole } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { scaled, scalingArrays, scalingFor, standardize, storedScaling } from "../scaling.ts";
import { storedMatrix, storedNumber } from "../stored.ts";

const options = z.strictObject({
  rank: whole(1, 1024).optional().describe("The number of atoms. Chosen from a sample of the rows if left out."),
  reduction: real(1, 1000).optional().describe(
    "Each batch is coded from one in this many columns. If left out: up to 10, and 1 for rows of under 4,000 values.",
  ),
  lambda: real(0, 1e6).optional().describe("The ridge on the codes. With constraint=l1, more gives sparser atoms."),
  constraint: z.enum(CONSTRAINTS).default("l2").describe("The unit ball that holds each atom; l1 gives sparse atoms."),
  standardize,
  seed,
  ...stopping(MODL_STOPPING.maxIterations, MODL_STOPPING.tolerance),
});

const summary = "Factorizes a matrix that is too large for memory, or has gaps, reading a batch of rows at a time.";

const SAMPLED = { runs: 16, values: 2 ** 20, leastRows: 64 };

/** Subtracting the means would fill a sparse matrix in, so it is then read as a dense one. */
async function openRows(input: Input, isCentred: boolean): Promise<Rows & Layout> {
  return (isCentred ? undefined : await input.sparseMatrix()) ?? await input.rows({ allowMissing: true });
}

/** All the rows of a small matrix, and evenly spaced runs of them from a large one. */
async function sampleRows({ rows, columns, read }: RowSource): Promise<Matrix> {
  const run = Math.ceil(Math.max(SAMPLED.values / columns, SAMPLED.leastRows) / SAMPLED.runs);
  if (run * SAMPLED.runs >= rows) return await read(0, rows);
  const data = new Float32Array(SAMPLED.runs * run * columns);
  for (let index = 0; index < SAMPLED.runs; index++) {
    data.set((await read(Math.floor(index * rows / SAMPLED.runs), run)).data, index * run * columns);
  }
  return { rows: SAMPLED.runs * run, columns, data };
}

/** A few columns, of which the first two repeat whole numbers. Or ids that were not read as data leave only one. */
function looksLikeRatings({ rows, columns, data }: Matrix, { rowNames, rowShape }: Layout): boolean {
  const repeats = (ids: unknown[]): boolean => new Set(ids).size <= ids.length / 2;
  if (columns > 4 || rowShape) return false;
  if (rowNames && (columns === 1 || columns < 4 && repeats(rowNames))) return true;
  const isIds = (column: number): boolean => {
    const ids = Array.from({ length: rows }, (_, row) => data[row * columns + column]);
    return ids.every(Number.isInteger) && repeats(ids);
  };
  return columns > 1 && isIds(0) && isIds(1);
}

const learning = factorizeAndTrain({ name: "modl", summary, paper: PAPERS.modl, options }, async (call) => {
  const { input, options, progress, warn } = call;
  let source = await openRows(input, options.standardize);
  let scaling: Scaling | undefined;
  if (!isSparse(source) && (options.standardize || !source.frame)) {
    const { read } = source;
    const matrix = await sampleRows(source);
    if (looksLikeRatings(matrix, source)) {
      const advice =
        "The table looks like ratings, with a row for each user and item. For those, send layout=triplets.";
      if ((options.rank ?? 0) > source.columns) {
        throw new Refusal("option", `rank is above the number of columns. ${advice}`);
      }
      warn(advice);
    }
    scaling = scalingFor(call, { ...source, matrix });
    if (scaling) {
      source = {
        ...source,
        read: async (first, count) => inFloat32(scaled(await read(first, count), scaling)),
      };
    }
  }
  const fit = await modl(source, {
    ...options,
    maxIterations: options.max_iterations,
    progress: stage(progress, 0, 0.8),
  });
  const { atoms, reduction, lambda, iterations, converged } = fit;
  warnOfEmptyLines(fit.empty, warn);
  return {
    w: async () => perRow(await modlCodes(source, fit, stage(progress, 0.8, 1)), source),
    h: perColumn(atoms, source),
    layout: source,
    scaling,
    report: { rank: atoms.rows, reduction, lambda, iterations, converged },
  };
});

function inFloat32(matrix: Matrix): Matrix<Float32Array> {
  return { ...matrix, data: asFloat32(matrix.data) };
}

/** Fits the rows to a model of `columns` columns, a batch at a time. One picture for a model of frames is one row. */
function alignedRows({ read, ...source }: NamedRows, model: Model, columns: number): RowSource {
  const aligned: RowSource["read"] = async (firstRow, count) => {
    const { matrix } = alignColumns({ ...source, matrix: await read(firstRow, count) }, model, columns);
    return inFloat32(matrix);
  };
  if (source.rows * source.columns === columns) return { rows: 1, columns, read: () => aligned(0, source.rows) };
  return { rows: source.rows, columns: source.columns, read: aligned };
}

const transform = defineMethod({
  task: "transform",
  name: "modl",
  summary: "The codes of new rows, which may have gaps, in a model's atoms.",
  paper: PAPERS.modl,
  model: { required: true, trainedBy: ["modl"] },
  inputs: ["matrix"],
  options: z.strictObject({}),
  async run({ input, model, progress, warn }) {
    if (model!.options.layout !== undefined) {
      throw new Refusal("option", "The model was trained on ratings, so it is for predict, recommend and update.");
    }
    const atoms = storedMatrix(model!, "h");
    const lambda = storedNumber(model!.options, "lambda", 0);
    const scaling = storedScaling(model!, atoms.columns);
    const source = await openRows(input, scaling !== undefined);
    const rows = isSparse(source) ? source : alignedRows(source, model!, atoms.columns);
    const w = await modlCodes(rows, { atoms, lambda }, progress);
    if (largestMagnitude(w.data) < LEAST_FLOAT32_SCALE) {
      warn(
        "Every code is 0 or nearly so: the rows hold only gaps, zeros or values too small for float32 (under 1e-30).",
      );
    }
    const layout = storedLayout(model!, atoms.columns);
    const arrays = { w: perRow(w, source), h: perColumn(atoms, layout), ...scalingArrays(scaling, layout) };
    return { answer: { kind: "arrays", arrays }, report: { rank: atoms.rows } };
  },
});

export const modlEntries: Method[] = [...learning, transform];
