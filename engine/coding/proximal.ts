/** Proximal maps on tensors: each gives the x that minimizes ½‖x − values‖² + threshold · penalty(x). */
import * as tf from "@tensorflow/tfjs";
import { defineKernel } from "../ops/kernel.ts";

/** A number, or a tensor that broadcasts against the values. */
export type Threshold = number | tf.Tensor;

const softThresholdAll = defineKernel({
  name: "softThresholdAll",
  inputs: { values: "f32" },
  outputs: { shrunk: "f32" },
  params: { length: "i32", threshold: "f32" },
  wgsl: "shrunk[index] = values[index] - clamp(values[index], -params.threshold, params.threshold);",
});

/** For the l1 norm: moves each value toward zero by the threshold. */
export function softThreshold<Values extends tf.Tensor>(values: Values, threshold: Threshold): Values {
  if (typeof threshold !== "number") {
    return tf.tidy(() => tf.sub(values, tf.minimum(tf.maximum(values, tf.neg(threshold)), threshold)));
  }
  const params = { length: values.size, threshold };
  return softThresholdAll({ inputs: { values }, outputs: { shrunk: values.shape }, params }).shrunk as Values;
}

/** For the l1 norm of values that may not be negative. */
export function nonNegativeThreshold<Values extends tf.Tensor>(values: Values, threshold: Threshold): Values {
  return tf.tidy(() => tf.relu(tf.sub<Values>(values, threshold)));
}

/** For the sum of the l2 norms along `axis`: shortens each such vector by the threshold. */
export function groupThreshold<Values extends tf.Tensor>(values: Values, threshold: Threshold, axis = -1): Values {
  return tf.tidy(() => {
    const lengths = tf.maximum(tf.sqrt(tf.sum(tf.square(values), axis, true)), 1e-30);
    return tf.mul(values, tf.relu(tf.sub(1, tf.div(threshold, lengths))));
  });
}

/** The scalar form of `softThreshold`, for loops over typed arrays. */
export function soft(value: number, threshold: number): number {
  return value > threshold ? value - threshold : value < -threshold ? value + threshold : 0;
}
