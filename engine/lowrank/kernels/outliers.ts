/** All that one ADMM iteration for M = L + S does entry by entry: the dual update, the reweighting and the shrinkage. */
import * as tf from "@tensorflow/tfjs";
import { assembly } from "../../backend/assembly.ts";
import { defineKernel } from "../../backend/kernel.ts";

/** Stands for a missing value in `observed`, since WGSL need not keep NaN. */
export const GAP = 3e38;

/** How many squares go into each partial sum. */
const RUN = 256;

/** The state of the iteration. S itself is not kept: beside a huge outlier, M − S would lose all its digits. */
export interface Split {
  /** M − S + Y/μ, which the next L is fitted to. */
  target: tf.Tensor2D;
  /** M − S */
  inliers: tf.Tensor2D;
}

export interface Clipping {
  /** An entry's threshold is level · threshold · (1 + sharpness·|s|)^exponent, with s from the last iteration. */
  threshold: number;
  sharpness: number;
  /** p − 1 */
  exponent: number;
}

const kernel = defineKernel({
  name: "clipOutliers",
  inputs: { observed: "f32", fit: "f32", previous: "f32", inliers: "f32", control: "f32" },
  outputs: { nextTarget: "f32", nextInliers: "f32", squares: "f32" },
  params: { length: "i32", threshold: "f32", sharpness: "f32", exponent: "f32" },
  wgsl: `
    var sum = 0.0;
    for (var at = index; at < params.length; at += params.threads) {
      let value = observed[at];
      let low = fit[at];
      let dual = (previous[at] - low) * control[1];
      var limit = 0.0;
      if (value < 1e38) {
        limit = control[0] * params.threshold * pow(1.0 + params.sharpness * abs(value - inliers[at]), params.exponent);
      }
      let residual = value - low + dual;
      let clipped = low + clamp(residual, -limit, limit);
      nextTarget[at] = clipped;
      nextInliers[at] = select(clipped - dual, value, abs(residual) <= limit);
      sum += (inliers[at] - low) * (inliers[at] - low);
    }
    squares[index] = sum;`,
  wasm: assembly.clipOutliers,
});

/**
 * The next state, given the new L as `fit` and the `control` of `shrinkSingularValues`. `misfit` is ‖M − L − S‖² for
 * the S that L was fitted with.
 */
export function clipOutliers(
  observed: tf.Tensor2D,
  fit: tf.Tensor2D,
  { target, inliers }: Split,
  control: tf.Tensor,
  clipping: Clipping,
): Split & { misfit: tf.Tensor } {
  const { shape, size: length } = observed;
  const threads = Math.ceil(length / RUN);
  if ([fit, target, inliers].some(({ size }) => size !== length)) {
    throw new RangeError(`clipOutliers takes four matrices of [${shape}].`);
  }
  const { nextTarget, nextInliers, squares } = kernel({
    inputs: { observed, fit, previous: target, inliers, control },
    outputs: { nextTarget: shape, nextInliers: shape, squares: [threads] },
    params: { length, ...clipping },
    threads,
  });
  const misfit = tf.sum(squares);
  squares.dispose();
  return { target: nextTarget as tf.Tensor2D, inliers: nextInliers as tf.Tensor2D, misfit };
}
