/**
 * An orthonormal basis of a few long rows, without a read-back from the GPU: Cholesky QR, repeated, and at first with a
 * shift that lets it bear rows that are nearly dependent.
 */
import * as tf from "@tensorflow/tfjs";
import { defineKernel, WORKGROUP_SIZE } from "../../backend/kernel.ts";
import { LOOPS_PER_ROUND } from "../../backend/limits.ts";
import { readMatrix, toTensor } from "../../backend/tensors.ts";
import { LONGEST_SIDE, suitsOneWorkgroup } from "../../backend/workgroup.ts";
import { orthonormalRows } from "../qr.ts";

/** Both are shares of a row's energy: what is added to it, and what it must have outside the rows before it. */
const SHIFTED = { shift: 1e-4, least: 1e-5 };
const PASSES = [SHIFTED, SHIFTED, { shift: 0, least: 1e-3 }, { shift: 0, least: 0.1 }];

// The scaling keeps the Gram matrix within float32's range.
const rescaleKernel = defineKernel({
  name: "rescaleRows",
  inputs: { rows: "f32", largest: "f32" },
  outputs: { scaled: "f32" },
  params: { length: "i32" },
  wgsl: `
    var bits = u32(index + 1) * 0x9e3779b9u;
    bits = (bits ^ (bits >> 16u)) * 0x85ebca6bu;
    bits = (bits ^ (bits >> 13u)) * 0xc2b2ae35u;
    let peak = largest[index / params.length];
    scaled[index] = select(f32(bits >> 8u) / 8388608.0 - 1.0, rows[index] / max(peak, 1e-30), peak > 1e-30);`,
});

// The inverse of the Cholesky factor, by eliminating on the Gram matrix and the identity side by side. Left of the
// column that is being eliminated, `work` holds the one, and from there on the other.
const whiteningKernel = defineKernel({
  name: "inverseCholesky",
  inputs: { gram: "f32" },
  outputs: { inverse: "f32", work: "f32" },
  params: { size: "i32", shift: "f32", least: "f32", stepsPerRound: "i32" },
  wgslHelpers: `var<workgroup> factors: array<f32, ${LONGEST_SIDE}>;`,
  wgsl: `
    let size = params.size;
    if (params.round == 0) {
      for (var at = index; at < size * size; at += params.threads) {
        work[at] = gram[at] * select(1.0, 1.0 + params.shift, at / size == at % size);
      }
    }
    storageBarrier();
    let first = params.round * params.stepsPerRound;
    for (var step = first; step < min(first + params.stepsPerRound, size); step++) {
      let line = step * size;
      let pivot = work[line + step];
      let gain = select(0.0, 1.0 / max(pivot, 1e-30), pivot > params.least * gram[line + step] + 1e-30);
      for (var k = index; k < size; k += params.threads) {
        factors[k] = gain * work[line + k];
        inverse[line + k] = sqrt(gain) * select(f32(k == step), work[line + k], k < step);
      }
      workgroupBarrier();
      for (var at = line + size + index; at < size * size; at += params.threads) {
        let factor = factors[at / size];
        work[at] = select(work[at] - factor * work[line + at % size], -factor, at % size == step);
      }
      storageBarrier();
      workgroupBarrier();
    }`,
});

function whiten(rows: tf.Tensor2D, pass: { shift: number; least: number }): tf.Tensor2D {
  const [size] = rows.shape;
  const stepsPerRound = Math.floor(LOOPS_PER_ROUND / (size * size / WORKGROUP_SIZE + 8));
  const { inverse } = whiteningKernel({
    inputs: { gram: tf.matMul(rows, rows, false, true) },
    outputs: { inverse: [size, size], work: [size, size] },
    params: { size, ...pass, stepsPerRound },
    threads: WORKGROUP_SIZE,
    rounds: Math.ceil(size / stepsPerRound),
  });
  return tf.matMul(inverse, rows);
}

/**
 * Orthonormal rows, of which the first k span the first k given. A row of zeros stands for a random one. On wasm, and
 * for many rows, this is `orthonormalRows`; otherwise a row that depends on those before it may come back as zeros.
 */
export async function orthonormalize(rows: tf.Tensor2D): Promise<tf.Tensor2D> {
  const [count, length] = rows.shape;
  if (count > length) throw new RangeError(`${count} rows of ${length} values cannot be orthonormal.`);
  if (!suitsOneWorkgroup(count)) return toTensor(orthonormalRows(await readMatrix(rows)));
  return tf.tidy(() => {
    const { scaled } = rescaleKernel({
      inputs: { rows, largest: tf.max(tf.abs(rows), 1) },
      outputs: { scaled: rows.shape },
      params: { length },
    });
    return PASSES.reduce(whiten, scaled as tf.Tensor2D);
  });
}

/** For rows that only rounding has taken from orthonormal, where one Newton–Schulz step is quicker than a QR. */
export async function restoreOrthonormality(rows: tf.Tensor2D): Promise<tf.Tensor2D> {
  if (suitsOneWorkgroup(rows.shape[0])) return await orthonormalize(rows); // which replaces rows of zeros
  return tf.tidy(() => {
    const excess = tf.sub(tf.matMul(rows, rows, false, true), tf.diag(tf.ones([rows.shape[0]])));
    return tf.sub(rows, tf.mul(tf.matMul(excess, rows), 0.5));
  });
}
