/**
 * Slices of a volume, or bands of a cube, are nearly mixtures of a few pictures. Their principal components gather what
 * they share into a few maps, and leave the noise as it is, so each map is denoised and the rest are dropped.
 */
import type { Image, Matrix } from "../../arrays.ts";
import { gemmOfArrays } from "../../backend/gemm.ts";
import { eigh } from "../../linalg/eigh.ts";
import { multiply } from "../../linalg/multiply.ts";
import { Random } from "../../linalg/random.ts";
import { rowOf, selectColumns, splitRows } from "../../linalg/rows.ts";
import { meanOf, medianOf } from "../../linalg/statistics.ts";
import type { Progress } from "../../progress.ts";
import { type NoiseModel, scaledNoise } from "../noise/model.ts";
import type { Denoiser } from "../remove-noise.ts";

const MOST_SAMPLES = 100_000;
/** With so many planes, each is predicted from the others but for its own noise. */
const FEWEST_TO_REGRESS = 24;
const VALUES_A_PRODUCT = 2 ** 22;

/** planes × planes. `centred` has a plane in each row. */
function covarianceOf(centred: Matrix): { covariance: Matrix; samples: number } {
  const sample = selectColumns(centred, new Random(0).sample(centred.columns, MOST_SAMPLES).sort());
  const covariance = multiply(sample, sample, { transposeB: true });
  return {
    covariance: { ...covariance, data: covariance.data.map((sum) => sum / sample.columns) },
    samples: sample.columns,
  };
}

/**
 * What regression on the other planes leaves of each, as a deviation (Bioucas-Dias and Nascimento, "Hyperspectral
 * subspace identification", 2008).
 */
function ownDeviations(centred: Matrix): number[] {
  const { covariance, samples } = covarianceOf(centred);
  const { values, vectors } = eigh(covariance);
  const fitted = 1 - centred.rows / samples;
  return Array.from({ length: centred.rows }, (_, plane) => {
    const term = (value: number, axis: number): number =>
      rowOf(vectors, axis)[plane] ** 2 / Math.max(value, 1e-12 * values[0]);
    return 1 / Math.sqrt(fitted * values.reduce((sum, value, axis) => sum + term(value, axis), 0));
  });
}

/** `mixing` times the rows of `planes`, a run of columns at a time, which bounds the heap. */
function mixed(mixing: Float32Array, rows: number, planes: Matrix): Matrix<Float32Array> {
  const data = new Float32Array(rows * planes.columns);
  const run = Math.ceil(VALUES_A_PRODUCT / Math.max(rows, planes.rows));
  for (let first = 0; first < planes.columns; first += run) {
    const columns = Math.min(run, planes.columns - first);
    const b = new Float32Array(planes.rows * columns);
    splitRows(planes).forEach((plane, row) => b.set(plane.subarray(first, first + columns), row * columns));
    const product = gemmOfArrays({ rows, columns, inner: planes.rows, a: mixing, b });
    splitRows({ rows, columns, data: product }).forEach((part, row) => data.set(part, row * planes.columns + first));
  }
  return { rows, columns: planes.columns, data };
}

/** `tall` is `count` planes, one above the other, and `noise` is that of a typical one. */
export async function denoiseComponents(
  tall: Image,
  count: number,
  noise: NoiseModel,
  denoiser: Denoiser,
  progress?: Progress,
): Promise<Image> {
  const shape = { width: tall.width, height: tall.height / count, channels: tall.channels };
  const planes = { rows: count, columns: tall.data.length / count, data: tall.data.slice() };
  const means = splitRows(planes).map(meanOf);
  const change = (matrix: Matrix, to: (value: number, plane: number) => number): void =>
    splitRows(matrix).forEach((values, plane) => {
      for (let index = 0; index < values.length; index++) values[index] = to(values[index], plane);
    });
  change(planes, (value, plane) => value - means[plane]);

  const canRegress = count >= FEWEST_TO_REGRESS && planes.columns > 10 * count;
  const own = canRegress ? ownDeviations(planes) : means.map(() => 1);
  // Where the planes are too unlike to predict each other, what is left is more than noise.
  const typical = medianOf(own);
  const deviations = own.map((value) =>
    Math.max(value / typical, 0.05) * (canRegress ? Math.min(typical, 1.2 * noise.sigma) : noise.sigma) || noise.sigma
  );
  change(planes, (value, plane) => value / deviations[plane]);

  const { covariance, samples } = covarianceOf(planes);
  const { values, vectors } = eigh(covariance);
  // The upper edge of the Marchenko-Pastur law.
  const kept = Math.max(values.filter((value) => value > (1 + Math.sqrt(count / samples)) ** 2).length, 1);
  const axes = Float32Array.from(vectors.data.subarray(0, kept * count));
  const maps = mixed(axes, kept, planes);
  const unitNoise = { ...scaledNoise(noise, 1 / noise.sigma), curve: undefined };
  for (const [index, data] of splitRows(maps).entries()) {
    data.set((await denoiser({ ...shape, data }, unitNoise, 0)).data);
    progress?.((index + 1) / kept);
  }
  const result = mixed(axes.map((_, at) => axes[at % kept * count + Math.floor(at / kept)]), count, maps);
  change(result, (value, plane) => means[plane] + deviations[plane] * value);
  return { ...tall, data: result.data };
}
