/**
 * k-means, and GEV k-means: minimize the mean of α·y − log P(y), where y is a point's squared distance to its nearest
 * centre and P a generalized extreme value density fitted to all the y.
 * Li, "Image patch modeling in a light field", 2014, chapter 5.
 */
import * as tf from "@tensorflow/tfjs";
import type { Matrix } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { readFloats, toTensor, withTensors } from "../backend/tensors.ts";
import { type Convergence, iterate, type Stopping } from "../iterate.ts";
import { sumOfSquares } from "../linalg/dense.ts";
import { Random } from "../linalg/random.ts";
import { rowOf, selectRows } from "../linalg/rows.ts";
import { meanOf } from "../linalg/statistics.ts";
import { Refusal } from "../refusal.ts";
import { fitGev, type Gev, surpriseSlope } from "./gev.ts";
import { nearestCenter } from "./kernels/centers.ts";
import { batchesOf, columnMedians, radiusAbout, relativeTo } from "./rows.ts";
import { spreadOutRows } from "./seeding.ts";

export interface ClusterOptions extends Partial<Stopping> {
  clusters: number;
  seed?: number;
}

export interface Clustering extends Convergence {
  centers: Matrix<Float64Array>;
  labels: Int32Array;
  /** The mean squared distance to the nearest centre. */
  meanSquaredDistance: number;
  /** The distribution of the squared distances, unless they are all equal. */
  gev?: Gev;
}

interface Assignment {
  labels: Int32Array;
  distances: Float32Array;
}

const PLAIN_STEPS = 5;
/** In units of α. The thesis lets weights turn negative, and deletes a cluster whose sum does. */
const LEAST_WEIGHT = 0.1;

function assign(batches: tf.Tensor2D[], centers: Matrix): Promise<Assignment> {
  return withTensors(async () => {
    const onDevice = toTensor(centers);
    const found = batches.map((batch) => nearestCenter(batch, onDevice));
    // One tensor takes one read-back. Float32 holds every label exactly.
    const labels = found.map(({ nearest }) => tf.cast(nearest, "float32"));
    const both = await readFloats(tf.concat([...labels, ...found.map(({ distances }) => distances)]));
    return { labels: new Int32Array(both.subarray(0, both.length / 2)), distances: both.subarray(both.length / 2) };
  });
}

/** Equation 5.11 with α = 1/σ. */
function gevWeights(distances: Float32Array): Float32Array | undefined {
  const gev = fitGev(distances);
  return gev && distances.map((distance) => Math.max(1 + gev.scale * surpriseSlope(gev, distance), LEAST_WEIGHT));
}

/** Moves each centre to its points' weighted mean, and an empty one to a far point. Gives the mean squared move. */
function moveCenters(
  points: Matrix,
  centers: Matrix,
  { labels, distances }: Assignment,
  weights?: Float32Array,
): number {
  const { rows, columns, data } = points;
  const sums = new Float64Array(centers.data.length);
  const totals = new Float64Array(centers.rows);
  for (let row = 0; row < rows; row++) {
    const weight = weights?.[row] ?? 1;
    const from = row * columns;
    const to = labels[row] * columns;
    for (let column = 0; column < columns; column++) sums[to + column] += weight * data[from + column];
    totals[labels[row]] += weight;
  }
  let moved = 0;
  totals.forEach((total, center) => {
    let target: ArrayLike<number> = rowOf({ ...centers, data: sums }, center).map((sum) => sum / total);
    if (total === 0) {
      const farthest = distances.reduce((best, distance, row) => distance > distances[best] ? row : best, 0);
      if (distances[farthest] <= 1e-5 * sumOfSquares(rowOf(points, farthest))) return; // only rounding is left
      distances[farthest] = 0;
      target = rowOf(points, farthest);
    }
    rowOf(centers, center).forEach((value, column) => moved += (value - target[column]) ** 2);
    rowOf(centers, center).set(target);
  });
  return moved / centers.rows;
}

function cluster(matrix: Matrix, options: ClusterOptions, isPlain: boolean): Promise<Clustering> {
  const { clusters, seed, maxIterations = 100, tolerance = 1e-3, progress } = options;
  const { rows, columns } = matrix;
  if (!Number.isInteger(clusters) || clusters < 1 || clusters > rows) {
    throw new Refusal("option", `clusters must be from 1 to the number of rows, ${rows}; received ${clusters}.`);
  }
  requireMemory(8 * rows * (columns + 4), `A ${rows}×${columns} matrix for k-means`);
  requireFewCenters(clusters, columns, "clusters");
  const origin = columnMedians(matrix);
  const radius = radiusAbout(matrix, origin);
  const points = relativeTo(matrix, origin, radius);
  const random = new Random(seed);
  const centers = isPlain ? selectRows(points, random.sample(rows, clusters)) : spreadOutRows(points, clusters, random);

  return withTensors(async () => {
    const batches = batchesOf(points, clusters).map(toTensor);
    const convergence = await iterate({ maxIterations, tolerance, progress }, async (step) => {
      const assignment = await assign(batches, centers);
      const isWarmingUp = !isPlain && step < PLAIN_STEPS;
      const weights = isPlain || isWarmingUp ? undefined : gevWeights(assignment.distances);
      const spread = meanOf(assignment.distances);
      const moved = moveCenters(points, centers, assignment, weights);
      return isWarmingUp ? undefined : Math.sqrt(moved / (spread || 1));
    });
    const { labels, distances } = await assign(batches, centers);
    const gev = isPlain ? undefined : fitGev(distances);
    const data = Float64Array.from(centers.data, (value, at) => origin[at % columns] + radius * value);
    return {
      centers: { ...centers, data },
      labels,
      meanSquaredDistance: radius ** 2 * meanOf(distances),
      gev: gev && { location: radius ** 2 * gev.location, scale: radius ** 2 * gev.scale, shape: gev.shape },
      ...convergence,
    };
  });
}

/** The centres lie in one tensor, which has to fit in a WebGPU buffer. */
export function requireFewCenters(count: number, columns: number, option: string): void {
  if (count * columns <= 2 ** 25) return;
  throw new Refusal("limit", `${option} times columns must be at most ${2 ** 25}; received ${count} times ${columns}.`);
}

/** Lloyd's algorithm from random rows, which puts centres where the points are dense. */
export async function kMeans(matrix: Matrix, options: ClusterOptions): Promise<Clustering> {
  return await cluster(matrix, options, true);
}

export async function gevKMeans(matrix: Matrix, options: ClusterOptions): Promise<Clustering> {
  return await cluster(matrix, options, false);
}

/** The index of each row's nearest centre. */
export async function nearestCenters(matrix: Matrix, centers: Matrix): Promise<Int32Array> {
  const origin = columnMedians(centers);
  const radius = Math.max(radiusAbout(centers, origin), radiusAbout(matrix, origin));
  const moved = relativeTo(centers, origin, radius);
  const labels = new Int32Array(matrix.rows);
  let done = 0;
  for (const batch of batchesOf(matrix, centers.rows)) {
    const found = await withTensors(() => assign([toTensor(relativeTo(batch, origin, radius))], moved));
    labels.set(found.labels, done);
    done += batch.rows;
  }
  return labels;
}
