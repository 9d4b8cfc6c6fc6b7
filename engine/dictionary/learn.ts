/** The loop of the learners that code with OMP: code the signals, improve the atoms, and watch the error. */
import type { Matrix } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { type Codes, sparseCode } from "../coding/codes.ts";
import { toModerateScale } from "../coding/scale.ts";
import { type Convergence, iterate, type Stopping } from "../iterate.ts";
import { sumOfSquares } from "../linalg/dense.ts";
import { Random } from "../linalg/random.ts";
import { selectRows } from "../linalg/rows.ts";
import { MOST_ATOMS } from "../ops/codes.ts";
import { omp, type Pursuit } from "../ops/omp.ts";
import { Refusal } from "../refusal.ts";
import { atomsFromSignals, type Dictionary, withUnitRows } from "./atoms.ts";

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
  /** The atoms that the signals are coded over, where they are more than the dictionary's own. */
  expand?(dictionary: Dictionary): Dictionary;
  /** Changes the dictionary in place, and returns the squared error of the codes as they came. */
  improve(signals: Matrix<Float32Array>, dictionary: Dictionary, codes: Codes): number;
}

/** Past the larger of these, more signals would add time and no accuracy, so a random choice of them is taken. */
const MOST_SIGNALS = 100_000;
const SIGNALS_AN_ATOM = 200;
/** A relative error this small is float32's own. */
const EXACT = 1e-5;

export function requireFewAtoms(atoms: number, what = "atoms"): void {
  if (Number.isInteger(atoms) && atoms >= 1 && atoms <= MOST_ATOMS) return;
  throw new Refusal("option", `${what} must come to between 1 and ${MOST_ATOMS} atoms, not ${atoms}.`);
}

export async function learnDictionary(matrix: Matrix, learning: Learning, learner: Learner): Promise<Learnt> {
  const { sparsity, mu, maxSquaredError = 0, seed, start, maxIterations = 100, tolerance = 1e-3, progress } = learning;
  const { rows, columns } = matrix, { atoms, patience = 5 } = learner;
  requireFewAtoms(atoms);
  if (start && (start.rows !== atoms || start.columns !== columns)) {
    throw new Refusal("option", `start must be ${atoms}×${columns}, not ${start.rows}×${start.columns}.`);
  }
  const taken = Math.min(rows, Math.max(MOST_SIGNALS, SIGNALS_AN_ATOM * atoms)), random = new Random(seed);
  const bytes = 4 * (taken * (columns + 3 * sparsity) + 4 * atoms * columns);
  requireMemory(bytes, `Learning ${atoms} atoms from a ${rows}×${columns} matrix`);
  const { data, scale } = toModerateScale(matrix.data), all = { rows, columns, data };
  const signals = taken < rows ? selectRows(all, random.sample(rows, taken).sort()) : all;
  const pursuit = { sparsity, mu, maxSquaredError: maxSquaredError / scale / scale };
  const dictionary = start ? withUnitRows(start) : atomsFromSignals(signals, atoms, random);
  const energy = sumOfSquares(signals.data) || 1, errors: number[] = [];
  const convergence = await iterate({ maxIterations, tolerance, progress }, async () => {
    const codes = await sparseCode(omp, signals, learner.expand?.(dictionary) ?? dictionary, pursuit);
    const error = Math.sqrt(learner.improve(signals, dictionary, codes) / energy);
    errors.push(error);
    if (error < EXACT) return 0;
    if (errors.length <= patience) return undefined;
    const recent = errors.slice(-1 - patience);
    return (Math.max(...recent) - Math.min(...recent)) / error / patience;
  });
  return { dictionary, ...convergence };
}
