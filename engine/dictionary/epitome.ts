/**
 * min ½‖Y − XD‖² + λ Σⱼ ‖dⱼ‖·‖xʲ‖₁, where the atoms dⱼ are all the patches of a few small images, the epitomes.
 * Benoît, Mairal, Bach and Ponce, "Sparse image representation with epitomes".
 */
import * as tf from "@tensorflow/tfjs";
import type { Matrix } from "../arrays.ts";
import { evaluate, toTensor } from "../backend/tensors.ts";
import { type Codes, sparseCode } from "../coding/codes.ts";
import { iterate } from "../iterate.ts";
import { Random } from "../linalg/random.ts";
import { normalize, rowOf } from "../linalg/rows.ts";
import { lasso } from "../ops/lasso.ts";
import { fold, unfold } from "../ops/patches.ts";
import { type Progress, stage } from "../progress.ts";
import { Refusal } from "../refusal.ts";
import { centrePatches } from "./kernels/patch-noise.ts";
import { requireFewAtoms } from "./learn.ts";
import { reducePatches, resizeSquares, type Squares } from "./squares.ts";
import { codeStatistics } from "./statistics.ts";

export interface EpitomeOptions {
  epitomes: number;
  /** The side of an epitome, which is at least that of a patch. */
  epitomeSize: number;
  /** How many sizes to learn at, each starting from the one below. */
  scales: number;
  /** In the patches' units. */
  lambda: number;
  /** At each scale. */
  iterations: number;
  seed?: number;
  progress?: Progress;
}

const SCALE_RATIO = 4 / 3;
const LEAST_PATCH_SIZE = 3;
const MOST_ATOMS_PER_CODE = 16;
const GRADIENT_STEPS = 15;
const TINY = 1e-12;

function toImages({ count, side, channels, data }: Squares): tf.Tensor4D {
  return tf.tensor4d(data, [count, side, side, channels]);
}

/** φ in the paper, followed by taking out each patch's mean, which the signals have lost too. */
function atomsOf(epitomes: tf.Tensor4D, size: number): tf.Tensor2D {
  return centrePatches(unfold(epitomes, { size, stride: 1 }), new Float32Array(size * size).fill(1));
}

/** Every patch of the epitomes, without its mean, and not normalized. */
export async function epitomeAtoms(epitomes: Squares, size: number): Promise<Matrix<Float32Array>> {
  const data = await evaluate(() => atomsOf(toImages(epitomes), size));
  const columns = size * size * epitomes.channels;
  return { rows: data.length / columns, columns, data };
}

/** Smooth noise, mostly gray. */
function randomEpitomes(count: number, side: number, channels: number, random: Random): Squares {
  const coarse = Math.ceil(side / 2);
  const gray = random.normals(count * coarse * coarse);
  const data = random.normals(gray.length * channels, 0.3).map((tint, at) => tint + gray[Math.floor(at / channels)]);
  return resizeSquares({ count, side: coarse, channels, data }, side);
}

