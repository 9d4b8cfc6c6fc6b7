/**
 * Takes over the matrix products on WebGPU that have a long inner side and that tfjs gets wrong. Where the result is
 * small, tfjs adds partial sums with atomics, in an order that differs from run to run. Where it is large, one thread
 * takes the whole sum, which a software GPU silently cuts short.
 */
import * as tf from "@tensorflow/tfjs";
import type { WebGPUBackend } from "@tensorflow/tfjs-backend-webgpu";
import { defineKernel } from "./kernel.ts";
import { GPU_BATCH_VALUES, mayLoop } from "./limits.ts";
import { override } from "./overrides.ts";

/** tfjs turns to atomics from this inner side on, for at most so many tiles of the result. */
const ATOMICS = { inner: 2000, tileSide: 32, tiles: 16 };
/** Its shaders make up to 17 loop iterations for every 16 terms of a sum. */
const LOOPS_A_TERM = 17 / 16;
const TERMS_A_PART = 1024;

const productKernel = defineKernel({
  name: "productInParts",
  inputs: { a: "f32", b: "f32" },
  outputs: { product: "f32", sums: "f32" },
  params: {
    rows: "i32",
    columns: "i32",
    inner: "i32",
    parts: "i32",
    transposeA: "i32",
    transposeB: "i32",
  },
  wgsl: `
    let cells = params.rows * params.columns;
    var sum = 0.0;
    if (params.round == 1) {
      if (index >= cells) { return; }
      for (var part = 0; part < params.parts; part++) { sum += sums[part * cells + index]; }
      product[index] = sum;
      return;
    }
    let row = index % cells / params.columns;
    let column = index % params.columns;
    let terms = (params.inner + params.parts - 1) / params.parts;
    let first = index / cells * terms;
    for (var term = first; term < min(first + terms, params.inner); term++) {
      let left = a[select(row * params.inner + term, term * params.rows + row, params.transposeA == 1)];
      sum += left * b[select(term * params.columns + column, column * params.inner + term, params.transposeB == 1)];
    }
    sums[index] = sum;`,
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
  const isAtRisk = inner >= ATOMICS.inner && tiles <= ATOMICS.tiles || !mayLoop(LOOPS_A_TERM * inner);
  if (!isAtRisk || inner !== innerOfB || tiles === 0) return undefined;

  const parts = Math.ceil(Math.min(inner / TERMS_A_PART, GPU_BATCH_VALUES / (rows * columns)));
  const { product, sums } = productKernel({
    inputs: { a, b },
    outputs: { product: [rows, columns], sums: [parts, rows, columns] },
    params: { rows, columns, inner, parts, transposeA: Number(transposeA), transposeB: Number(transposeB) },
    threads: parts * rows * columns,
    rounds: 2,
  });
  // The caller makes a tensor of its own from the data, which must outlive ours.
  backend.incRef(product.dataId);
  tf.dispose([product, sums]);
  return { dataId: product.dataId, shape: product.shape, dtype: product.dtype };
}

export function overrideLongProducts(): void {
  override("webgpu", tf.BatchMatMul, productInParts);
}
