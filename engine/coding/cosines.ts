/** The discrete cosine transform as a matrix, and the products that take it to more axes. */
import type { Matrix } from "../arrays.ts";
import { type Matrix64, norm, zeros } from "../linalg/dense.ts";
import { splitRows } from "../linalg/rows.ts";
import { meanOf } from "../linalg/statistics.ts";

/**
 * `count` cosines of rising frequency, as rows of unit length, all but the first without a mean. By default they are the
 * orthonormal DCT, which over three channels is brightness and two colour oppositions.
 */
export function cosines(length: number, count = length): Matrix64 {
  const waves = zeros(count, length);
  splitRows(waves).forEach((wave, frequency) => {
    for (let at = 0; at < length; at++) wave[at] = Math.cos(Math.PI * frequency * (at + 0.5) / Math.max(count, length));
    const mean = frequency === 0 || length === 1 ? 0 : meanOf(wave), centred = wave.map((value) => value - mean);
    const size = norm(centred) || 1;
    wave.set(centred.map((value) => value / size));
  });
  return waves;
}

export function kronecker(left: Matrix, right: Matrix): Matrix64 {
  const rows = left.rows * right.rows, columns = left.columns * right.columns;
  const data = new Float64Array(rows * columns).map((_, at) => {
    const row = Math.floor(at / columns), column = at % columns;
    return left.data[Math.floor(row / right.rows) * left.columns + Math.floor(column / right.columns)] *
      right.data[row % right.rows * right.columns + column % right.columns];
  });
  return { rows, columns, data };
}
