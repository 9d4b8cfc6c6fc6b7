/** The matrix product on the wasm heap: OpenBLAS where it is loaded, else our SIMD kernel. */
import { assembly, heapBuffer, withScratch } from "./heap.ts";
import { CBLAS, openBlas } from "./openblas.ts";

/** c ← alpha·a·b + beta·c, for row-major float32 at byte offsets into the heap. `c` is rows × columns. */
export interface Product {
  rows: number;
  columns: number;
  inner: number;
  a: number;
  b: number;
  c: number;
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
    const base = heapAddress();
    blas.cblas_sgemm(
      CBLAS.rowMajor,
      transposeA ? CBLAS.transposed : CBLAS.plain,
      transposeB ? CBLAS.transposed : CBLAS.plain,
      rows,
      columns,
      inner,
      alpha,
      BigInt(base + a),
      strideA,
      BigInt(base + b),
      strideB,
      beta,
      BigInt(base + c),
      strideC,
    );
    return;
  }
  const stepsA = transposeA ? [1, strideA] : [strideA, 1];
  const stepsB = transposeB ? [1, strideB] : [strideB, 1];
  withScratch(({ reserve }) => {
    const packed = reserve(assembly().gemmScratchLength());
    assembly().gemm(rows, columns, inner, alpha, a, ...stepsA, b, ...stepsB, beta, c, strideC, packed);
  });
}
