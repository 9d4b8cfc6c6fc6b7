/** Moving arrays to and from tensors without leaving any behind. */
import * as tf from "@tensorflow/tfjs";
import { asFloat32, type Matrix } from "../arrays.ts";

export function toTensor({ rows, columns, data }: Matrix): tf.Tensor2D {
  return tf.tensor2d(asFloat32(data), [rows, columns]);
}

export async function readFloats(tensor: tf.Tensor): Promise<Float32Array> {
  return asFloat32(await tensor.data());
}

export async function readMatrix(tensor: tf.Tensor): Promise<Matrix<Float32Array>> {
  return { rows: tensor.shape[0], columns: tensor.size / tensor.shape[0], data: await readFloats(tensor) };
}

/**
 * `tf.tidy` for work that awaits: every tensor made inside is freed at the end, also after an error. Return arrays,
 * not tensors. Inside a long loop, still use `tf.tidy` and dispose what each iteration replaces.
 */
export async function withTensors<Result>(work: () => Promise<Result>): Promise<Result> {
  // tfjs has one stack of scopes, so calls from outside must not interleave: a process computes one thing at a time.
  tf.engine().startScope();
  try {
    return await work();
  } finally {
    tf.engine().endScope();
  }
}

/** Computes one tensor and reads it back. */
export function evaluate(compute: () => tf.Tensor): Promise<Float32Array> {
  return withTensors(() => readFloats(tf.tidy(compute)));
}
