/**
 * min ½‖Y − XD‖² + λ Σₙ ‖D₍ₙ₎‖_nuclear with sparse X. D₍ₙ₎ is the n-th unfolding of D, rearranged so that a Kronecker
 * product becomes a tensor of rank one. Ghassemi, Shakeri, Sarwate and Bajwa, "STARK: structured dictionary learning
 * through rank-one tensor recovery".
 */
import * as tf from "@tensorflow/tfjs";
import { type Matrix, product } from "../arrays.ts";
import { readMatrix, toTensor } from "../backend/tensors.ts";
import { readCodes } from "../coding/codes.ts";
import { choleskySolve, regularizedCholesky } from "../linalg/cholesky.ts";
import { firstRows, type Matrix64, scaleRows, sumOfSquares, transpose, zeros } from "../linalg/dense.ts";
import { eigh } from "../linalg/eigh.ts";
import { multiply } from "../linalg/multiply.ts";
import { normalize, rowOf } from "../linalg/rows.ts";
import { Refusal } from "../refusal.ts";
import type { Dictionary } from "./atoms.ts";
import { type Improved, learnDictionary, type Learning, type Learnt, requireFewAtoms } from "./learn.ts";
import { type CodeStatistics, codeStatistics } from "./statistics.ts";

export interface StarkOptions extends Omit<Learning, "mu"> {
  /** Each signal is a row-major tensor of this shape. */
  shape: number[];
  /** The atoms along each axis. The dictionary has their product. */
  atoms: number[];
  /** The pull toward a Kronecker product, on a scale that does not depend on the data. 0 is no pull. */
  lambda?: number;
}

const ADMM_STEPS = 10;
/** The error stays level for a long while as the structure forms. */
const PATIENCE = 25;
/** Each step decomposes every unfolding, at a cost of this cubed. */
const LARGEST_RANK = 1024;
/** An atom that the shrinkage leaves shorter than this has no direction of its own. */
const VANISHED = 1e-6;

/** One unfolding, with the ADMM's variables for it. All three are laid out as the unfolding. */
interface Split {
  /** Where each entry lies in the dictionary. */
  sources: Int32Array;
  /** W in the paper. */
  lowRank: Matrix64;
  /** A/γ in the paper. */
  dual: Float64Array;
}

/** A row for each entry of the axis's factor, and a column for each choice of entries in the other factors. */
function splitAlong(axis: number, shape: number[], atoms: number[], { rows, columns, data }: Dictionary): Split {
  const height = atoms[axis] * shape[axis], lowRank = zeros(height, rows * columns / height);
  const atomStep = product(atoms.slice(axis + 1)), valueStep = product(shape.slice(axis + 1));
  const sources = new Int32Array(data.length), filled = new Int32Array(height);
  for (let source = 0; source < data.length; source++) {
    const atom = Math.floor(source / columns / atomStep) % atoms[axis];
    const row = atom * shape[axis] + Math.floor(source % columns / valueStep) % shape[axis];
    const place = row * lowRank.columns + filled[row]++;
    sources[place] = source;
    lowRank.data[place] = data[source];
  }
  return { sources, lowRank, dual: new Float64Array(data.length) };
}

/** Soft-thresholds the singular values, through the Gram matrix of the shorter side. */
function shrinkSingularValues(matrix: Matrix64, threshold: number): Matrix64 {
  if (matrix.rows > matrix.columns) return transpose(shrinkSingularValues(transpose(matrix), threshold));
  const { values, vectors } = eigh(multiply(matrix, matrix, { transposeB: true }));
  const gains = values.filter((value) => value > threshold ** 2).map((value) => 1 - threshold / Math.sqrt(value));
  const kept = firstRows(vectors, gains.length);
  return multiply(scaleRows(kept, gains), multiply(kept, matrix), { transposeA: true });
}

