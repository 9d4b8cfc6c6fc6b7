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
