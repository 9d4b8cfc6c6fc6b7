import { get4, sumLanes } from "../backend/simd.as.ts";

/**
 * The level t at which Σ max(0, value − t) is `excess`, or 0, by Newton's method from `guess`. Cutting at it is the
 * proximal map of the ∞-norm. It reads up to three values past the end.
 */
export function levelFor(values: usize, count: i32, excess: f32, guess: f32): f32 {
  const zero = f32x4.splat(0);
  const one = f32x4.splat(1);
  const end = i32x4.splat(count);
  let level = guess;
  let lastAbove: f32 = -1;
  for (let isFirst = true;; isFirst = false) {
    const levels = f32x4.splat(level);
    let sums = zero;
    let counts = zero;
    let places = i32x4(0, 1, 2, 3);
    for (let index = 0; index < count; index += 4) {
      const over = f32x4.sub(get4(values, index), levels);
      const isOver = v128.and(f32x4.gt(over, zero), i32x4.lt_s(places, end));
      sums = f32x4.add(sums, v128.and(over, isOver));
      counts = f32x4.add(counts, v128.and(one, isOver));
      places = i32x4.add(places, i32x4.splat(4));
    }
    const above = sumLanes(counts);
    if (above === lastAbove) break;
    // The sum is convex in t, so after the first step the level only rises.
    const next = max<f32>(level + (sumLanes(sums) - excess) / max<f32>(above, 1), 0);
    if (next === level || (!isFirst && !(next > level))) break;
    level = above > 0 ? next : 0;
    lastAbove = above;
  }
  return level;
}
