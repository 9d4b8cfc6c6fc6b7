/** Pools each channel of the context over the 5×5 positions around, with weights of its own and zeros outside. */
import type * as tf from "@tensorflow/tfjs";
import { assembly } from "../backend/heap.ts";
import { defineKernel } from "./kernel.ts";

/** The pool reaches this many positions each way. */
export const POOL_RADIUS = 2;
const SIDE = 2 * POOL_RADIUS + 1;
export const POOL_TAPS = SIDE * SIDE;

/** The positions of one image. */
export interface Positions {
  down: number;
  across: number;
}

const params = { batches: "i32", down: "i32", across: "i32", depth: "i32" } as const;

const poolKernel = defineKernel({
  name: "poolContext",
  inputs: { context: "f32", taps: "f32" },
  outputs: { pooled: "f32" },
  params,
  wgsl: `
    let x = index / params.depth % params.across;
    let y = index / params.depth / params.across % params.down;
    var sum = 0.0;
    for (var dy = max(-y, -${POOL_RADIUS}); dy <= min(params.down - 1 - y, ${POOL_RADIUS}); dy++) {
      for (var dx = max(-x, -${POOL_RADIUS}); dx <= min(params.across - 1 - x, ${POOL_RADIUS}); dx++) {
        let tap = taps[(dy * ${SIDE} + dx + ${POOL_TAPS >> 1}) * params.depth + index % params.depth];
        sum += tap * context[index + (dy * params.across + dx) * params.depth];
      }
    }
    pooled[index] = sum;`,
  wasm({ context, taps, pooled }, { batches, down, across, depth }): void {
    const rowBytes = 4 * across * depth;
    for (let line = 0; line < batches * down; line++) {
      const row = line % down, image = context + (line - row) * rowBytes;
      assembly().poolRow(image, down, row, down, across, depth, taps, pooled + line * rowBytes);
    }
  },
});

const gradientKernel = defineKernel({
  name: "poolTapsGradient",
  inputs: { context: "f32", ofPooled: "f32" },
  outputs: { ofTaps: "f32" },
  params,
  wgsl: `
    let dy = index / params.depth / ${SIDE} - ${POOL_RADIUS};
    let dx = index / params.depth % ${SIDE} - ${POOL_RADIUS};
    var sum = 0.0;
    for (var place = 0; place < params.batches * params.down * params.across; place++) {
      let x = place % params.across + dx;
      let y = place / params.across % params.down + dy;
      if (x < 0 || x >= params.across || y < 0 || y >= params.down) { continue; }
      let at = place * params.depth + index % params.depth;
      sum += ofPooled[at] * context[at + (dy * params.across + dx) * params.depth];
    }
    ofTaps[index] = sum;`,
});

function sizesOf(context: tf.Tensor, { down, across }: Positions): Record<keyof typeof params, number> {
  const [rows, depth] = context.shape;
  if (depth % 4 !== 0 || rows % (down * across) !== 0) {
    throw new RangeError(`A context of [${context.shape}] does not fit a grid of ${across}×${down}.`);
  }
  return { batches: rows / (down * across), down, across, depth };
}

/** `context` is (batches·down·across) × depth, a multiple of 4, and `taps` 25 × depth. Reversed taps give the adjoint. */
export function poolContext(context: tf.Tensor, taps: tf.Tensor, positions: Positions): tf.Tensor {
  const params = sizesOf(context, positions);
  if (taps.size !== POOL_TAPS * params.depth) throw new RangeError(`Taps of [${taps.shape}] do not fit the context.`);
  return poolKernel({ inputs: { context, taps }, outputs: { pooled: context.shape }, params }).pooled;
}

/** The gradient at the taps, from that at the pooled values. */
export function poolTapsGradient(context: tf.Tensor, ofPooled: tf.Tensor, positions: Positions): tf.Tensor {
  const params = sizesOf(context, positions);
  return gradientKernel({ inputs: { context, ofPooled }, outputs: { ofTaps: [POOL_TAPS, params.depth] }, params })
    .ofTaps;
}
