/**
 * min Σ ‖y − Σᵣ xᵣ·D·Rᵣ‖² with few non-zeros in the xᵣ together, where Rᵣ rotates a patch by the r-th angle.
 * McCann, Andrearczyk, Unser and Depeursinge, "Fast rotational sparse coding".
 */
import * as tf from "@tensorflow/tfjs";
import type { Matrix } from "../arrays.ts";
import { toTensor } from "../backend/tensors.ts";
import { multiply } from "../linalg/multiply.ts";
import { withUnitRows } from "../linalg/rows.ts";
import type { CodeTensors } from "../ops/codes.ts";
import { omp, type Pursuit } from "../ops/omp.ts";
import type { Dictionary } from "./atoms.ts";
import { posedAtoms } from "./kernels/poses.ts";
import { ksvdLearner, type KsvdOptions } from "./ksvd.ts";
import { learnDictionary, type Learnt, requireFewAtoms } from "./learn.ts";
import { rotations, type SteerableBasis } from "./steerable.ts";

export interface Steering {
  basis: SteerableBasis;
  /** How many evenly spaced rotations each atom may be used in. */
  angles: number;
}

/** Outside this file, patches and atoms are rows of pixels, size × size × channels. Inside they are coordinates. */
function toCoordinates(patches: Matrix, { vectors }: SteerableBasis): Matrix {
  return multiply(patches, vectors, { transposeB: true });
}

function toAtomPixels(coordinates: Matrix, { vectors }: SteerableBasis): Dictionary {
  return withUnitRows(multiply(coordinates, vectors));
}

function rotatedCoordinates(dictionary: Matrix, { basis, angles }: Steering): Dictionary {
  return posedAtoms(withUnitRows(toCoordinates(dictionary, basis)), rotations(basis, angles));
}

/** Every atom at every angle, as pixels: row `atom · angles + angle`. */
export function rotatedAtoms(dictionary: Matrix, steering: Steering): Dictionary {
  return toAtomPixels(rotatedCoordinates(dictionary, steering), steering.basis);
}

/**
 * Gives a coder for tensors of square patches. An index in its codes is `atom · angles + angle`. `maxSquaredError`
 * bounds the error within the basis's span.
 */
export function rotationalOmp(
  dictionary: Matrix,
  steering: Steering,
): (patches: tf.Tensor2D, pursuit: Pursuit) => CodeTensors {
  const rotated = rotatedCoordinates(dictionary, steering);
  return (patches, pursuit) =>
    tf.tidy(() => omp(tf.matMul(patches, toTensor(steering.basis.vectors), false, true), toTensor(rotated), pursuit));
}

/** Learns upright atoms, as pixels, for square patches. */
export async function rotationalKsvd(patches: Matrix, options: KsvdOptions & Steering): Promise<Learnt> {
  const { basis, angles, atoms, start } = options;
  requireFewAtoms(atoms * angles, "atoms times angles");
  const learning = { ...options, start: start && toCoordinates(start, basis) };
  const learner = ksvdLearner(options, rotations(basis, angles));
  const learnt = await learnDictionary(toCoordinates(patches, basis), learning, learner);
  return { ...learnt, dictionary: toAtomPixels(learnt.dictionary, basis) };
}
