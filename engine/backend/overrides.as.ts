import { addScaled, at, clear, get, get4, set, sumLanes } from "./simd.as.ts";

const BLOCK = 16;

export function transposeBatches(source: usize, target: usize, batches: i32, rows: i32, columns: i32): void {
  for (let batch = 0; batch < batches; batch++) {
    const from = at(source, batch * rows * columns);
    const to = at(target, batch * rows * columns);
    for (let top = 0; top < rows; top += BLOCK) {
      for (let left = 0; left < columns; left += BLOCK) {
        const bottom = min(top + BLOCK, rows);
        const right = min(left + BLOCK, columns);
        for (let column = left; column < right; column++) {
          for (let row = top; row < bottom; row++) {
            store<i32>(at(to, column * rows + row), load<i32>(at(from, row * columns + column)));
          }
        }
      }
    }
  }
}

/** Short runs are summed in float32 lanes, and their sums in float64. */
function sumRun(values: usize, length: i32): f64 {
  let total: f64 = 0;
  let index = 0;
  while (index + 4 <= length) {
    let lanes = f32x4.splat(0);
    for (const end = min(index + 64, length); index + 4 <= end; index += 4) {
      lanes = f32x4.add(lanes, get4(values, index));
    }
    total += sumLanes(lanes);
  }
  for (; index < length; index++) total += get(values, index);
  return total;
}

export function sumMiddleAxis(source: usize, target: usize, before: i32, summed: i32, after: i32, factor: f64): void {
  for (let outer = 0; outer < before; outer++) {
    const from = at(source, outer * summed * after);
    const to = at(target, outer * after);
    if (after === 1) {
      set(to, 0, (factor * sumRun(from, summed)) as f32);
      continue;
    }
    clear(to, after);
    for (let line = 0; line < summed; line++) addScaled(to, at(from, line * after), 1, after);
    if (factor !== 1) { for (let index = 0; index < after; index++) set(to, index, (factor * get(to, index)) as f32); }
  }
}
