import { at, clear, get4, set4 } from "../../backend/simd.as.ts";

const RADIUS = 2;

/** Pools one row. `rows` is a ring that holds `kept` of them, and `sums` is scratch with room for the radius. */
export function poolRow(
  rows: usize,
  kept: i32,
  row: i32,
  down: i32,
  across: i32,
  depth: i32,
  sums: usize,
  pooled: usize,
): void {
  const half = depth / 2;
  const share = f32x4.splat(1.0 / 25);
  clear(sums, (across + 2 * RADIUS) * half);
  for (let other = max(row - RADIUS, 0); other <= min(row + RADIUS, down - 1); other++) {
    let from = at(rows, other % kept * across * depth);
    let to = at(sums, RADIUS * half);
    for (let x = 0; x < across; x++, from = at(from, depth), to = at(to, half)) {
      for (let index = 0; index < half; index += 4) set4(to, index, f32x4.add(get4(to, index), get4(from, index)));
    }
  }
  const own = at(rows, row % kept * across * depth);
  for (let x = 0; x < across; x++) {
    for (let index = 0; index < half; index += 4) {
      const first = at(sums, x * half + index);
      const left = f32x4.add(get4(first, 0), get4(first, half));
      const right = f32x4.add(get4(first, 3 * half), get4(first, 4 * half));
      set4(pooled, x * depth + index, f32x4.mul(f32x4.add(f32x4.add(left, right), get4(first, 2 * half)), share));
      set4(pooled, x * depth + half + index, get4(own, x * depth + half + index));
    }
  }
}
