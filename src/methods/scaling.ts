/** The option `standardize`, and what a model keeps of it. */
import { asFloat64, type Matrix, vectorToArray } from "../../engine/arrays.ts";
import { type Matrix64, zeros } from "../../engine/linalg/dense.ts";
import { quantile } from "../../engine/linalg/statistics.ts";
import { damagedModel } from "../../engine/refusal.ts";
import { type Scaling, scalingOf } from "../../engine/learn/standardize.ts";
import { quote } from "../formats/refusals.ts";
import type { MatrixNames, NamedArray, NamedMatrix } from "../formats/types.ts";
import type { Call, Model } from "./method.ts";
import { flag } from "./options.ts";
import { storedVector } from "./stored.ts";

/** A column whose spread is this many times the median one's drowns out the others. */
const UNLIKE_SCALES = 20;
const COMPARED = { rows: 101, values: 2 ** 17 };

export const standardize = flag().default(false).describe(
  "Subtracts each column's mean and divides by its deviation first, so that its units do not matter.",
);

type Asking = Pick<Call<{ standardize: boolean }>, "options" | "warn">;

/** Every deviation is above 0. Nothing unless `standardize` asks for it, with a warning if it should have. */
export function scalingFor({ options, warn }: Asking, input: NamedMatrix): Scaling | undefined {
  if (options.standardize) {
    const { means, deviations } = scalingOf(input.matrix);
    return { means, deviations: deviations.map((deviation) => deviation || 1) };
  }
  if (input.frame) return undefined;
  const spreads = spreadsOf(input.matrix);
  const sorted = spreads.filter((spread) => spread > 0).sort();
  const ratio = sorted[sorted.length - 1] / sorted[(sorted.length - 1) >> 1];
  if (ratio > UNLIKE_SCALES) {
    const widest = spreads.indexOf(sorted[sorted.length - 1]);
    warn(
      `Column ${input.columnNames ? quote(input.columnNames[widest]) : widest + 1} varies ${
        Math.round(ratio)
      } times as ` +
        "much as a typical one, and will dominate the result. If the columns have different units, send standardize=true.",
    );
  }
}

/** From the 10th to the 90th percentile of some evenly spaced rows, which a few outliers do not move. */
function spreadsOf({ rows, columns, data }: Matrix): Float64Array {
  const sample = new Float64Array(Math.min(rows, COMPARED.rows, Math.ceil(COMPARED.values / columns)));
  return new Float64Array(sample.length < 5 ? 0 : columns).map((_, column) => {
    const sorted = sample.map((_, at) => data[Math.floor(at * rows / sample.length) * columns + column])
      .filter((value) => !Number.isNaN(value)).sort();
    return quantile(sorted, 0.9) - quantile(sorted, 0.1);
  });
}

/** The method's input, standardized if that was asked for. */
export async function readScaled(
  call: Call<{ standardize: boolean }>,
  allowMissing = false,
): Promise<NamedMatrix & { scaling?: Scaling }> {
  const input = await call.input.matrix({ allowMissing });
  const scaling = scalingFor(call, input);
  return { ...input, matrix: scaled(input.matrix, scaling), scaling };
}

export function scaled(matrix: Matrix, scaling?: Scaling): Matrix {
  return scaling
    ? mapped(matrix, (value, column) => (value - scaling.means[column]) / scaling.deviations[column])
    : matrix;
}

/** Back in the input's units. A difference gets no mean. */
export function unscaled(matrix: Matrix, scaling?: Scaling, { isDifference = false } = {}): Matrix {
  if (!scaling) return matrix;
  return mapped(
    matrix,
    (value, column) => value * scaling.deviations[column] + (isDifference ? 0 : scaling.means[column]),
  );
}

function mapped({ rows, columns, data }: Matrix, change: (value: number, column: number) => number): Matrix64 {
  const result = zeros(rows, columns);
  for (let index = 0; index < data.length; index++) result.data[index] = change(data[index], index % columns);
  return result;
}

/** For factors that stay in standard units: the input is about their product times `scale`, plus `mean`. */
export function scalingArrays(scaling: Scaling | undefined, { columnNames }: MatrixNames): Record<string, NamedArray> {
  if (!scaling) return {};
  const [mean, scale] = [scaling.means, scaling.deviations].map((data) => ({
    ...vectorToArray(data),
    rowNames: columnNames,
  }));
  return { mean, scale };
}

export function scalingTensors(scaling?: Scaling): Model["tensors"] {
  return scaling ? { column_mean: vectorToArray(scaling.means), column_scale: vectorToArray(scaling.deviations) } : {};
}

export function storedScaling(model: Model, columns: number): Scaling | undefined {
  if (!model.tensors.column_mean && !model.options.standardize && model.method !== "pca") return undefined;
  const [means, deviations] = ["column_mean", "column_scale"].map((name) =>
    asFloat64(storedVector(model, name, columns))
  );
  if (deviations.every((deviation) => deviation > 0)) return { means, deviations };
  throw damagedModel('"column_scale" must be above 0');
}
