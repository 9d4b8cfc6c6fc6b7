import { at, dot, get, get4, multiplyAdd, set, set4 } from "../../backend/simd.as.ts";

export function liftedStep(
  current: usize,
  previous: usize,
  dual: usize,
  gradient: usize,
  nextDual: usize,
  moved: usize,
  rows: i32,
  columns: i32,
  radius: f32,
  dualStep: f32,
  step: f32,
): void {
  const dualSteps = f32x4.splat(dualStep);
  const backSteps = f32x4.splat(-step);
  for (let first = 0; first < rows * columns; first += columns) {
    const end = first + columns;
    let i = first;
    for (; i + 4 <= end; i += 4) {
      const leading = f32x4.sub(f32x4.add(get4(current, i), get4(current, i)), get4(previous, i));
      set4(nextDual, i, multiplyAdd(dualSteps, leading, get4(dual, i)));
    }
    for (; i < end; i++) set(nextDual, i, get(dual, i) + dualStep * (2 * get(current, i) - get(previous, i)));

    const factor = radius / max(radius, sqrt(dot(at(nextDual, first), at(nextDual, first), columns)));
    const factors = f32x4.splat(factor);
    for (i = first; i + 4 <= end; i += 4) {
      const projected = f32x4.mul(factors, get4(nextDual, i));
      set4(nextDual, i, projected);
      set4(moved, i, multiplyAdd(backSteps, f32x4.add(projected, get4(gradient, i)), get4(current, i)));
    }
    for (; i < end; i++) {
      set(nextDual, i, factor * get(nextDual, i));
      set(moved, i, get(current, i) - step * (get(nextDual, i) + get(gradient, i)));
    }
  }
}
