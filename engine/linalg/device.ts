/** For solvers that keep a whole matrix on the device: where they run, and how they read back seldom. */
import * as tf from "@tensorflow/tfjs";
import type { Matrix } from "../arrays.ts";
import { fitsInBuffer, isGpu, withTensorsOnWasm } from "../backend/limits.ts";
import type { BackendName } from "../backend/start.ts";
import { evaluate, readFloats, withTensors } from "../backend/tensors.ts";
import type { Shape } from "../checks.ts";
import type { Convergence } from "../iterate.ts";

/** tfjs gives a workgroup as few as 16 rows or columns, and a dispatch has at most 65,535 workgroups a side. */
const LONGEST_SIDE = 16 * 65_535;

export interface Solved extends Convergence {
  /** `wasm` also under WebGPU, where the matrix is too large for the GPU. */
  backend: BackendName;
}

/** The values of several float32 tensors, in one read-back if they fit in one buffer. */
export async function readTogether(tensors: tf.Tensor[]): Promise<Float32Array[]> {
  const length = tensors.reduce((sum, { size }) => sum + size, 0);
  const parts: Float32Array[] = [];
  if (isGpu() && fitsInBuffer(length)) {
    let start = 0;
    const joined = await evaluate(() => tf.concat(tensors.map((tensor) => tensor.flatten())));
    return tensors.map(({ size }) => joined.subarray(start, start += size));
  }
  for (const tensor of tensors) parts.push(await readFloats(tensor));
  return parts;
}

export async function readMatrices(tensors: tf.Tensor2D[]): Promise<Matrix<Float32Array>[]> {
  const parts = await readTogether(tensors);
  return tensors.map(({ shape: [rows, columns] }, index) => ({ rows, columns, data: parts[index] }));
}

/** `withTensors` for work on a matrix of this shape, on wasm if it, or a tensor of `length` values, is beyond the GPU. */
export function withRoomFor<Result>(
  { rows, columns }: Shape,
  length: number,
  work: () => Promise<Result>,
): Promise<Result> {
  const fits = (): boolean => fitsInBuffer(length) && Math.max(rows, columns) <= LONGEST_SIDE;
  return withTensors(() => fits() ? work() : withTensorsOnWasm(work));
}
