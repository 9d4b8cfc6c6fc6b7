/** Soft thresholding with a threshold for each filter, scaled by a gain for each position. */
import type * as tf from "@tensorflow/tfjs";
import { defineKernel } from "./kernel.ts";

const shrinkKernel = defineKernel({
  name: "shrink",
  inputs: { values: "f32", thresholds: "f32", gains: "f32" },
  outputs: { codes: "f32" },
  params: { batches: "i32", positions: "i32", filters: "i32" },
  wgsl: `
    let row = index / params.filters;
    let threshold = gains[row] * thresholds[row / params.positions * params.filters + index % params.filters];
    codes[index] = values[index] - clamp(values[index], -threshold, threshold);`,
});

/** `values` is (batches·positions) × filters, `thresholds` batches × filters, and `gains` has one value a row. */
export function shrink(values: tf.Tensor, thresholds: tf.Tensor, gains: tf.Tensor): tf.Tensor2D {
  const [batches, filters] = thresholds.shape;
  if (values.size !== gains.size * filters || gains.size % batches !== 0) {
    throw new RangeError(
      `shrink cannot take values [${values.shape}] with [${thresholds.shape}] and [${gains.shape}].`,
    );
  }
  return shrinkKernel({
    inputs: { values, thresholds, gains },
    outputs: { codes: [gains.size, filters] },
    params: { batches, positions: gains.size / batches, filters },
  }).codes as tf.Tensor2D;
}

const gradientKernel = defineKernel({
  name: "shrinkGradient",
  inputs: { first: "f32", second: "f32", codes: "f32", gains: "f32" },
  outputs: { ofValues: "f32", ofThresholds: "f32" },
  params: { batches: "i32", positions: "i32", filters: "i32" },
  wgsl: `
    let firstRow = index / params.filters * params.positions;
    var sum = 0.0;
    for (var row = firstRow; row < firstRow + params.positions; row++) {
      let at = row * params.filters + index % params.filters;
      let passed = select(0.0, first[at] + second[at], codes[at] != 0.0);
      ofValues[at] = passed;
      sum -= sign(codes[at]) * gains[row] * passed;
    }
    ofThresholds[index] = sum;`,
});

/** Carries the gradient at `codes`, given as two terms to add, back through `shrink`. */
export function shrinkGradient(
  [first, second]: [tf.Tensor, tf.Tensor],
  codes: tf.Tensor2D,
  gains: tf.Tensor,
  batches: number,
): { ofValues: tf.Tensor; ofThresholds: tf.Tensor } {
  const [rows, filters] = codes.shape;
  if (first.size !== codes.size || second.size !== codes.size || gains.size !== rows || rows % batches !== 0) {
    throw new RangeError(`shrinkGradient's arrays do not fit codes of [${codes.shape}] in ${batches} batches.`);
  }
  return gradientKernel({
    inputs: { first, second, codes, gains },
    outputs: { ofValues: codes.shape, ofThresholds: [batches, filters] },
    params: { batches, positions: rows / batches, filters },
    threads: batches * filters,
  });
}
