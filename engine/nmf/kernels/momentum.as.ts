import { clear, get, get4, multiplyAdd, set, set4 } from "../../backend/simd.as.ts";

export function extrapolateFactor(
  solved: usize,
  earlier: usize,
  start: usize,
  control: usize,
  moved: usize,
  midpoint: usize,
  length: i32,
): void {
  const momentum = get(control, 0);
  const momenta = f32x4.splat(momentum);
  const zero = f32x4.splat(0);
  const half = f32x4.splat(0.5);
  let index = 0;
  for (; index + 4 <= length; index += 4) {
    const values = get4(solved, index);
    const further = f32x4.pmax(zero, multiplyAdd(f32x4.sub(values, get4(earlier, index)), momenta, values));
    set4(moved, index, further);
    set4(midpoint, index, f32x4.mul(half, f32x4.add(further, get4(start, index))));
  }
  for (; index < length; index++) {
    const further = max<f32>(get(solved, index) + momentum * (get(solved, index) - get(earlier, index)), 0);
    set(moved, index, further);
    set(midpoint, index, 0.5 * (further + get(start, index)));
  }
}

export function objectiveChanges(
  pull: usize,
  cross: usize,
  start: usize,
  moved: usize,
  changes: usize,
  rank: i32,
  count: i32,
): void {
  clear(changes, count);
  for (let first = 0; first < rank * count; first += count) {
    let column = 0;
    for (; column + 4 <= count; column += 4) {
      const index = first + column;
      const slopes = f32x4.sub(get4(pull, index), get4(cross, index));
      const steps = f32x4.sub(get4(moved, index), get4(start, index));
      set4(changes, column, multiplyAdd(steps, slopes, get4(changes, column)));
    }
    for (; column < count; column++) {
      const index = first + column;
      const slope = get(pull, index) - get(cross, index);
      set(changes, column, get(changes, column) + (get(moved, index) - get(start, index)) * slope);
    }
  }
}

export function steerMomentum(control: usize, change: usize, steered: usize): void {
  const rise = get(change, 0);
  const trusted = get(control, 1);
  const ceiling = get(control, 2);
  const next: f32 = rise > 0 ? trusted / 1.5 : min<f32>(ceiling, 1.1 * trusted);
  set(steered, 0, rise > 0 ? 0 : next);
  set(steered, 1, next);
  set(steered, 2, rise > 0 ? trusted : min<f32>(1, 1.03 * ceiling));
  set(steered, 3, get(control, 3) + rise);
  set(steered, 4, get(control, 4) + abs<f32>(rise));
}
