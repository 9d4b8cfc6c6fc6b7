// The Cholesky factor of the chosen atoms' Gram matrix, which grows by a row with each atom. Rows lie `stride` apart.
import { addScaled, at, dot, get, set } from "../backend/simd.as.ts";

/** An atom with less of its energy than this outside the span of the chosen ones adds only rounding error. */
const LEAST_PIVOT: f32 = 1e-5;

/** values ← L⁻¹·values */
export function solveLower(factor: usize, stride: i32, count: i32, values: usize): void {
  for (let row = 0; row < count; row++) {
    const line = at(factor, row * stride);
    set(values, row, (get(values, row) - dot(line, values, row)) / get(line, row));
  }
}

/** values ← L⁻ᵀ·values */
export function solveUpper(factor: usize, stride: i32, count: i32, values: usize): void {
  for (let row = count - 1; row >= 0; row--) {
    const line = at(factor, row * stride);
    const value = get(values, row) / get(line, row);
    set(values, row, value);
    addScaled(values, line, -value, row);
  }
}

/** Completes row `count`, whose entries left of the diagonal are in place. False if the atom is dependent. */
export function closeRow(line: usize, count: i32, energy: f32): bool {
  const pivot = energy - dot(line, line, count);
  set(line, count, sqrt<f32>(max<f32>(pivot, 0)));
  return pivot > LEAST_PIVOT * energy;
}

/** Takes one atom out of the factor, with Givens rotations. */
export function removeRow(factor: usize, stride: i32, count: i32, removed: i32): void {
  memory.copy(at(factor, removed * stride), at(factor, (removed + 1) * stride), at(0, (count - removed - 1) * stride));
  for (let column = removed; column < count - 1; column++) {
    const kept = get(factor, column * stride + column);
    const cleared = get(factor, column * stride + column + 1);
    const length = sqrt<f32>(kept * kept + cleared * cleared);
    const cosine = kept / length;
    const sine = cleared / length;
    for (let row = column; row < count - 1; row++) {
      const pair = at(factor, row * stride + column);
      const left = get(pair, 0);
      const right = get(pair, 1);
      set(pair, 0, cosine * left + sine * right);
      set(pair, 1, cosine * right - sine * left);
    }
  }
}
