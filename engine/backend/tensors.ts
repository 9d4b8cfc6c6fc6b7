/** Moving arrays to and from tensors without leaving any behind. */
import { AsyncLocalStorage } from "node:async_hooks";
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

const insideScope = new AsyncLocalStorage<true>();
let lastScope: Promise<unknown> = Promise.resolve();

async function inScope<Result>(work: () => Promise<Result>): Promise<Result> {
  tf.engine().startScope();
  try {
    return await work();
  } finally {
    tf.engine().endScope();
  }
}

/**
 * `tf.tidy` for work that awaits: every tensor made inside is freed at the end, also after an error. Return arrays,
 * not tensors. Inside a long loop, still use `tf.tidy` and dispose what each iteration replaces.
 */
export function withTensors<Result>(work: () => Promise<Result>): Promise<Result> {
  if (insideScope.getStore()) return inScope(work);
  // tfjs has one stack of scopes, so calls that overlap would free each other's tensors. They take turns instead.
  const result = lastScope.then(() => insideScope.run(true, inScope<Result>, work));
  lastScope = result.then(() => {}, () => {});
  return result;
}

/** Computes one tensor and reads it back. Its turn ends once the read has started, so other work may overlap the wait. */
export async function evaluate(compute: () => tf.Tensor): Promise<Float32Array> {
  const { reading } = await withTensors(() => {
    const result = tf.tidy(compute);
    // A second handle on the same data outlives the scope, and leaves alone a tensor that the caller owns.
    const held = tf.keep(tf.reshape(result, [result.size]));
    const reading = readFloats(held).finally(() => held.dispose());
    return Promise.resolve({ reading });
  });
  return await reading;
}
