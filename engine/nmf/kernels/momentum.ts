/**
 * Extrapolation with restarts (Ang and Gillis, "Accelerating nonnegative matrix factorization algorithms using
 * extrapolation", 2019), steered on the device so that no iteration needs a read-back.
 */
import * as tf from "@tensorflow/tfjs";
import { assembly } from "../../backend/assembly.ts";
import { defineKernel } from "../../backend/kernel.ts";
import { checkShapes, type Quadratic } from "./nonnegative.ts";

/**
 * The places in a control tensor: the momentum of the next iteration, the momentum to go on with after a restart, the
 * most that it may grow to, and the sums of the objective's changes and of their magnitudes.
 */
export const CONTROL = { momentum: 0, trusted: 1, ceiling: 2, change: 3, movement: 4 } as const;

export function startControl(momentum: number): Float32Array {
  return Float32Array.of(0, momentum, 1, 0, 0);
}

const extrapolateKernel = defineKernel({
  name: "extrapolateFactor",
  inputs: { solved: "f32", earlier: "f32", start: "f32", control: "f32" },
  outputs: { moved: "f32", midpoint: "f32" },
  params: { length: "i32" },
  wgsl: `
    let further = max(solved[index] + control[0] * (solved[index] - earlier[index]), 0.0);
    moved[index] = further;
    midpoint[index] = 0.5 * (further + start[index]);`,
  wasm: assembly.extrapolateFactor,
});

const changesKernel = defineKernel({
  name: "objectiveChanges",
  inputs: { pull: "f32", cross: "f32", start: "f32", moved: "f32" },
  outputs: { changes: "f32" },
  params: { rank: "i32", count: "i32" },
  wgsl: `
    var sum = 0.0;
    for (var at = index; at < params.rank * params.count; at += params.count) {
      sum += (moved[at] - start[at]) * (pull[at] - cross[at]);
    }
    changes[index] = sum;`,
  wasm: assembly.objectiveChanges,
});

/**
 * Carries `solved` further along its way from `earlier`, and gives the change of the objective since `start`. That is
 * the step times the slope at its midpoint: a difference of two float32 objectives would be mostly rounding.
 */
export function extrapolate(
  quadratic: Quadratic,
  inputs: Record<"solved" | "earlier" | "start", tf.Tensor2D> & { control: tf.Tensor },
): { moved: tf.Tensor2D; change: tf.Scalar } {
  const { start } = inputs;
  const [rank, count] = start.shape;
  checkShapes("extrapolate", quadratic, start);
  return tf.tidy(() => {
    const { moved, midpoint } = extrapolateKernel({
      inputs,
      outputs: { moved: start.shape, midpoint: start.shape },
      params: { length: start.size },
    });
    const { changes } = changesKernel({
      inputs: { pull: tf.matMul(quadratic.gram, midpoint), cross: quadratic.cross, start, moved },
      outputs: { changes: [count] },
      params: { rank, count },
    });
    return { moved: moved as tf.Tensor2D, change: tf.sum<tf.Scalar>(changes) };
  });
}

const steerKernel = defineKernel({
  name: "steerMomentum",
  inputs: { control: "f32", change: "f32" },
  outputs: { steered: "f32" },
  params: {},
  wgsl: `
    let rose = change[0] > 0.0;
    let next = select(min(control[2], 1.1 * control[1]), control[1] / 1.5, rose);
    steered[0] = select(next, 0.0, rose);
    steered[1] = next;
    steered[2] = select(min(1.0, 1.03 * control[2]), control[1], rose);
    steered[3] = control[3] + change[0];
    steered[4] = control[4] + abs(change[0]);`,
  wasm: assembly.steerMomentum,
});

/** Momentum grows while the objective falls. After a rise, one iteration goes without, and it resumes lower. */
export function steer(control: tf.Tensor, change: tf.Scalar): tf.Tensor {
  return steerKernel({ inputs: { control, change }, outputs: { steered: [5] }, params: {}, threads: 1 }).steered;
}
