/** Weighted singular value shrinkage of one group of patches on the heap, through its smaller Gram matrix. */
import { assembly } from "../../backend/assembly.ts";
import { gemm } from "../../backend/gemm.ts";
import { type Address, heapFloats, type Scratch } from "../../backend/heap.ts";
import { lpShrink } from "../../coding/proximal.ts";
import { sumOfSquares } from "../../linalg/dense.ts";
import { Random } from "../../linalg/random.ts";

/** In float32, a Gram matrix tells nothing about eigenvalues below this share of its trace. */
const RESOLUTION = 1e-6;

/**
 * Shrinks the `count` × `length` matrix at `group` in place. `energy` is its sum
 * of squares, and `least` the squared singular value below which a component is dropped.
 */
export type GroupShrinker = (group: Address, count: number, energy: number, least: number) => void;

/** Each row's length is a singular value. */
function shrinkByLp(rows: Float32Array, length: number, threshold: number, p: number): void {
  for (let first = 0; first < rows.length; first += length) {
    const value = Math.sqrt(sumOfSquares(rows.subarray(first, first + length)));
    const gain = lpShrink(value, threshold, p) / (value || 1);
    for (let index = first; index < first + length; index++) rows[index] *= gain;
  }
}

/** With `p` the penalty is the lp norm of the singular values, and otherwise the weighted nuclear norm. */
export function groupShrinker(
  { reserve, copyOf }: Scratch,
  mostPatches: number,
  length: number,
  p?: number,
): GroupShrinker {
  const { leadingEigenvectors, leadingEigenvectorsScratchLength, shrinkComponents } = assembly;
  const stride = 8 * Math.ceil(Math.min(mostPatches, length) / 8);
  const gram = copyOf(new Float32Array(stride * stride));
  const starts = copyOf(new Random().normals(stride * stride));
  const vectors = reserve(stride * stride);
  const components = reserve(stride * Math.max(mostPatches, length));
  const scratch = reserve(leadingEigenvectorsScratchLength({ stride }));

  return (group, count, energy, least) => {
    const size = Math.min(count, length);
    const other = Math.max(count, length);
    const overPixels = length < count;
    if (least < RESOLUTION * energy) return;
    let rank = 0;
    if (energy > least) {
      gemm({
        rows: size,
        columns: size,
        inner: other,
        a: group,
        b: group,
        c: gram,
        strideC: stride,
        alpha: 1 / energy,
        transposeA: overPixels,
        transposeB: !overPixels,
      });
      rank = leadingEigenvectors({
        matrix: gram,
        size,
        stride,
        least: least / energy,
        starts,
        result: vectors,
        scratch,
      });
    }
    gemm({
      rows: rank,
      columns: other,
      inner: size,
      a: vectors,
      strideA: stride,
      b: group,
      transposeB: overPixels,
      c: components,
    });
    if (p === undefined) shrinkComponents({ components, count: rank, length: other, least });
    else shrinkByLp(heapFloats(components, rank * other), other, Math.sqrt(least), p);
    const [a, strideA, b, strideB] = overPixels
      ? [components, other, vectors, stride]
      : [vectors, stride, components, other];
    gemm({ rows: count, columns: length, inner: rank, a, strideA, transposeA: true, b, strideB, c: group });
  };
}
