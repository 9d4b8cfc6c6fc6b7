/** Matrix products in float64. Large products that can do with float32 belong in `tf.matMul` or `gemm`. */
import { asFloat64, type Matrix } from "../arrays.ts";
import { CBLAS, openBlasRoutines } from "../backend/openblas.ts";
import { type Matrix64, transpose, zeros } from "./dense.ts";

const blas = openBlasRoutines({
  cblas_dgemm: {
    // deno-fmt-ignore
    parameters: ["i32", "i32", "i32", "i32", "i32", "i32", "f64", "buffer", "i32", "buffer", "i32", "f64", "buffer", "i32"],
    result: "void",
  },
  cblas_dgemv: {
    parameters: ["i32", "i32", "i32", "i32", "f64", "buffer", "i32", "buffer", "i32", "f64", "buffer", "i32"],
    result: "void",
  },
});

export interface ProductOptions {
  transposeA?: boolean;
  transposeB?: boolean;
  /** Holds the product at its start, in place of a new array. It must not overlap a factor. */
  into?: Float64Array;
}

export function multiply(a: Matrix, b: Matrix, options: ProductOptions = {}): Matrix64 {
  const { transposeA = false, transposeB = false, into } = options;
  const [rows, inner] = transposeA ? [a.columns, a.rows] : [a.rows, a.columns];
  const [innerOfB, columns] = transposeB ? [b.columns, b.rows] : [b.rows, b.columns];
  if (inner !== innerOfB) throw new RangeError(`Cannot multiply ${rows}×${inner} by ${innerOfB}×${columns}.`);
  if (rows * columns * inner === 0) return zeros(rows, columns);
  if (into && into.length < rows * columns) {
    throw new RangeError(`A ${rows}×${columns} product does not fit in ${into.length} values.`);
  }
  const product = into ? { rows, columns, data: into.subarray(0, rows * columns) } : zeros(rows, columns);
  const routines = blas();
  if (routines) {
    const { cblas_dgemm: dgemm, cblas_dgemv: dgemv } = routines;
    const [formA, formB] = [transposeA, transposeB].map((transposed) => transposed ? CBLAS.transposed : CBLAS.plain);
    const left = asFloat64(a.data);
    const right = b.data === a.data ? left : asFloat64(b.data);
    const [atA, atB, atC] = [left, right, product.data] as Float64Array<ArrayBuffer>[];
    // For a single row, dgemm would spend most of its time packing the other factor.
    const opposite = transposeB ? CBLAS.plain : CBLAS.transposed;
    if (rows === 1) dgemv(CBLAS.rowMajor, opposite, b.rows, b.columns, 1, atB, b.columns, atA, 1, 0, atC, 1);
    else dgemm(CBLAS.rowMajor, formA, formB, rows, columns, inner, 1, atA, a.columns, atB, b.columns, 0, atC, columns);
  } else {
    const left = transposeA ? transpose(a).data : asFloat64(a.data);
    const isGram = a === b && transposeA !== transposeB;
    dotRows(left, isGram ? left : transposeB ? asFloat64(b.data) : transpose(b).data, inner, product);
  }
  return product;
}

/** Two rows of each factor at a time, which halves the loads. An odd last row is paired with itself. */
function dotRows(left: Float64Array, right: Float64Array, inner: number, { rows, columns, data }: Matrix64): void {
  const isSymmetric = left === right && rows === columns;
  for (let top = 0; top < rows; top += 2) {
    const bottom = Math.min(top + 1, rows - 1);
    const a0 = top * inner;
    const a1 = bottom * inner;
    for (let first = isSymmetric ? top : 0; first < columns; first += 2) {
      const second = Math.min(first + 1, columns - 1);
      const b0 = first * inner;
      const b1 = second * inner;
      let sum00 = 0;
      let sum01 = 0;
      let sum10 = 0;
      let sum11 = 0;
      for (let depth = 0; depth < inner; depth++) {
        const x0 = left[a0 + depth];
        const x1 = left[a1 + depth];
        const y0 = right[b0 + depth];
        const y1 = right[b1 + depth];
        sum00 += x0 * y0;
        sum01 += x0 * y1;
        sum10 += x1 * y0;
        sum11 += x1 * y1;
      }
      data[top * columns + first] = sum00;
      data[top * columns + second] = sum01;
      data[bottom * columns + first] = sum10;
      data[bottom * columns + second] = sum11;
    }
  }
  for (let row = 1; isSymmetric && row < rows; row++) {
    for (let column = 0; column < row; column++) data[row * columns + column] = data[column * columns + row];
  }
}
