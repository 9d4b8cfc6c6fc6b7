import { z } from "zod";
import { asFloat32, type RowSource } from "../../../engine/arrays.ts";
import { LEAST_FLOAT32_SCALE } from "../../../engine/coding/scale.ts";
import { CONSTRAINTS } from "../../../engine/dictionary/modl/atoms.ts";
import type { Rows } from "../../../engine/dictionary/modl/batches.ts";
import { modl, MODL_STOPPING, modlCodes } from "../../../engine/dictionary/modl/modl.ts";
import { largestMagnitude } from "../../../engine/linalg/dense.ts";
import { isSparse } from "../../../engine/linalg/sparse.ts";
import { stage } from "../../../engine/progress.ts";
import { Refusal } from "../../../engine/refusal.ts";
import type { Input, MatrixNames, NamedRows } from "../../formats/types.ts";
import { alignColumns, storedLayout } from "../columns.ts";
import { factorizeAndTrain } from "../factorize-and-train.ts";
import { perColumn, perRow } from "../factors.ts";
import { warnOfEmptyLines } from "../lowrank/empty-lines.ts";
import { defineMethod, type Method, type Model } from "../method.ts";
import { real, seed, stopping, whole } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { storedMatrix, storedNumber } from "../stored.ts";

const options = z.strictObject({
  rank: whole(1, 1024).optional().describe("The number of atoms. Chosen from a sample of the rows if left out."),
  reduction: real(1, 1000).optional().describe(
    "Each batch is coded from one in this many columns. If left out: up to 10, and 1 for rows of under 4,000 values.",
  ),
  lambda: real(0, 1e6).optional().describe("The ridge on the codes. With constraint=l1, more gives sparser atoms."),
  constraint: z.enum(CONSTRAINTS).default("l2").describe("The unit ball that holds each atom; l1 gives sparse atoms."),
  seed,
  ...stopping(MODL_STOPPING.maxIterations, MODL_STOPPING.tolerance),
});

const summary = "Factorizes a matrix that is too large for memory, or has gaps, reading a batch of rows at a time.";

async function openRows(input: Input): Promise<Rows & MatrixNames> {
  return await input.sparseMatrix() ?? await input.rows({ allowMissing: true });
}

const learning = factorizeAndTrain({ name: "modl", summary, paper: PAPERS.modl, options }, async (call) => {
  const { input, options, progress, warn } = call, source = await openRows(input);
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
    report: { rank: atoms.rows, reduction, lambda, iterations, converged, backend: "wasm" },
  };
});

/** Fits the rows to a model of `columns` columns, a batch at a time. One picture for a model of frames is one row. */
function alignedRows({ read, ...source }: NamedRows, model: Model, columns: number): RowSource {
  const aligned: RowSource["read"] = async (firstRow, count) => {
    const { matrix } = alignColumns({ ...source, matrix: await read(firstRow, count) }, model, columns);
    return { ...matrix, data: asFloat32(matrix.data) };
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
      throw new Refusal("option", "The model was trained on ratings, so it is for predict and update.");
    }
    const atoms = storedMatrix(model!, "h"), lambda = storedNumber(model!.options, "lambda", 0);
    const source = await openRows(input);
    const rows = isSparse(source) ? source : alignedRows(source, model!, atoms.columns);
    const w = await modlCodes(rows, { atoms, lambda }, progress);
    if (largestMagnitude(w.data) < LEAST_FLOAT32_SCALE) {
      warn(
        "Every code is 0 or nearly so: the rows hold only gaps, zeros or values too small for float32 (under 1e-30).",
      );
    }
    const arrays = { w: perRow(w, source), h: perColumn(atoms, storedLayout(model!, atoms.columns)) };
    return { answer: { kind: "arrays", arrays }, report: { rank: atoms.rows, backend: "wasm" } };
  },
});

export const modlEntries: Method[] = [...learning, transform];
