/** Soft thresholding whose threshold, gain·τ − relief and never below 0, differs for every code. */
import type * as tf from "@tensorflow/tfjs";
import { assembly } from "../../backend/assembly.ts";
import { defineKernel } from "../../backend/kernel.ts";

export interface Thresholds {
  /** τ: batches × filters, where the filters are a multiple of 4. */
  thresholds: tf.Tensor;
  /** One for each position of each batch. */
  gains: tf.Tensor;
  /** (batches·positions) × filters, like the codes. */
  relief: tf.Tensor;
}

const params = { batches: "i32", positions: "i32", filters: "i32" } as const;

const shrinkKernel = defineKernel({
  name: "reweightedShrink",
  inputs: { previous: "f32", update: "f32", relief: "f32", thresholds: "f32", gains: "f32" },
  outputs: { codes: "f32", magnitudes: "f32" },
  params,
  wgsl: `
    let row = index / params.filters;
    let usual = gains[row] * thresholds[row / params.positions * params.filters + index % params.filters];
    let value = previous[index] + update[index];
    let magnitude = max(abs(value) - max(usual - relief[index], 0.0), 0.0);
    codes[index] = sign(value) * magnitude;
    magnitudes[index] = magnitude;`,
  wasm: assembly.reweightedShrink,
});

const gradientKernel = defineKernel({
  name: "reweightedShrinkGradient",
  inputs: { ofCodes: "f32", codes: "f32", relief: "f32", thresholds: "f32", gains: "f32" },
  outputs: { ofRelief: "f32", ofThresholds: "f32" },
  params,
  wgsl: `
    let firstRow = index / params.filters * params.positions;
    var sum = 0.0;
    for (var row = firstRow; row < firstRow + params.positions; row++) {
      let at = row * params.filters + index % params.filters;
      let outward = select(0.0, sign(codes[at]) * ofCodes[at], gains[row] * thresholds[index] > relief[at]);
      ofRelief[at] = outward;
      sum -= gains[row] * outward;
    }
    ofThresholds[index] = sum;`,
  wasm: assembly.reweightedShrinkGradient,
});

const joinKernel = defineKernel({
  name: "joinCodeGradients",
  inputs: { first: "f32", second: "f32", ofMagnitudes: "f32", codes: "f32" },
  outputs: { joined: "f32" },
  params: { length: "i32" },
  wgsl: `
    let sum = first[index] + second[index] + sign(codes[index]) * ofMagnitudes[index];
    joined[index] = select(0.0, sum, codes[index] != 0.0);`,
  wasm: assembly.joinCodeGradients,
});

function sizesOf({ thresholds, gains, relief }: Thresholds, others: tf.Tensor[]): Record<keyof typeof params, number> {
  const [batches, filters] = thresholds.shape;
  if (
    filters % 4 !== 0 || gains.size % batches !== 0 ||
    [relief, ...others].some(({ size }) => size !== gains.size * filters)
  ) {
    throw new RangeError(
      `Codes of [${relief.shape}] do not fit thresholds of [${thresholds.shape}] and ${gains.size} gains.`,
    );
  }
  return { batches, positions: gains.size / batches, filters };
}

/** Shrinks `previous` + `update`. */
export function reweightedShrink(
  previous: tf.Tensor,
  update: tf.Tensor,
  limits: Thresholds,
): { codes: tf.Tensor; magnitudes: tf.Tensor } {
  const { shape } = limits.relief;
  return shrinkKernel({
    inputs: { previous, update, ...limits },
    outputs: { codes: shape, magnitudes: shape },
    params: sizesOf(limits, [previous, update]),
  });
}

/** Carries gradients back through it: two terms at the codes, and one at their magnitudes. */
export function reweightedShrinkGradient(
  [first, second, ofMagnitudes]: [tf.Tensor, tf.Tensor, tf.Tensor],
  codes: tf.Tensor,
  limits: Thresholds,
): { ofValues: tf.Tensor; ofRelief: tf.Tensor; ofThresholds: tf.Tensor } {
  const sizes = sizesOf(limits, [first, second, ofMagnitudes, codes]);
  // Two kernels, since one would bind more than WebGPU's eight arrays.
  const { joined } = joinKernel({
    inputs: { first, second, ofMagnitudes, codes },
    outputs: { joined: codes.shape },
    params: { length: codes.size },
  });
  const rest = gradientKernel({
    inputs: { ofCodes: joined, codes, ...limits },
    outputs: { ofRelief: codes.shape, ofThresholds: limits.thresholds.shape },
    params: sizes,
    threads: limits.thresholds.size,
  });
  return { ofValues: joined, ...rest };
}
