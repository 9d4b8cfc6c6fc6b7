import { z } from "zod";
import { type Matrix, matrixToArray, type SparseMatrix } from "../../../engine/arrays.ts";
import { requireColumns, requireRank } from "../../../engine/checks.ts";
import { LP_SVD_STOPPING, lpSvd, projectRows, type TruncatedSvd, truncatedSvd } from "../../../engine/lowrank/mod.ts";
import { alignColumns, columnState } from "../columns.ts";
import { type Layout, perColumn, perRow } from "../factors.ts";
import { type Call, defineMethod, type Method } from "../method.ts";
import { seed, stopping } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { readScaled, standardize } from "../scaling.ts";
import { storedMatrix } from "../stored.ts";
import { DEFAULT_RANK, exponentOption, rankOption, svdAnswer } from "./common.ts";
import { emptyLinesOf, warnOfEmptyLines } from "./empty-lines.ts";
import { readSparse } from "./sparse-input.ts";

/** A sparse file of up to this many cells is filled in, which lets it have the exact solvers. */
const MOST_FILLED_CELLS = 2 ** 22;

const svdOptions = z.strictObject({ rank: rankOption(`All of them if left out, up to ${DEFAULT_RANK}.`), seed });

async function decompose(
  { input, options, progress }: Call<z.output<typeof svdOptions>>,
): Promise<{ factors: TruncatedSvd; layout: Layout; report: Record<string, unknown> }> {
  const sparse = await readSparse(input, MOST_FILLED_CELLS);
  const { matrix, ...layout }: Layout & { matrix: Matrix | SparseMatrix } = sparse
    ? { matrix: sparse }
    : await input.matrix();
  const { rank = Math.min(matrix.rows, matrix.columns, DEFAULT_RANK) } = options;
  requireRank(rank, matrix);
  const factors = truncatedSvd(matrix, { rank, seed: options.seed, progress });
  return { factors, layout, report: { rank, explained: factors.explained, solver: factors.solver } };
}

export const svdFactorize: Method = defineMethod({
  task: "factorize",
  name: "svd",
  summary: "The singular value decomposition: the best least-squares approximation of each rank. Nothing is centred.",
  inputs: ["matrix", "image", "stack"],
  options: svdOptions,
  async run(call) {
    const { factors, layout, report } = await decompose(call);
    return { answer: svdAnswer(factors, layout), report };
  },
});

export const svdTrain: Method = defineMethod({
  task: "train",
  name: "svd",
  summary: "The leading singular vectors of a matrix without gaps, to reduce new rows to a few numbers each.",
  inputs: ["matrix", "stack"],
  options: svdOptions,
  async run(call) {
    const { factors: { values, vt, explained }, layout, report } = await decompose(call);
    const model = {
      method: "svd",
      options: { ...call.options, rank: vt.rows },
      metrics: { explained },
      tensors: { h: matrixToArray(vt), s: { shape: [vt.rows], data: values } },
      state: columnState(layout),
    };
    return { model, report };
  },
});

export const svdTransform: Method = defineMethod({
  task: "transform",
  name: "svd",
  summary: "The coordinates w of new rows along a model's singular vectors h, so that the rows are about w·h.",
  model: { required: true, trainedBy: ["svd"] },
  inputs: ["matrix", "image", "stack"],
  options: z.strictObject({}),
  async run({ input, model }) {
    if (!model) throw new Error("transform was called without its model.");
    const h = storedMatrix(model, "h");
    const sparse = await readSparse(input, MOST_FILLED_CELLS);
    if (sparse) requireColumns(sparse, h.columns);
    const { matrix, ...names }: Layout & { matrix: Matrix | SparseMatrix } = sparse
      ? { matrix: sparse }
      : alignColumns(await input.matrix(), model, h.columns);
    const arrays = { w: perRow(projectRows(matrix, h), names), h: perColumn(h, names) };
    return { answer: { kind: "arrays", arrays } };
  },
});

export const lpSvdFactorize: Method = defineMethod({
  task: "factorize",
  name: "lp-svd",
  summary: "An SVD of a matrix with missing values and outliers. Its product fills the gaps.",
  paper: PAPERS.quachThesis,
  inputs: ["matrix", "image", "stack"],
  options: z.strictObject({
    rank: rankOption("If left out, lp-rpca runs first to find it."),
    p: exponentOption(0.5),
    standardize,
    ...stopping(LP_SVD_STOPPING.maxIterations, LP_SVD_STOPPING.tolerance),
    seed,
  }),
  async run(call) {
    const { options: { max_iterations: maxIterations, ...options }, progress, warn } = call;
    const { matrix, scaling, ...layout } = await readScaled(call, true);
    if (options.rank) requireRank(options.rank, matrix);
    warnOfEmptyLines(emptyLinesOf(matrix), warn);
    const { u, values, vt, ...solved } = await lpSvd(matrix, { ...options, maxIterations, progress });
    return { answer: svdAnswer({ u, values, vt }, layout, scaling), report: { rank: values.length, ...solved } };
  },
});
