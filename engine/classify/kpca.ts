/**
 * Kernel PCA through landmarks. With E the kernel between the samples and their k-means centres, and W that among the
 * centres, the kernel matrix is about L·Lᵀ for L = E·W^(−½), so its principal components are those of L's rows.
 * Li, "Image patch modeling in a light field", 2014, chapter 4.
 */
import * as tf from "@tensorflow/tfjs";
import { asFloat32, asFloat64, type Matrix } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { evaluate, toTensor, withTensors } from "../backend/tensors.ts";
import { firstRows, leadingSigns, type Matrix64, scaleRows, sumOfSquares, zeros } from "../linalg/dense.ts";
import { eigh } from "../linalg/eigh.ts";
import { multiply } from "../linalg/multiply.ts";
import { rowOf } from "../linalg/rows.ts";
import { closeness } from "../ops/centers.ts";
import { longProduct } from "../ops/long-product.ts";
import { type Progress, stage } from "../progress.ts";
import { Refusal } from "../refusal.ts";
import { kMeans, requireFewCenters } from "./kmeans.ts";
import { batchesOf, columnMeans, mapRows, radiusAbout, relativeTo } from "./rows.ts";

export const KERNELS = ["rbf", "poly", "linear"] as const;

export interface KpcaOptions {
  /** By default the fewest components that hold 95% of the variance. */
  rank?: number;
  /** With as many landmarks as rows, the result is exact. */
  landmarks?: number;
  /** exp(−γ‖x − y‖²), (γ·x·y + 1)³ or x·y. */
  kernel?: (typeof KERNELS)[number];
  /** By default 1 over the rows' mean squared distance from their mean, or for `poly` from 0. */
  gamma?: number;
  seed?: number;
  progress?: Progress;
}

interface LandmarkKernel {
  kernel: (typeof KERNELS)[number];
  gamma: number;
  landmarks: Matrix;
  /** The training rows' mean kernel with each landmark. */
  offsets: Float32Array;
}

export interface Components extends LandmarkKernel {
  /** rank × landmarks */
  projection: Matrix;
}

/** The kernel is taken on (x − origin) / radius, and `gamma` and `landmarks` are in those units. */
export interface Kpca extends Components {
  origin: Float64Array;
  radius: number;
}

/** Directions of W this much weaker than its strongest would only magnify float32's rounding. */
const WEAKEST = 1e-7;
const EXPLAINED = 0.95;
const LLOYD_STEPS = 10;

/** Makes tensors, so call it inside a scope. */
function centredKernel({ kernel, gamma, landmarks, offsets }: LandmarkKernel): (rows: tf.Tensor2D) => tf.Tensor2D {
  const centers = toTensor(landmarks), means = tf.tensor1d(offsets);
  return (rows) => {
    if (kernel === "rbf") return closeness(rows, centers, { gamma, offsets: means });
    const products = longProduct(rows, centers, true);
    if (kernel === "linear") return tf.sub(products, means);
    const base = tf.add(tf.mul(products, gamma), 1);
    return tf.sub(tf.mul(tf.square(base), base), means);
  };
}

/** From rows to their components. It makes tensors, so call it inside a scope. */
export function kpcaProjector(model: Components): (rows: tf.Tensor2D) => tf.Tensor2D {
  const kernel = centredKernel(model), projection = toTensor(model.projection);
  return (rows) => tf.matMul(kernel(rows), projection, false, true);
}

/** W^(−½) in W's own eigenvectors, a row for each, from a kernel in float64. */
function inverseRoot({ kernel, gamma, landmarks }: LandmarkKernel): Matrix64 {
  const { rows } = landmarks, gram = multiply(landmarks, landmarks, { transposeB: true });
  const norms = new Float64Array(rows).map((_, row) => sumOfSquares(rowOf(landmarks, row)));
  gram.data.forEach((product, at) => {
    if (kernel === "poly") gram.data[at] = (gamma * product + 1) ** 3;
    if (kernel === "rbf") {
      gram.data[at] = Math.exp(-gamma * (norms[at % rows] + norms[Math.floor(at / rows)] - 2 * product));
    }
  });
  const { values, vectors } = eigh(gram), kept = values.filter((value) => value > WEAKEST * values[0]);
  if (kept.length === 0) return zeros(1, rows);
  return scaleRows(firstRows(vectors, kept.length), kept.map((value) => 1 / Math.sqrt(value)));
}

/** The mean kernel with each landmark, and the covariance of L's rows. */
function moments(
  points: Matrix,
  model: LandmarkKernel,
  root: Matrix,
  progress: Progress,
): Promise<{ offsets: Float32Array; covariance: Matrix64 }> {
  const batches = batchesOf(points, model.landmarks.rows);
  function average(share: Progress, sum: (rows: tf.Tensor2D) => tf.Tensor): Promise<Float32Array> {
    return evaluate(() => {
      let total: tf.Tensor = tf.scalar(0);
      for (const [index, batch] of batches.entries()) {
        const before = total;
        total = tf.tidy(() => tf.add(before, sum(toTensor(batch))));
        before.dispose();
        share((index + 1) / batches.length);
      }
      return tf.div(total, points.rows);
    });
  }
  return withTensors(async () => {
    const plain = centredKernel(model);
    const offsets = await average(
      stage(progress, 0, 0.3),
      (rows) => longProduct(tf.ones([1, rows.shape[0]]), plain(rows)),
    );
    const centred = centredKernel({ ...model, offsets }), onDevice = toTensor(root);
    const data = asFloat64(
      await average(stage(progress, 0.3, 1), (rows) => {
        const factor = tf.matMul<tf.Tensor2D>(onDevice, centred(rows), false, true);
        return longProduct(factor, factor, true);
      }),
    );
    return { offsets, covariance: { rows: root.rows, columns: root.rows, data } };
  });
}

/** Every component above rounding error, for points of about unit length around the origin, and no more landmarks than points. */
export async function learnComponents(
  points: Matrix,
  options: KpcaOptions & Required<Pick<KpcaOptions, "kernel" | "gamma" | "landmarks">>,
): Promise<Components & { variances: Float64Array }> {
  const { kernel, gamma, landmarks: clusters, seed, progress } = options;
  const lloyd = { clusters, seed, maxIterations: LLOYD_STEPS, tolerance: 0, progress: stage(progress, 0, 0.6) };
  const centers = clusters === points.rows ? points : (await kMeans(points, lloyd)).centers;
  const landmarks = { ...centers, data: asFloat32(centers.data) };
  const uncentred = { kernel, gamma, landmarks, offsets: new Float32Array(clusters) }, root = inverseRoot(uncentred);
  const { offsets, covariance } = await moments(points, uncentred, root, stage(progress, 0.6, 1));

  const { values, vectors } = eigh(covariance);
  const found = Math.max(values.filter((value) => value > WEAKEST * values[0]).length, 1);
  const directions = multiply(firstRows(vectors, found), root);
  const projection = { ...directions, data: asFloat32(scaleRows(directions, leadingSigns(directions)).data) };
  const variances = values.slice(0, projection.rows).map((value) => Math.max(value, 0));
  return { ...uncentred, offsets, projection, variances };
}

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
