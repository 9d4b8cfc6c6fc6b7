/** The product of a sparse matrix and a dense one. */
import * as tf from "@tensorflow/tfjs";
import { asFloat32, type Matrix, type SparseMatrix } from "../arrays.ts";
import { assembly } from "../backend/assembly.ts";
import { heapFloats, withScratch } from "../backend/heap.ts";
import { defineKernel } from "../backend/kernel.ts";
import { LOOPS_PER_ROUND } from "../backend/limits.ts";

const productKernel = defineKernel({
  name: "sparseTimesDense",
  inputs: { rowStarts: "i32", columnIndices: "i32", values: "f32", dense: "f32" },
  outputs: { product: "f32" },
  params: { rows: "i32", width: "i32" },
  wgsl: `
    let row = index / params.width;
    let first = rowStarts[row] + params.round * ${LOOPS_PER_ROUND};
    var sum = select(product[index], 0.0, params.round == 0);
    for (var entry = first; entry < min(first + ${LOOPS_PER_ROUND}, rowStarts[row + 1]); entry++) {
      sum += values[entry] * dense[columnIndices[entry] * params.width + index % params.width];
    }
    product[index] = sum;`,
  wasm: (call) => assembly.sparseTimesDense({ ...call, height: call.rows, transposed: false }),
});

/** Uploads the matrix as tensors of the current scope, and gives the function that multiplies it by columns × width. */
export function sparseMultiplier(matrix: SparseMatrix): (dense: tf.Tensor2D) => tf.Tensor2D {
  const { rows, columns, rowStarts } = matrix;
  let longest = 0;
  for (let row = 0; row < rows; row++) longest = Math.max(longest, rowStarts[row + 1] - rowStarts[row]);
  const entries = {
    rowStarts: tf.tensor1d(rowStarts, "int32"),
    columnIndices: tf.tensor1d(matrix.columnIndices, "int32"),
    values: tf.tensor1d(matrix.values),
  };
  return (dense) => {
    const [inner, width] = dense.shape;
    if (inner !== columns) throw new RangeError(`Cannot multiply ${rows}×${columns} by ${inner}×${width}.`);
    if (longest === 0) return tf.zeros([rows, width]);
    return productKernel({
      inputs: { ...entries, dense },
      outputs: { product: [rows, width] },
      params: { rows, width },
      rounds: Math.ceil(longest / LOOPS_PER_ROUND),
    }).product as tf.Tensor2D;
  };
}

/** sparseᵀ·dense, on the heap under either backend. */
export function transposedProduct(sparse: SparseMatrix, dense: Matrix): Matrix<Float32Array> {
  const { rows, columns } = sparse;
  const width = dense.columns;
  if (dense.rows !== rows) throw new RangeError(`Cannot multiply ${columns}×${rows} by ${dense.rows}×${width}.`);
  return withScratch(({ reserve, copyOf }) => {
    const [rowStarts, columnIndices, values] = [sparse.rowStarts, sparse.columnIndices, sparse.values].map(copyOf);
    const inputs = { rowStarts, columnIndices, values, dense: copyOf(asFloat32(dense.data)) };
    const product = reserve(columns * width);
    assembly.sparseTimesDense({ ...inputs, product, rows, width, height: columns, transposed: true });
    return { rows: columns, columns: width, data: heapFloats(product, columns * width).slice() };
  });
}
