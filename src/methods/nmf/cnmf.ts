import { z } from "zod";
import { cnmf, CNMF_STOPPING, cnmfTransform } from "../../../engine/nmf/mod.ts";
import { alignColumns } from "../columns.ts";
import { factorizeAndTrain } from "../factorize-and-train.ts";
import { perRow } from "../factors.ts";
import { defineMethod, type Method } from "../method.ts";
import { stopping, whole } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { storedMatrix } from "../stored.ts";
import { engineOptions, reportOf, solving, storedPenalties } from "./shared.ts";

const options = z.strictObject({
  rank: whole(1, 256).optional().describe(
    "The number of motifs. If left out, they are added while each helps, up to 8.",
  ),
  length: whole(1, 4096).optional().describe("The rows that a motif spans: 20, or a quarter of a shorter series."),
  ...solving,
  ...stopping(CNMF_STOPPING.maxIterations, CNMF_STOPPING.tolerance),
});

const summary = "Finds motifs that recur in a non-negative series with one time a row, such as a spectrogram.";

const learning = factorizeAndTrain({ name: "cnmf", summary, paper: PAPERS.cnmf, options }, async (call) => {
  const layout = await call.input.matrix();
  const fit = await cnmf(layout.matrix, engineOptions(call));
  const report = { ...reportOf(fit, call), length: fit.h.shape[1] };
  return { w: () => perRow(fit.w, layout), h: { ...fit.h, columnNames: layout.columnNames }, layout, report };
});

const transform = defineMethod({
  task: "transform",
  name: "cnmf",
  summary: "When, and how strongly, a model's motifs occur in a new series.",
  paper: PAPERS.cnmf,
  model: { required: true, trainedBy: ["cnmf"] },
  inputs: ["matrix"],
  options: z.strictObject({}),
  async run({ input, model }) {
    const { data } = storedMatrix(model!, "h", [null, null, null]);
    const { shape } = model!.tensors.h;
    const named = alignColumns(await input.matrix(), model!, shape[2]);
    const w = cnmfTransform(named.matrix, { shape, data }, storedPenalties(model!));
    const arrays = { w: perRow(w, named), h: { shape, data, columnNames: named.columnNames } };
    return { answer: { kind: "arrays", arrays }, report: { rank: shape[0], length: shape[1] } };
  },
});

export const cnmfEntries: Method[] = [...learning, transform];