/** Lowers the objective for fixed codes, by accelerated gradient steps that stay among the epitomes' dictionaries. */
export function fitEpitomes(
  epitomes: Squares,
  size: number,
  patches: Matrix,
  codes: Codes,
  lambda: number,
): Promise<Float32Array> {
  const atoms = epitomes.count * (epitomes.side - size + 1) ** 2;
  const grid = { size, stride: 1 };
  const statistics = codeStatistics(patches, codes, atoms);
  const penalties = new Float32Array(atoms);
  codes.indices.forEach((atom, place) => {
    if (atom >= 0) penalties[atom] += lambda * Math.abs(codes.weights[place]);
  });
  return evaluate(() => {
    const gram = toTensor(statistics.gram);
    const cross = toTensor(statistics.cross);
    const weights = tf.tensor2d(penalties, [atoms, 1]);
    const normPull = (dictionary: tf.Tensor2D): tf.Tensor =>
      tf.mul(weights, tf.rsqrt(tf.add(tf.sum(tf.square(dictionary), 1, true), TINY)));
    let current = toImages(epitomes);
    let ahead = current;
    let momentum = 1;
    // Gershgorin's bound on the curvature gives each pixel a safe step, so there is no line search to wait for.
    const bounds = tf.add(tf.sum(tf.abs(gram), 1, true), normPull(atomsOf(current, size)));
    const curvatures = tf.add(fold(tf.mul(bounds, tf.ones([1, patches.columns])), current.shape, grid), TINY);
    for (let step = 0; step < GRADIENT_STEPS; step++) {
      const next = tf.tidy(() => {
        const dictionary = atomsOf(ahead, size);
        const gradient = tf.add(tf.sub(tf.matMul(gram, dictionary), cross), tf.mul(normPull(dictionary), dictionary));
        return tf.sub<tf.Tensor4D>(ahead, tf.div(fold(gradient, current.shape, grid), curvatures));
      });
      const nextMomentum = (1 + Math.sqrt(1 + 4 * momentum ** 2)) / 2;
      ahead = tf.add(next, tf.mul(tf.sub(next, current), (momentum - 1) / nextMomentum));
      [current, momentum] = [next, nextMomentum];
    }
    return current;
  });
}

/** The lasso over unit atoms solves the weighted problem, once its weights are divided by the atoms' lengths. */
async function improve(epitomes: Squares, size: number, patches: Matrix, lambda: number): Promise<void> {
  const atoms = await epitomeAtoms(epitomes, size);
  const lengths = Array.from({ length: atoms.rows }, (_, atom) => normalize(rowOf(atoms, atom)));
  const codes = await sparseCode(lasso, patches, atoms, { lambda, sparsity: MOST_ATOMS_PER_CODE });
  codes.indices.forEach((atom, place) => {
    if (atom >= 0) codes.weights[place] /= lengths[atom];
  });
  epitomes.data = await fitEpitomes(epitomes, size, patches, codes, lambda);
  // The objective is blind to each epitome's scale, which would drift.
  const rows = { rows: epitomes.count, columns: epitomes.data.length / epitomes.count, data: epitomes.data };
  for (let index = 0; index < rows.rows; index++) normalize(rowOf(rows, index));
}

/** Learns from patches whose channels have no mean. */
export async function learnEpitomes(patches: Squares, options: EpitomeOptions): Promise<Squares> {
  const { epitomes: count, epitomeSize, scales, lambda, iterations, seed, progress } = options;
  if (epitomeSize < patches.side) {
    throw new Refusal(
      "option",
      `An epitome's size must be at least a patch's, ${patches.side}; received ${epitomeSize}.`,
    );
  }
  requireFewAtoms(count * (epitomeSize - patches.side + 1) ** 2, "The epitomes' patches");
  const levels = Array.from({ length: scales }, (_, level) => {
    const size = Math.max(Math.round(patches.side / SCALE_RATIO ** (scales - 1 - level)), LEAST_PATCH_SIZE);
    const side = Math.round(epitomeSize * size / patches.side);
    return { size, side, cost: size * (side - size + 1) ** 2 };
  });
  const totalCost = levels.reduce((sum, { cost }) => sum + cost, 0);
  let epitomes = randomEpitomes(count, levels[0].side, patches.channels, new Random(seed));
  let spent = 0;
  for (const { size, side, cost } of levels) {
    epitomes = resizeSquares(epitomes, side);
    const reduced = await reducePatches(patches, size);
    const share = stage(progress, spent / totalCost, (spent += cost) / totalCost);
    await iterate({ maxIterations: iterations, tolerance: 0, progress: share }, async () => {
      // A patch's length, and that of its noise, shrink with its side.
      await improve(epitomes, size, reduced, lambda * size / patches.side);
      return undefined;
    });
  }
  return epitomes;
}
