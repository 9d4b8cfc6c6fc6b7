/** A matrix with gaps, of any shape and scale, brought into the one form that the solvers work on, and back. */
import type { Floats, Matrix } from "../arrays.ts";
import { typicalMagnitude } from "../linalg/statistics.ts";
import { Refusal } from "../refusal.ts";
import { GAP } from "./kernels/outliers.ts";

/** An entry this many times the typical one is an outlier at any size, and fourth powers of it still fit float32. */
const LARGEST = 1e8;

export interface Observations {
  /** No more rows than columns, over `scale`, with GAP where a value is missing. */
  matrix: Matrix<Float32Array>;
  isTransposed: boolean;
  /** The power of two nearest to the typical magnitude. */
  scale: number;
  /** The share of the entries that is there. */
  present: number;
}

export function observe({ rows, columns, data }: Matrix): Observations {
  const scale = 2 ** Math.floor(Math.log2(typicalMagnitude(data) || 1));
  const isTransposed = rows > columns;
  const values = new Float32Array(data.length);
  const [rowStep, columnStep] = isTransposed ? [1, rows] : [columns, 1];
  let gaps = 0;
  for (let row = 0, index = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++, index++) {
      const value = data[index];
      const isGap = Number.isNaN(value);
      if (isGap) gaps++;
      else if (!Number.isFinite(value)) {
        throw new Refusal("content", `Row ${row + 1}, column ${column + 1} is ${value}.`);
      }
      values[row * rowStep + column * columnStep] = isGap ? GAP : Math.min(Math.max(value / scale, -LARGEST), LARGEST);
    }
  }
  if (gaps === data.length) {
    throw new Refusal("content", `The ${rows}×${columns} matrix has no value that is not missing.`);
  }
  const matrix = { rows: Math.min(rows, columns), columns: Math.max(rows, columns), data: values };
  return { matrix, isTransposed, scale, present: 1 - gaps / data.length };
}

export function isGap(value: number): boolean {
  return value > LARGEST;
}

/** Zeros in the shape and the precision of `matrix`. */
export function blankLike({ rows, columns, data }: Matrix): Matrix {
  return { rows, columns, data: new (data instanceof Float32Array ? Float32Array : Float64Array)(data.length) };
}

/** Takes values laid out like the observations back to the shape, the scale and the precision of `original`. */
export function restore(values: Floats, { isTransposed, scale }: Observations, original: Matrix): Matrix {
  const result = blankLike(original);
  const { rows, columns, data } = result;
  const [rowStep, columnStep] = isTransposed ? [1, rows] : [columns, 1];
  for (let row = 0, index = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) {
      data[index++] = scale * values[row * rowStep + column * columnStep];
    }
  }
  return result;
}
