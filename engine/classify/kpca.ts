/** Kernel PCA of a matrix's rows at any scale: the defaults, the checks and the transform. See landmarks.ts for the method. */
import type { Matrix } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { withTensors } from "../backend/tensors.ts";
import type { Progress } from "../progress.ts";
import { Refusal } from "../refusal.ts";
import { requireFewCenters } from "./kmeans.ts";
import { type Components, type Kernel, kpcaProjector, learnComponents } from "./landmarks.ts";
import { columnMeans, mapRows, radiusAbout, relativeTo } from "./rows.ts";

export interface KpcaOptions {
  /** By default the fewest components that hold 95% of the variance. */
  rank?: number;
  /** With as many landmarks as rows, the result is exact. */
  landmarks?: number;
  /** exp(−γ‖x − y‖²), (γ·x·y + 1)³ or x·y. */
  kernel?: Kernel;
  /** By default 1 over the rows' mean squared distance from their mean, or for `poly` from 0. */
  gamma?: number;
  seed?: number;
  progress?: Progress;
}

/** The kernel is taken on (x − origin) / radius, and `gamma` and `landmarks` are in those units. */
export interface Kpca extends Components {
  origin: Float64Array;
  radius: number;
}

const EXPLAINED = 0.95;

function countForShare(variances: Float64Array, share: number): number {
  let missing = share * variances.reduce((sum, variance) => sum + variance, 0), count = 0;
  do missing -= variances[count++]; while (missing > 0 && count < variances.length);
  return count;
}

/** Also gives each component's variance. Components beyond those that the data have are 0. */
export async function fitKpca(matrix: Matrix, options: KpcaOptions = {}): Promise<Kpca & { variances: Float64Array }> {
  const { rows, columns } = matrix, { kernel = "rbf", rank, seed, progress } = options;
  const count = Math.min(options.landmarks ?? Math.max(300, 2 * (rank ?? 0)), rows);
  if (rank !== undefined && rank > count) {
    const bound = count === rows ? "rows" : "landmarks";
    throw new Refusal("option", `rank must be at most the number of ${bound}, ${count}; received ${rank}.`);
  }
  requireMemory(4 * rows * (3 * columns + (rank ?? count)) + 48 * count ** 2, `A ${rows}×${columns} matrix for kpca`);
  requireFewCenters(count, columns, "landmarks");
  const origin = kernel === "poly" ? new Float64Array(columns) : columnMeans(matrix);
  const radius = radiusAbout(matrix, origin), points = relativeTo(matrix, origin, radius);
  const gamma = options.gamma === undefined || kernel === "linear" || radius === Number.MIN_VALUE
    ? 1
    : options.gamma * radius ** 2;
  if (!(gamma >= 1e-4 && gamma <= 1e4)) {
    const [least, most] = [1e-4, 1e4].map((bound) => (bound / radius ** 2).toPrecision(2));
    throw new Refusal("option", `gamma must be from ${least} to ${most} for these rows; received ${options.gamma}.`);
  }

  const components = await learnComponents(points, { kernel, gamma, landmarks: count, seed, progress });
  const kept = rank ?? countForShare(components.variances, EXPLAINED), unit = kernel === "linear" ? radius ** 2 : 1;
  const data = new Float32Array(kept * count).map((_, at) => components.projection.data[at] ?? 0);
  const variances = new Float64Array(kept).map((_, component) => unit * (components.variances[component] ?? 0));
  return { ...components, origin, radius, projection: { rows: kept, columns: count, data }, variances };
}

export async function transformKpca(model: Kpca, matrix: Matrix, progress?: Progress): Promise<Matrix> {
  const { origin, radius, projection } = model;
  requireMemory(4 * matrix.rows * (matrix.columns + projection.rows), `A matrix of ${matrix.rows} rows for kpca`);
  const shape = { columns: projection.rows, widest: projection.columns, progress };
  const features = await withTensors(() => mapRows(relativeTo(matrix, origin, radius), shape, kpcaProjector(model)));
  const far = features.data.findIndex((value) => !Number.isFinite(value));
  if (far >= 0) {
    const row = Math.floor(far / features.columns) + 1;
    throw new Refusal("content", `Row ${row} is too far from the training rows for the kernel to be computed.`);
  }
  if (model.kernel !== "linear") return features;
  return { ...features, data: Float64Array.from(features.data, (value) => radius * value) };
}
