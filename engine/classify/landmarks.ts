/**
 * Kernel PCA through landmarks. With E the kernel between the samples and their k-means centres, and W that among the
 * centres, the kernel matrix is about L·Lᵀ for L = E·W^(−½), so its principal components are those of L's rows.
 * Li, "Image patch modeling in a light field", 2014, chapter 4.
 */
import * as tf from "@tensorflow/tfjs";
import { asFloat32, asFloat64, type Matrix } from "../arrays.ts";
import { evaluate, toTensor, withTensors } from "../backend/tensors.ts";
import { firstRows, leadingSigns, type Matrix64, scaleRows, sumOfSquares, zeros } from "../linalg/dense.ts";
import { eigh } from "../linalg/eigh.ts";
import { multiply } from "../linalg/multiply.ts";
import { rowOf } from "../linalg/rows.ts";
import { type Progress, stage } from "../progress.ts";
import { closeness } from "./kernels/centers.ts";
import { kMeans } from "./kmeans.ts";
import { batchesOf } from "./rows.ts";

export const KERNELS = ["rbf", "poly", "linear"] as const;
export type Kernel = (typeof KERNELS)[number];

interface LandmarkKernel {
  kernel: Kernel;
  gamma: number;
  landmarks: Matrix;
  /** The training rows' mean kernel with each landmark. */
  offsets: Float32Array;
}

export interface Components extends LandmarkKernel {
  /** rank × landmarks */
  projection: Matrix;
}

/** Directions of W this much weaker than its strongest would only magnify float32's rounding. */
const WEAKEST = 1e-7;
/** Always this many, so that what is asked of a GPU does not depend on the rows. */
const LLOYD_STEPS = 10;

/** Makes tensors, so call it inside a scope. */
function centredKernel({ kernel, gamma, landmarks, offsets }: LandmarkKernel): (rows: tf.Tensor2D) => tf.Tensor2D {
  const centers = toTensor(landmarks);
  const means = tf.tensor1d(offsets);
  return (rows) => {
    if (kernel === "rbf") return closeness(rows, centers, { gamma, offsets: means });
    const products = tf.matMul(rows, centers, false, true);
    if (kernel === "linear") return tf.sub(products, means);
    const base = tf.add(tf.mul(products, gamma), 1);
    return tf.sub(tf.mul(tf.square(base), base), means);
  };
}

/** From rows to their components. It makes tensors, so call it inside a scope. */
export function kpcaProjector(model: Components): (rows: tf.Tensor2D) => tf.Tensor2D {
  const kernel = centredKernel(model);
  const projection = toTensor(model.projection);
  return (rows) => tf.matMul(kernel(rows), projection, false, true);
}

/** W^(−½) in W's own eigenvectors, a row for each, from a kernel in float64. */
function inverseRoot({ kernel, gamma, landmarks }: LandmarkKernel): Matrix64 {
  const { rows } = landmarks;
  const gram = multiply(landmarks, landmarks, { transposeB: true });
  const norms = new Float64Array(rows).map((_, row) => sumOfSquares(rowOf(landmarks, row)));
  gram.data.forEach((product, at) => {
    if (kernel === "poly") gram.data[at] = (gamma * product + 1) ** 3;
    if (kernel === "rbf") {
      gram.data[at] = Math.exp(-gamma * (norms[at % rows] + norms[Math.floor(at / rows)] - 2 * product));
    }
  });
  const { values, vectors } = eigh(gram);
  const kept = values.filter((value) => value > WEAKEST * values[0]);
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
      (rows) => tf.matMul(tf.ones([1, rows.shape[0]]), plain(rows)),
    );
    const centred = centredKernel({ ...model, offsets });
    const onDevice = toTensor(root);
    const data = asFloat64(
      await average(stage(progress, 0.3, 1), (rows) => {
        const factor = tf.matMul<tf.Tensor2D>(onDevice, centred(rows), false, true);
        return tf.matMul(factor, factor, false, true);
      }),
    );
    return { offsets, covariance: { rows: root.rows, columns: root.rows, data } };
  });
}

/** Every component above rounding error, for points of about unit length around the origin, and no more landmarks than points. */
export async function learnComponents(
  points: Matrix,
  options: { kernel: Kernel; gamma: number; landmarks: number; seed?: number; progress?: Progress },
): Promise<Components & { variances: Float64Array }> {
  const { kernel, gamma, landmarks: clusters, seed, progress } = options;
  const lloyd = { clusters, seed, maxIterations: LLOYD_STEPS, tolerance: 0, progress: stage(progress, 0, 0.6) };
  const centers = clusters === points.rows ? points : (await kMeans(points, lloyd)).centers;
  const landmarks = { ...centers, data: asFloat32(centers.data) };
  const uncentred = { kernel, gamma, landmarks, offsets: new Float32Array(clusters) };
  const root = inverseRoot(uncentred);
  const { offsets, covariance } = await moments(points, uncentred, root, stage(progress, 0.6, 1));

  const { values, vectors } = eigh(covariance);
  const found = Math.max(values.filter((value) => value > WEAKEST * values[0]).length, 1);
  const directions = multiply(firstRows(vectors, found), root);
  const projection = { ...directions, data: asFloat32(scaleRows(directions, leadingSigns(directions)).data) };
  const variances = values.slice(0, projection.rows).map((value) => Math.max(value, 0));
  return { ...uncentred, offsets, projection, variances };
}
