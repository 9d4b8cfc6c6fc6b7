import { z } from "zod";
import { type Matrix, matrixToArray } from "../../../engine/arrays.ts";
import { type Clustering, gevKMeans, nearestCenters } from "../../../engine/classify/mod.ts";
import type { Answer, NamedMatrix } from "../../formats/types.ts";
import { alignColumns, columnState } from "../columns.ts";
import { onePerRow, perColumn } from "../factors.ts";
import { type Call, defineMethod, type Method } from "../method.ts";
import { seed, stopping, whole } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { readScaled, scalingTensors, standardize, storedScaling, unscaled } from "../scaling.ts";
import { storedMatrix } from "../stored.ts";

const DEFAULT_CLUSTERS = 8;

const options = z.strictObject({
  clusters: whole(1, 4096).optional().describe(
    `The number of clusters: by default ${DEFAULT_CLUSTERS}, or the rows if fewer.`,
  ),
  ...stopping(100, 1e-3),
  standardize,
  seed,
});

type ClusterRequest = z.infer<typeof options>;

const common = { name: "gev-kmeans", paper: PAPERS.liThesis, inputs: ["matrix" as const] };

async function fit(
  { options, progress, warn }: Call<ClusterRequest>,
  { matrix }: NamedMatrix,
): Promise<{ found: Clustering; metrics: Record<string, unknown>; report: Record<string, unknown> }> {
  const { clusters = Math.min(DEFAULT_CLUSTERS, matrix.rows), max_iterations: maxIterations, tolerance, seed } =
    options;
  const found = await gevKMeans(matrix, { clusters, maxIterations, tolerance, seed, progress });
  const used = new Set(found.labels).size;
  if (used < clusters) warn(`Only ${used} of the ${clusters} clusters have rows: too few of the rows differ.`);
  const metrics = { mean_squared_distance: found.meanSquaredDistance, gev: found.gev ?? null };
  return { found, metrics, report: { clusters, iterations: found.iterations, converged: found.converged, ...metrics } };
}

function answerOf(centers: Matrix, labels: Int32Array, input: NamedMatrix): Answer {
  const arrays = { centers: perColumn(centers, input), labels: onePerRow(labels, input) };
  return { kind: "arrays", arrays };
}

export const gevKMeansMethods: Method[] = [
  defineMethod({
    ...common,
    task: "factorize",
    summary: "k-means that weighs each row by how usual its distance to its centre is. Gives `centers` and `labels`.",
    options,
    async run(call) {
      const input = await readScaled(call);
      const { found, report } = await fit(call, input);
      return { answer: answerOf(unscaled(found.centers, input.scaling), found.labels, input), report };
    },
  }),
  defineMethod({
    ...common,
    task: "train",
    summary: "For a matrix whose rows fall into groups: cluster centres, to assign new rows to.",
    options,
    async run(call) {
      const input = await readScaled(call);
      const { found: { centers }, metrics, report } = await fit(call, input);
      const options = { ...call.options, clusters: centers.rows };
      const tensors = { h: matrixToArray(centers), ...scalingTensors(input.scaling) };
      return { model: { method: "gev-kmeans", options, metrics, tensors, state: columnState(input) }, report };
    },
  }),
  defineMethod({
    ...common,
    task: "transform",
    summary: "Gives new rows the `labels` of their nearest `centers` in a `gev-kmeans` model.",
    model: { required: true, trainedBy: ["gev-kmeans"] },
    options: z.strictObject({}),
    async run({ input, model }) {
      const centers = storedMatrix(model!, "h");
      const rows = alignColumns(await input.matrix(), model!, centers.columns);
      const inUnits = unscaled(centers, storedScaling(model!, centers.columns));
      return { answer: answerOf(inUnits, await nearestCenters(rows.matrix, centers), rows) };
    },
  }),
];
