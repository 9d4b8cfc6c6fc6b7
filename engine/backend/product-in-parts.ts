/**
 * Takes over the matrix products on WebGPU that have a long inner side and that tfjs gets wrong. Where the result is
 * small, tfjs adds partial sums with atomics, in an order that differs from run to run. Where it is large, one thread
 * takes the whole sum, which a software GPU silently cuts short.
 */
import * as tf from "@tensorflow/tfjs";
import type { WebGPUBackend } from "@tensorflow/tfjs-backend-webgpu";
import { defineKernel, WORKGROUP_SIZE } from "./kernel.ts";
import { mayLoop, unrolled } from "./limits.ts";
import { override } from "./overrides.ts";

/** tfjs turns to atomics from this inner side on, for at most so many tiles of the result. */
const ATOMICS = { inner: 2000, tileSide: 32, tiles: 16 };
/** Its shaders make up to 17 loop iterations for every 16 terms of a sum. */
const LOOPS_PER_TERM = 17 / 16;
/** With this many terms in each of a thread's iterations, the longest row that a buffer holds stays within its loops. */
const TERMS_AT_ONCE = 16;

/** A workgroup for each value of the result. Its threads share the terms, and the first adds up their sums in order. */
const productKernel = defineKernel({
  name: "productInParts",
  inputs: { a: "f32", b: "f32" },
  outputs: { product: "f32" },
  params: { rows: "i32", columns: "i32", inner: "i32", transposeA: "i32", transposeB: "i32" },
  wgslHelpers: `var<workgroup> sums: array<f32, ${WORKGROUP_SIZE}>;`,
  wgsl: `
    let cell = index / ${WORKGROUP_SIZE};
    let lane = index % ${WORKGROUP_SIZE};
    let row = cell / params.columns;
    let column = cell % params.columns;
    // Where the terms start, and how far apart they lie.
    let left = select(vec2(row * params.inner, 1), vec2(row, params.rows), params.transposeA == 1);
    let right = select(vec2(column, params.columns), vec2(column * params.inner, 1), params.transposeB == 1);
    let end = select(0, params.inner, index < params.threads);
    var sum = 0.0;
    for (var first = lane; first < end; first += ${TERMS_AT_ONCE * WORKGROUP_SIZE}) {
      ${
    unrolled(TERMS_AT_ONCE, (step) => `
        let term = first + ${step * WORKGROUP_SIZE};
        if (term < end) { sum += a[left.x + term * left.y] * b[right.x + term * right.y]; }`)
  }
    }
    sums[lane] = sum;
    workgroupBarrier();
    if (lane > 0 || end == 0) { return; }
    for (var other = 1; other < ${WORKGROUP_SIZE}; other++) { sum += sums[other]; }
    product[cell] = sum;`,
});

function productInParts(
  { a, b }: { a: tf.Tensor; b: tf.Tensor },
  { transposeA, transposeB }: tf.BatchMatMulAttrs,
  backend: WebGPUBackend,
): tf.TensorInfo | undefined {
  if (a.rank !== 2 || b.rank !== 2 || a.dtype !== "float32" || b.dtype !== "float32") return undefined;
  const [rows, inner] = transposeA ? a.shape.toReversed() : a.shape;
  const [innerOfB, columns] = transposeB ? b.shape.toReversed() : b.shape;
  const tiles = Math.ceil(rows / ATOMICS.tileSide) * Math.ceil(columns / ATOMICS.tileSide);
  const isAtRisk = inner >= ATOMICS.inner && tiles <= ATOMICS.tiles || !mayLoop(LOOPS_PER_TERM * inner);
  if (!isAtRisk || inner !== innerOfB || tiles === 0) return undefined;

  const { product } = productKernel({
    inputs: { a, b },
    outputs: { product: [rows, columns] },
    params: { rows, columns, inner, transposeA: Number(transposeA), transposeB: Number(transposeB) },
    threads: rows * columns * WORKGROUP_SIZE,
  });
  // The caller makes a tensor of its own from the data, which must outlive ours.
  backend.incRef(product.dataId);
  product.dispose();
  return { dataId: product.dataId, shape: product.shape, dtype: product.dtype };
}

export function overrideLongProducts(): void {
  override("webgpu", tf.BatchMatMul, productInParts);
}
