import { z } from "zod";
import { type Matrix, matrixToArray, vectorToArray } from "../../../engine/arrays.ts";
import { requireRank } from "../../../engine/checks.ts";
import { type Scaling, scalingOf } from "../../../engine/learn/standardize.ts";
import { norm, scaleColumns } from "../../../engine/linalg/dense.ts";
import { projectRows, truncatedSvd } from "../../../engine/lowrank/mod.ts";
import { alignColumns, columnState } from "../columns.ts";
import { type Layout, perColumn, perRow } from "../factors.ts";
import { DEFAULT_RANK, rankOption } from "../lowrank/common.ts";
import { type Call, defineMethod, type Method } from "../method.ts";
import { seed } from "../options.ts";
import { scaled, scalingArrays, scalingFor, scalingTensors, standardize } from "../scaling.ts";
import { storedMatrix } from "../stored.ts";

const options = z.strictObject({
  rank: rankOption(`All of them if left out, up to ${DEFAULT_RANK}.`),
  standardize,
  seed,
});

interface Pca {
  scores: Matrix;
  components: Matrix;
  /** Of the variance, for each component. */
  shares: Float64Array;
  scaling: Scaling;
  layout: Layout;
  report: { rank: number; explained: number; solver: string };
}

async function fit(call: Call<z.output<typeof options>>): Promise<Pca> {
  const { matrix, ...layout } = await call.input.matrix();
  const { rank = Math.min(matrix.rows, matrix.columns, DEFAULT_RANK), seed } = call.options;
  requireRank(rank, matrix);
  const scaling = scalingFor(call, { matrix, ...layout }) ??
    { means: scalingOf(matrix).means, deviations: new Float64Array(matrix.columns).fill(1) };
  const { u, values, vt, explained, solver } = truncatedSvd(scaled(matrix, scaling), {
    rank,
    seed,
    progress: call.progress,
  });
  if (values[0] === 0) call.warn("All the rows are equal, so there is no variance to explain.");
  const length = norm(values) || 1;
  const shares = values.map((value) => explained * (value / length) ** 2);
  return {
    scores: scaleColumns(u, values),
    components: vt,
    shares,
    scaling,
    layout,
    report: { rank, explained, solver },
  };
}

export const pcaMethods: Method[] = [
  defineMethod({
    task: "factorize",
    name: "pca",
    summary: "Principal components: the directions h in which the rows vary most about their mean, and their scores w.",
    inputs: ["matrix", "stack"],
    options,
    async run(call) {
      const { scores, components, shares, scaling, layout, report } = await fit(call);
      const { mean, scale } = scalingArrays(scaling, layout);
      const arrays = {
        w: perRow(scores, layout),
        h: perColumn(components, layout),
        mean,
        ...(call.options.standardize && { scale }),
        explained_variance_ratio: vectorToArray(shares),
      };
      return { answer: { kind: "arrays", arrays }, report };
    },
  }),
  defineMethod({
    task: "train",
    name: "pca",
    summary: "The mean and the principal components of a matrix without gaps, to give new rows the same scores.",
    inputs: ["matrix", "stack"],
    options,
    async run(call) {
      const { components, shares, scaling, layout, report } = await fit(call);
      const model = {
        method: "pca",
        options: { ...call.options, rank: report.rank },
        metrics: { explained: report.explained, explained_variance_ratio: [...shares] },
        tensors: { h: matrixToArray(components), ...scalingTensors(scaling) },
        state: columnState(layout),
      };
      return { model, report };
    },
  }),
  defineMethod({
    task: "transform",
    name: "pca",
    summary: "The scores w of new rows on a model's principal components h.",
    model: { required: true, trainedBy: ["pca"] },
    inputs: ["matrix", "image", "stack"],
    options: z.strictObject({}),
    async run({ input, model }) {
      const h = storedMatrix(model!, "h");
      const { matrix, ...names } = alignColumns(await input.matrix(), model!, h.columns);
      return {
        answer: { kind: "arrays", arrays: { w: perRow(projectRows(matrix, h), names), h: perColumn(h, names) } },
      };
    },
  }),
];
