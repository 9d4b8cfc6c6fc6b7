import { z } from "zod";
import { nmf, NMF_STOPPING, nmfTransform } from "../../../engine/nmf/mod.ts";
import { alignColumns, storedLayout } from "../columns.ts";
import { factorizeAndTrain } from "../factorize-and-train.ts";
import { type Layout, perColumn, perRow } from "../factors.ts";
import { readSparse } from "../lowrank/sparse-input.ts";
import { defineMethod, type Method } from "../method.ts";
import { stopping, whole } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { storedMatrix } from "../stored.ts";
import { engineOptions, reportOf, solving, storedPenalties } from "./shared.ts";

const options = z.strictObject({
  rank: whole(1, 1024).optional().describe("The number of components. Chosen from the singular values if left out."),
  ...solving,
  ...stopping(NMF_STOPPING.maxIterations, NMF_STOPPING.tolerance),
});

const summary = "Splits a non-negative matrix, dense or sparse, into additive parts: spectra, topics, face parts.";

const learning = factorizeAndTrain({ name: "nmf", summary, paper: PAPERS.cnmf, options }, async (call) => {
  const sparse = await readSparse(call.input);
  const dense = sparse ? undefined : await call.input.matrix();
  const layout: Layout = dense ?? {};
  const fit = await nmf(sparse ?? dense!.matrix, engineOptions(call));
  return { w: () => perRow(fit.w, layout), h: perColumn(fit.h, layout), layout, report: reportOf(fit, call) };
});

const transform = defineMethod({
  task: "transform",
  name: "nmf",
  summary: "The non-negative weights of a model's parts in new rows.",
  paper: PAPERS.cnmf,
  model: { required: true, trainedBy: ["nmf"] },
  inputs: ["matrix"],
  options: z.strictObject({}),
  async run({ input, model }) {
    const h = storedMatrix(model!, "h");
    const sparse = await readSparse(input);
    const dense = sparse ? undefined : alignColumns(await input.matrix(), model!, h.columns);
    const layout = dense ?? storedLayout(model!, h.columns);
    const w = await nmfTransform(sparse ?? dense!.matrix, h, storedPenalties(model!));
    const arrays = { w: perRow(w, layout), h: perColumn(h, layout) };
    return { answer: { kind: "arrays", arrays }, report: { rank: h.rows } };
  },
});

export const nmfEntries: Method[] = [...learning, transform];
