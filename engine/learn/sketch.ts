/** The leading singular vectors of a target, by subspace iteration on the device. */
import * as tf from "@tensorflow/tfjs";
import { toTensor, withTensors } from "../backend/tensors.ts";
import type { Matrix64 } from "../linalg/dense.ts";
import { readMatrices } from "../linalg/device.ts";
import { eigh } from "../linalg/eigh.ts";
import { orthonormalize } from "../linalg/kernels/orthonormalize.ts";
import { multiply } from "../linalg/multiply.ts";
import type { Random } from "../linalg/random.ts";
import type { Target } from "./target.ts";

/** X ≈ leftᵀ·right, with orthogonal rows on both sides. */
export interface Sketch {
  /** width × rows */
  left: Matrix64;
  /** width × columns */
  right: Matrix64;
  /** The squared singular values, descending. */
  energies: Float64Array;
}

const POWER_STEPS = 2;

export async function sketchOf(target: Target, mostWidth: number, random: Random): Promise<Sketch> {
  const { rows, columns, towardRows, towardColumns } = target;
  // Only the basis of the shorter side is made orthonormal, which is the cheaper one.
  const isTall = rows >= columns;
  const length = Math.min(rows, columns);
  const width = Math.min(mostWidth, length);
  const [outward, back] = isTall ? [towardRows, towardColumns] : [towardColumns, towardRows];
  const [image, basis] = await withTensors(async () => {
    let basis = await orthonormalize(tf.tensor2d(random.normals(width * length), [width, length]));
    for (let step = 0; step < POWER_STEPS; step++) basis = await orthonormalize(tf.tidy(() => back(outward(basis))));
    return await readMatrices([outward(basis), basis]);
  });
  const { values, vectors } = eigh(multiply(image, image, { transposeB: true }));
  const long = multiply(vectors, image);
  const short = multiply(vectors, basis);
  const energies = values.map((value) => Math.max(value, 0));
  return isTall ? { left: long, right: short, energies } : { left: short, right: long, energies };
}

/** The sketch in the place of its target, as tensors of the current scope. */
export function sketchedTarget(target: Target, sketch: Sketch): Target {
  const left = toTensor(sketch.left);
  const right = toTensor(sketch.right);
  return {
    ...target,
    size: left.size + right.size,
    towardRows: (h) => tf.tidy(() => tf.matMul(tf.matMul(h, right, false, true), left)),
    towardColumns: (w) => tf.tidy(() => tf.matMul(tf.matMul(w, left, false, true), right)),
  };
}
