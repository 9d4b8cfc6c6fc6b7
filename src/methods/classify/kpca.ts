import { z } from "zod";
import { asFloat32, asFloat64, matrixToArray, vectorToArray } from "../../../engine/arrays.ts";
import { fitKpca, KERNELS, type Kpca, transformKpca } from "../../../engine/classify/mod.ts";
import { type Progress, stage } from "../../../engine/progress.ts";
import type { NamedMatrix } from "../../formats/types.ts";
import { alignColumns, columnState } from "../columns.ts";
import { perRow } from "../factors.ts";
import { type Call, defineMethod, type Method, type Model, type Outcome } from "../method.ts";
import { numeric, seed, whole } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { readScaled, scalingTensors, standardize } from "../scaling.ts";
import { storedMatrix, storedState, storedVector } from "../stored.ts";

const options = z.strictObject({
  rank: whole(1, 1000).optional().describe(
    "The number of components. By default, the fewest that hold 95% of the variance.",
  ),
  landmarks: whole(2, 2000).optional().describe(
    "The points that stand in for the rows: by default 300, or twice the rank. With as many as rows, the result is exact.",
  ),
  kernel: z.enum(KERNELS).default("rbf").describe("exp(−γ‖x − y‖²), (γ·x·y + 1)³ or x·y."),
  gamma: numeric(z.number().gt(0)).optional().describe(
    "The kernel's γ. By default 1 over the rows' mean squared distance from their mean, or for `poly` from 0.",
  ),
  standardize,
  seed,
});

type KpcaRequest = z.infer<typeof options>;

const common = { name: "kpca", paper: PAPERS.liThesis, inputs: ["matrix" as const] };

async function fit(
  { options, warn }: Call<KpcaRequest>,
  { matrix }: NamedMatrix,
  progress: Progress,
): Promise<{ kpca: Kpca; resolved: Record<string, unknown>; variances: number[] }> {
  const { variances, ...kpca } = await fitKpca(matrix, { ...options, progress });
  const real = variances.filter((variance) => variance > 0).length;
  const rank = variances.length;
  if (real < rank) warn(`The rows have only ${real} components under this kernel; the other ${rank - real} are 0.`);
  const gamma = kpca.gamma / kpca.radius ** 2;
  const hasGamma = kpca.kernel !== "linear" && Number.isFinite(gamma);
  return {
    kpca,
    resolved: { rank, landmarks: kpca.landmarks.rows, ...(hasGamma && { gamma }) },
    variances: [...variances],
  };
}

function load(model: Model): Kpca {
  const positive = z.number().gt(0);
  const state = storedState(model, z.object({ kernel: z.enum(KERNELS), gamma: positive, radius: positive }));
  const landmarks = storedMatrix(model, "landmarks");
  return {
    ...state,
    landmarks,
    origin: asFloat64(storedVector(model, "origin", landmarks.columns)),
    offsets: asFloat32(storedVector(model, "offsets", landmarks.rows)),
    projection: storedMatrix(model, "projection", [null, landmarks.rows]),
  };
}

async function featuresOf(kpca: Kpca, input: NamedMatrix, progress: Progress): Promise<Outcome["answer"]> {
  return { kind: "arrays", arrays: { features: perRow(await transformKpca(kpca, input.matrix, progress), input) } };
}

export const kpcaMethods: Method[] = [
  defineMethod({
    ...common,
    task: "factorize",
    summary: "Kernel PCA: non-linear `features` of the rows, in time linear in their number.",
    options,
    async run(call) {
      const input = await readScaled(call);
      const { kpca, resolved } = await fit(call, input, stage(call.progress, 0, 0.8));
      return { answer: await featuresOf(kpca, input, stage(call.progress, 0.8, 1)), report: resolved };
    },
  }),
  defineMethod({
    ...common,
    task: "train",
    summary: "For a matrix whose rows lie on curves or in clumps: kernel PCA, to give new rows the same features.",
    options,
    async run(call) {
      const input = await readScaled(call);
      const { kpca, resolved, variances } = await fit(call, input, call.progress);
      const { kernel, gamma, radius, landmarks, origin, offsets, projection } = kpca;
      const tensors = {
        landmarks: matrixToArray(landmarks),
        origin: vectorToArray(origin),
        offsets: vectorToArray(offsets),
        projection: matrixToArray(projection),
        ...scalingTensors(input.scaling),
      };
      const state = { ...columnState(input), kernel, gamma, radius };
      const model = {
        method: "kpca",
        options: { ...call.options, ...resolved },
        metrics: { variances },
        tensors,
        state,
      };
      return { model, report: resolved };
    },
  }),
  defineMethod({
    ...common,
    task: "transform",
    summary: "Gives new rows the `features` of a `kpca` model.",
    model: { required: true, trainedBy: ["kpca"] },
    options: z.strictObject({}),
    async run({ input, model, progress }) {
      const kpca = load(model!);
      const rows = alignColumns(await input.matrix(), model!, kpca.landmarks.columns);
      return { answer: await featuresOf(kpca, rows, progress) };
    },
  }),
];
