/** The loop of the learners that code with OMP: code the signals, improve the atoms, and watch the error. */
import * as tf from "@tensorflow/tfjs";
import type { Matrix } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { isGpu, withTensorsOnWasm } from "../backend/limits.ts";
import { readFloats, readMatrix, toTensor, withTensors } from "../backend/tensors.ts";
import { toModerateScale } from "../coding/scale.ts";
import { type Convergence, iterate, type Stopping } from "../iterate.ts";
import { sumOfSquares } from "../linalg/dense.ts";
import { Random } from "../linalg/random.ts";
import { selectRows, withUnitRows } from "../linalg/rows.ts";
import type { CodeTensors } from "../ops/codes.ts";
import { MOST_ATOMS } from "../ops/gram-coder.ts";
import { omp, type Pursuit } from "../ops/omp.ts";
import { Refusal } from "../refusal.ts";
import { atomsFromSignals, type Dictionary } from "./atoms.ts";
import { canSweep } from "./kernels/atom-sweep.ts";
import { posedAtoms, type Poses } from "./kernels/poses.ts";

export interface Learning extends Pursuit, Partial<Stopping> {
  seed?: number;
  /** The atoms to start from, in the place of random signals. */
  start?: Matrix;
}

export interface Learnt extends Convergence {
  /** atoms × length, with rows of unit length. */
  dictionary: Dictionary;
}

export interface Learner {
  atoms: number;
  /** Greedy coding makes the error jitter, so its change is averaged over this many iterations. */
  patience?: number;
  /** The dictionary that is coded over and improved holds every atom in each of these. */
  poses?: Poses;
  /** Gives a new dictionary, and the squared error of the codes as they came. It frees whatever else it makes. */
  improve(step: Coded): Improved | Promise<Improved>;
}

export interface Coded {
  signals: tf.Tensor2D;
  /** The same signals in memory. */
  matrix: Matrix;
  dictionary: tf.Tensor2D;
  codes: CodeTensors;
}

export type Improved = { dictionary: tf.Tensor2D; squaredError: tf.Scalar };

/** Past the larger of these, more signals would add time and no accuracy, so a random choice of them is taken. */
const MOST_SIGNALS = 100_000;
const SIGNALS_PER_ATOM = 200;
/** A relative error this small is float32's own. */
const EXACT = 1e-5;
/** On a GPU, the errors of this many iterations are read back together. */
const ITERATIONS_PER_READ = 5;

export function requireFewAtoms(atoms: number, what = "atoms"): void {
  if (Number.isInteger(atoms) && atoms >= 1 && atoms <= MOST_ATOMS) return;
  throw new Refusal("option", `${what} must come to between 1 and ${MOST_ATOMS} atoms, not ${atoms}.`);
}

/** The change an iteration over the last few relative errors, once there are enough of them. */
function changeOf(errors: number[], patience: number): number | undefined {
  const error = errors.at(-1)!;
  const recent = errors.slice(-1 - patience);
  if (error < EXACT) return 0;
  return errors.length > patience ? (Math.max(...recent) - Math.min(...recent)) / error / patience : undefined;
}

/** Call it inside `withTensors`. With no tolerance, only the final dictionary is read back. */
async function alternate(
  matrix: Matrix,
  start: Dictionary,
  pursuit: Pursuit,
  stopping: Stopping,
  { patience = 5, improve }: Learner,
): Promise<Learnt> {
  const signals = toTensor(matrix);
  const energy = sumOfSquares(matrix.data) || 1;
  const errors: number[] = [];
  const unread: tf.Scalar[] = [];
  let dictionary = toTensor(start);
  const convergence = await iterate(stopping, async (_, isLast) => {
    const codes = omp(signals, dictionary, pursuit);
    const improved = await improve({ signals, matrix, dictionary, codes });
    tf.dispose([dictionary, codes]);
    dictionary = improved.dictionary;
    unread.push(improved.squaredError);
    if (stopping.tolerance === 0 || (isGpu() && unread.length < ITERATIONS_PER_READ && !isLast)) return undefined;
    const squares = await withTensors(() => readFloats(tf.stack(unread)));
    tf.dispose(unread.splice(0));
    const changes = Array.from(squares, (square) => {
      errors.push(Math.sqrt(square / energy));
      return changeOf(errors, patience);
    }).filter((change) => change !== undefined);
    return changes.length > 0 ? Math.min(...changes) : undefined;
  });
  return { dictionary: await readMatrix(dictionary), ...convergence };
}

export async function learnDictionary(matrix: Matrix, learning: Learning, learner: Learner): Promise<Learnt> {
  const { sparsity, mu, maxSquaredError = 0, seed, start, maxIterations = 100, tolerance = 1e-3, progress } = learning;
  const { rows, columns } = matrix;
  const { atoms, poses } = learner;
  const poseCount = poses?.count ?? 1;
  requireFewAtoms(atoms);
  if (start && (start.rows !== atoms || start.columns !== columns)) {
    throw new Refusal("option", `start must be ${atoms}×${columns}, not ${start.rows}×${start.columns}.`);
  }
  const taken = Math.min(rows, Math.max(MOST_SIGNALS, SIGNALS_PER_ATOM * atoms));
  const random = new Random(seed);
  const bytes = 4 * (taken * (2 * columns + 3 * sparsity) + 4 * atoms * poseCount * columns);
  requireMemory(bytes, `Learning ${atoms} atoms from a ${rows}×${columns} matrix`);
  const { data, scale } = toModerateScale(matrix.data);
  const all = { rows, columns, data };
  const signals = taken < rows ? selectRows(all, random.sample(rows, taken).sort()) : all;
  const pursuit = { sparsity, mu, maxSquaredError: maxSquaredError / scale / scale };
  const upright = start ? withUnitRows(start) : atomsFromSignals(signals, atoms, random);
  const fits = canSweep({ count: taken, length: columns, sparsity, poses: poseCount }, atoms);
  const learnt = await (fits ? withTensors : withTensorsOnWasm)(() => {
    const first = poses ? posedAtoms(upright, poses) : upright;
    return alternate(signals, first, pursuit, { maxIterations, tolerance, progress }, learner);
  });
  const uprightRows = Array.from({ length: atoms }, (_, atom) => atom * poseCount);
  return { ...learnt, dictionary: selectRows(learnt.dictionary, uprightRows) };
}
