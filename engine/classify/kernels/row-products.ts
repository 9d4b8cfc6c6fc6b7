import type { Matrix } from "../../arrays.ts";
import { gemm } from "../../backend/gemm.ts";
import { heapFloats, withScratch } from "../../backend/heap.ts";

/** Keeps `points` on the heap for `work`, whose `productsWith` gives few·pointsᵀ for rows of the same length. */
export function withRowProducts<Result>(
  points: Matrix<Float32Array>,
  work: (productsWith: (few: Matrix<Float32Array>) => Float32Array) => Result,
): Result {
  return withScratch((held) => {
    const b = held.copyOf(points.data);
    return work(({ rows, columns, data }) =>
      withScratch(({ copyOf, reserve }) => {
        const c = reserve(rows * points.rows);
        gemm({ rows, columns: points.rows, inner: columns, a: copyOf(data), b, c, transposeB: true });
        return heapFloats(c, rows * points.rows).slice();
      })
    );
  });
}
