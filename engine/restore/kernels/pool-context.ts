import type * as tf from "@tensorflow/tfjs";
import { assembly } from "../../backend/assembly.ts";
import { at, withScratch } from "../../backend/heap.ts";
import { defineKernel } from "../../backend/kernel.ts";

/** The pool reaches this many positions each way. */
export const POOL_RADIUS = 2;

const poolKernel = defineKernel({
  name: "poolContext",
  inputs: { context: "f32" },
  outputs: { pooled: "f32" },
  params: { batches: "i32", down: "i32", across: "i32", depth: "i32" },
  wgsl: `
    if (index % params.depth >= params.depth / 2) { pooled[index] = context[index]; return; }
    let x = index / params.depth % params.across;
    let y = index / params.depth / params.across % params.down;
    var sum = 0.0;
    for (var dy = max(-y, -${POOL_RADIUS}); dy <= min(params.down - 1 - y, ${POOL_RADIUS}); dy++) {
      for (var dx = max(-x, -${POOL_RADIUS}); dx <= min(params.across - 1 - x, ${POOL_RADIUS}); dx++) {
        sum += context[index + (dy * params.across + dx) * params.depth];
      }
    }
    pooled[index] = sum / ${(2 * POOL_RADIUS + 1) ** 2}.0;`,
  wasm: ({ context, pooled, batches, down, across, depth }) =>
    withScratch(({ reserve }) => {
      const sums = reserve((across + 2 * POOL_RADIUS) * depth);
      const rowLength = across * depth;
      for (let line = 0; line < batches * down; line++) {
        const row = line % down;
        const arrays = { rows: at(context, (line - row) * rowLength), pooled: at(pooled, line * rowLength), sums };
        assembly.poolRow({ ...arrays, kept: down, row, down, across, depth });
      }
    }),
});

/**
 * Averages the first half of each row's values over the 5×5 positions around it, with zeros outside, and keeps the
 * second half. `context` is (batches·down·across) × depth, a multiple of 8. The map is its own adjoint.
 */
export function poolContext(context: tf.Tensor, down: number, across: number): tf.Tensor {
  const [rows, depth] = context.shape;
  if (depth % 8 !== 0 || rows % (down * across) !== 0) {
    throw new RangeError(`A context of [${context.shape}] does not fit a grid of ${across}×${down}.`);
  }
  const params = { batches: rows / (down * across), down, across, depth };
  return poolKernel({ inputs: { context }, outputs: { pooled: context.shape }, params }).pooled;
}