/** Equations 16, 19 and 13, with γ at the mean of the Gram matrix's diagonal and λ = γ·threshold. */
function solveByAdmm({ gram, cross }: CodeStatistics, splits: Split[], order: number, threshold: number): Matrix64 {
  let trace = 0;
  for (let atom = 0; atom < gram.rows; atom++) trace += gram.data[atom * gram.rows + atom];
  const gamma = trace / gram.rows || 1, factor = regularizedCholesky(gram, gamma * order);
  const weight = gamma * order / splits.length;
  let dictionary = cross;
  for (let step = 0; step < ADMM_STEPS; step++) {
    const pull = cross.data.slice();
    for (const { sources, lowRank, dual } of splits) {
      for (let at = 0; at < pull.length; at++) pull[sources[at]] += weight * (lowRank.data[at] + dual[at]);
    }
    dictionary = choleskySolve(factor, { ...cross, data: pull });
    for (const split of splits) {
      const { sources, dual } = split, target = split.lowRank;
      for (let at = 0; at < dual.length; at++) target.data[at] = dictionary.data[sources[at]] - dual[at];
      split.lowRank = shrinkSingularValues(target, threshold);
      for (let at = 0; at < dual.length; at++) dual[at] = split.lowRank.data[at] - target.data[at];
    }
  }
  return dictionary;
}

/** The most singular values that an unfolding has. */
function largestRank(shape: number[], atoms: number[]): number {
  const entries = shape.map((size, axis) => size * atoms[axis]);
  return Math.max(...entries.map((rows) => Math.min(rows, product(entries) / rows)));
}

export function checkAxes(shape: number[], atoms: number[], columns: number): void {
  const [shapeText, atomsText] = [shape, atoms].map((sizes) => sizes.join("x"));
  if (product(shape) !== columns) {
    const rule = `shape must multiply to the matrix's ${columns} columns`;
    throw new Refusal("option", `${rule}; ${shapeText} gives ${product(shape)}.`);
  }
  if (atoms.length !== shape.length) {
    const rule = `atoms must have a count for each of the ${shape.length} axes of shape ${shapeText}`;
    throw new Refusal("option", `${rule}; received ${atomsText}.`);
  }
  requireFewAtoms(product(atoms));
  if (largestRank(shape, atoms) > LARGEST_RANK) {
    const size = `Atoms ${atomsText} of shape ${shapeText} unfold to a rank of ${largestRank(shape, atoms)}`;
    throw new Refusal("limit", `${size}; the limit is ${LARGEST_RANK}. Use fewer atoms, or more and shorter axes.`);
  }
}

/** Learns a dictionary for the rows of `signals` that is close to a sum of few Kronecker products. */
export async function stark(signals: Matrix, options: StarkOptions): Promise<Learnt> {
  const { shape, atoms, lambda = 1 } = options, count = product(atoms);
  checkAxes(shape, atoms, signals.columns);
  // Unit atoms without any structure give singular values of this size. A threshold near it would leave nothing.
  const typical = Math.sqrt(count / largestRank(shape, atoms));
  // A matrix's two unfoldings are each other's transposes, so one stands for both.
  const axes = shape.length === 2 ? [0] : [...shape.keys()];
  let energy: number | undefined;
  return await learnDictionary(signals, options, {
    atoms: count,
    patience: PATIENCE,
    async improve({ matrix, dictionary: onDevice, codes }): Promise<Improved> {
      const [read, found] = await Promise.all([readMatrix(onDevice), readCodes(codes)]);
      const dictionary = { ...read, data: read.data.slice() };
      const splits = axes.map((axis) => splitAlong(axis, shape, atoms, dictionary));
      energy ??= sumOfSquares(matrix.data);
      const statistics = codeStatistics(matrix, found, count);
      // OMP's residual is orthogonal to its fit.
      const explained = statistics.cross.data.reduce((sum, value, at) => sum + value * dictionary.data[at], 0);
      const solved = solveByAdmm(statistics, splits, shape.length, lambda * typical / 2);
      for (let atom = 0; atom < count; atom++) {
        if (normalize(rowOf(solved, atom)) > VANISHED) rowOf(dictionary, atom).set(rowOf(solved, atom));
      }
      return { dictionary: toTensor(dictionary), squaredError: tf.scalar(Math.max(energy - explained, 0)) };
    },
  });
}
