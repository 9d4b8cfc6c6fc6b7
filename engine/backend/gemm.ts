/** The matrix product on the wasm heap: OpenBLAS where it is loaded, else our SIMD kernel. */
import { assembly } from "./assembly.ts";
import { type Address, byteOffsetOf, heapBuffer, heapFloats, withScratch } from "./heap.ts";
import { CBLAS, openBlas } from "./openblas.ts";

/** c ← alpha·a·b + beta·c, for row-major float32 on the heap. `c` is rows × columns. */
export interface Product {
  rows: number;
  columns: number;
  inner: number;
  a: Address;
  b: Address;
  c: Address;
  transposeA?: boolean;
  transposeB?: boolean;
  alpha?: number;
  /** With 0, the default, `c` may hold anything. */
  beta?: number;
  /** Values from one stored row to the next, for a block of a wider matrix. */
  strideA?: number;
  strideB?: number;
  strideC?: number;
}

let located: { buffer: ArrayBuffer; address: number } | undefined;

function heapAddress(): number {
  const buffer = heapBuffer();
  if (located?.buffer !== buffer) {
    located = { buffer, address: Number(Deno.UnsafePointer.value(Deno.UnsafePointer.of(buffer))) };
  }
  return located.address;
}

export function gemm(product: Product): void {
  const { rows, columns, inner, a, b, c, transposeA = false, transposeB = false, alpha = 1, beta = 0 } = product;
  const { strideA = transposeA ? rows : inner, strideB = transposeB ? inner : columns, strideC = columns } = product;
  if (rows === 0 || columns === 0) return;
  const blas = openBlas();
  if (blas && inner > 0) {
    // OpenBLAS clears `c` one value at a time, which takes a quarter as long as a small product itself.
    const isCleared = beta === 0 && strideC === columns;
    if (isCleared) heapFloats(c, rows * columns).fill(0);
    const base = heapAddress();
    blas.cblas_sgemm(
      CBLAS.rowMajor,
      transposeA ? CBLAS.transposed : CBLAS.plain,
      transposeB ? CBLAS.transposed : CBLAS.plain,
      rows,
      columns,
      inner,
      alpha,
      BigInt(base + byteOffsetOf(a)),
      strideA,
      BigInt(base + byteOffsetOf(b)),
      strideB,
      isCleared ? 1 : beta,
      BigInt(base + byteOffsetOf(c)),
      strideC,
    );
    return;
  }
  const [rowStepA, innerStepA] = transposeA ? [1, strideA] : [strideA, 1];
  const [innerStepB, columnStepB] = transposeB ? [1, strideB] : [strideB, 1];
  const steps = { rowStepA, innerStepA, innerStepB, columnStepB, stride: strideC };
  withScratch(({ reserve }) => {
    const scratch = reserve(assembly.gemmScratchLength());
    assembly.gemm({ rows, columns, inner, alpha, beta, a, b, c, scratch, ...steps });
  });
}

/** `gemm` on arrays outside the heap, which stay as they are. `c` is needed only with `beta`. */
export function gemmOfArrays(
  product: Omit<Product, "a" | "b" | "c" | "strideC"> & { a: Float32Array; b: Float32Array; c?: Float32Array },
): Float32Array {
  const length = product.rows * product.columns;
  return withScratch(({ copyOf, reserve }) => {
    const a = copyOf(product.a);
    const b = product.b === product.a ? a : copyOf(product.b);
    const c = product.c ? copyOf(product.c) : reserve(length);
    gemm({ ...product, a, b, c });
    return heapFloats(c, length).slice();
  });
}
