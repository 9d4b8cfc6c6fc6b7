/** For solvers that keep a whole matrix on the device: where they run, and how they read back seldom. */
import * as tf from "@tensorflow/tfjs";
import type { Matrix } from "../arrays.ts";
import type { BackendName } from "../backend/start.ts";
import { evaluate, readFloats, withTensors } from "../backend/tensors.ts";
import type { Convergence } from "../iterate.ts";
import { fitsInBuffer, isGpu, withTensorsOnWasm } from "../ops/limits.ts";

export interface Solved extends Convergence {
  /** `wasm` also under WebGPU, where the matrix is too large for the GPU's buffers. */
  backend: BackendName;
}

/** The values of several float32 tensors, in one read-back if they fit in one buffer. */
export async function readTogether(tensors: tf.Tensor[]): Promise<Float32Array[]> {
  const length = tensors.reduce((sum, { size }) => sum + size, 0), parts: Float32Array[] = [];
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

/** `withTensors`, on wasm if the largest tensor, of `length` values, would not fit in one of the GPU's buffers. */
export function withRoomFor<Result>(length: number, work: () => Promise<Result>): Promise<Result> {
  return withTensors(() => fitsInBuffer(length) ? work() : withTensorsOnWasm(work));
}
