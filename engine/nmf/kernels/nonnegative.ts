/** Inexact steps on many small problems at once: ½·xᵀ·gram·x − crossᵀ·x over x ≥ 0, for each column x. */
import * as tf from "@tensorflow/tfjs";
import { assembly } from "../../backend/assembly.ts";
import { type Address, withScratch } from "../../backend/heap.ts";
import { defineKernel } from "../../backend/kernel.ts";
import { LOOPS_PER_ROUND } from "../../backend/limits.ts";

export interface Quadratic {
  /** rank × rank, with any l2 penalty on its diagonal. */
  gram: tf.Tensor2D;
  /** rank × count, less any l1 penalty. */
  cross: tf.Tensor2D;
}

/** A multiplicative update can never leave zero, and is slow on denormals, so it stops here. */
export const MULTIPLICATIVE_FLOOR = 1e-12;

export function checkShapes(op: string, { gram, cross }: Quadratic, start: tf.Tensor2D): void {
  const [rank] = start.shape;
  if (tf.util.arraysEqual(gram.shape, [rank, rank]) && tf.util.arraysEqual(cross.shape, start.shape)) return;
  throw new RangeError(`${op} cannot take gram [${gram.shape}], cross [${cross.shape}] and start [${start.shape}].`);
}

/** HALS on the heap. `solved` may be `start`. */
export function halsOnHeap(
  call: Record<"gram" | "cross" | "start" | "solved", Address> & Record<"rank" | "count" | "sweeps", number>,
): void {
  withScratch(({ reserve }) => assembly.halsSweeps({ ...call, scratch: reserve(assembly.halsScratchLength(call)) }));
}

const halsKernel = defineKernel({
  name: "halsSweeps",
  inputs: { gram: "f32", cross: "f32", start: "f32" },
  outputs: { solved: "f32" },
  params: { rank: "i32", count: "i32", sweeps: "i32", stepsPerRound: "i32" },
  wgsl: `
    let rank = params.rank;
    let count = params.count;
    if (params.round == 0) {
      for (var k = 0; k < rank; k++) { solved[k * count + index] = start[k * count + index]; }
    }
    let end = min((params.round + 1) * params.stepsPerRound, params.sweeps * rank);
    for (var step = params.round * params.stepsPerRound; step < end; step++) {
      let k = step % rank;
      let own = k * count + index;
      var pull = 0.0;
      for (var other = 0; other < rank; other++) { pull += gram[k * rank + other] * solved[other * count + index]; }
      let curvature = gram[k * rank + k];
      if (curvature >= 1e-14) { solved[own] = max(0.0, solved[own] + (cross[own] - pull) / curvature); }
      else if (cross[own] < 0.0) { solved[own] = 0.0; }
    }`,
  wasm: halsOnHeap,
});

/** Minimizes exactly over each component in turn, `sweeps` times. */
export function hals(quadratic: Quadratic, start: tf.Tensor2D, sweeps: number): tf.Tensor2D {
  checkShapes("hals", quadratic, start);
  const [rank, count] = start.shape;
  const stepsPerRound = Math.floor(LOOPS_PER_ROUND / (rank + 2));
  return halsKernel({
    inputs: { ...quadratic, start },
    outputs: { solved: start.shape },
    params: { rank, count, sweeps, stepsPerRound },
    threads: count,
    rounds: Math.ceil(sweeps * rank / stepsPerRound),
  }).solved as tf.Tensor2D;
}

const multiplicativeKernel = defineKernel({
  name: "multiplicativeStep",
  inputs: { pull: "f32", cross: "f32", start: "f32" },
  outputs: { solved: "f32" },
  params: { length: "i32", l1: "f32", floor: "f32" },
  wgsl: `
    let ratio = (cross[index] + params.l1) / max(pull[index] + params.l1, 1e-30);
    solved[index] = max(start[index] * ratio, params.floor);`,
  wasm: assembly.multiplicativeStep,
});

/** Lee and Seung's update. `l1` is what was taken off `cross`: it belongs in the denominator. */
export function multiplicativeUpdate(quadratic: Quadratic, start: tf.Tensor2D, l1: number): tf.Tensor2D {
  checkShapes("multiplicativeUpdate", quadratic, start);
  return tf.tidy(() =>
    multiplicativeKernel({
      inputs: { pull: tf.matMul(quadratic.gram, start), cross: quadratic.cross, start },
      outputs: { solved: start.shape },
      params: { length: start.size, l1, floor: MULTIPLICATIVE_FLOOR },
    }).solved as tf.Tensor2D
  );
}
