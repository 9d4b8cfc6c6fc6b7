/** A primal-dual step on a matrix whose rows are penalized by their lengths, up to its own proximal map. */
import type * as tf from "@tensorflow/tfjs";
import { assembly } from "../../backend/assembly.ts";
import { defineKernel } from "../../backend/kernel.ts";

const liftedKernel = defineKernel({
  name: "liftedStep",
  inputs: { current: "f32", previous: "f32", dual: "f32", gradient: "f32" },
  outputs: { nextDual: "f32", moved: "f32" },
  params: { rows: "i32", columns: "i32", radius: "f32", dualStep: "f32", step: "f32" },
  wgsl: `
    let first = index * params.columns;
    var squared = 0.0;
    for (var i = first; i < first + params.columns; i++) {
      let value = dual[i] + params.dualStep * (2.0 * current[i] - previous[i]);
      nextDual[i] = value;
      squared += value * value;
    }
    let factor = params.radius / max(params.radius, sqrt(squared));
    for (var i = first; i < first + params.columns; i++) {
      nextDual[i] *= factor;
      moved[i] = current[i] - params.step * (nextDual[i] + gradient[i]);
    }`,
  wasm: assembly.liftedStep,
});

/**
 * nextDual is dual + dualStep·(2·current − previous), with each row cut back to the length `radius`, and moved is
 * current − step·(nextDual + gradient).
 */
export function liftedStep(
  inputs: Record<"current" | "previous" | "dual" | "gradient", tf.Tensor>,
  steps: { radius: number; dualStep: number; step: number },
): Record<"nextDual" | "moved", tf.Tensor> {
  const [rows, columns] = inputs.current.shape;
  if (Object.values(inputs).some(({ size }) => size !== rows * columns)) {
    throw new RangeError(`liftedStep takes four matrices of ${rows}×${columns}.`);
  }
  return liftedKernel({
    inputs,
    outputs: { nextDual: [rows, columns], moved: [rows, columns] },
    params: { rows, columns, ...steps },
    threads: rows,
  });
}
