// A 5×5 filter of its own for each channel. `taps` is 25 × depth, and the depth is a multiple of 4.
import { at, clear, get4, multiplyAdd, set4 } from "./_simd.ts";

const RADIUS = 2;
const SIDE = 5;

/** Pools one row of positions. `rows` is a ring that holds `kept` rows of the `down` that there are. */
export function poolRow(
  rows: usize,
  kept: i32,
  row: i32,
  down: i32,
  across: i32,
  depth: i32,
  taps: usize,
  pooled: usize,
): void {
  const zero = f32x4.splat(0), next = at(0, depth);
  clear(pooled, across * depth);
  for (let other = max(row - RADIUS, 0); other <= min(row + RADIUS, down - 1); other++) {
    for (let channel = 0; channel < depth; channel += 4) {
      const line = at(taps, (other - row + RADIUS) * SIDE * depth + channel);
      const tap0 = v128.load(line), tap1 = get4(line, depth), tap2 = get4(line, 2 * depth);
      const tap3 = get4(line, 3 * depth), tap4 = get4(line, 4 * depth);
      let from = at(rows, other % kept * across * depth + channel), to = at(pooled, channel);
      const end = at(from, across * depth);
      // Each value is loaded once, and passes through the sums of the five positions that it reaches.
      let sum0 = zero, sum1 = zero, sum2 = zero, sum3 = zero;
      for (let x = -RADIUS; x < across; x++, from += next) {
        const value = from < end ? v128.load(from) : zero, finished = multiplyAdd(value, tap4, sum3);
        sum3 = multiplyAdd(value, tap3, sum2);
        sum2 = multiplyAdd(value, tap2, sum1);
        sum1 = multiplyAdd(value, tap1, sum0);
        sum0 = f32x4.mul(value, tap0);
        if (x < 0) continue;
        v128.store(to, f32x4.add(v128.load(to), finished));
        to += next;
      }
    }
  }
}

export function poolTapsGradient(
  context: usize,
  ofPooled: usize,
  ofTaps: usize,
  batches: i32,
  down: i32,
  across: i32,
  depth: i32,
): void {
  for (let tap = 0; tap < SIDE * SIDE; tap++) {
    const dy = tap / SIDE - RADIUS, dx = tap % SIDE - RADIUS, shifted = at(context, (dy * across + dx) * depth);
    for (let channel = 0; channel < depth; channel += 4) {
      let total = f32x4.splat(0);
      for (let line = 0; line < batches * down; line++) {
        if (line % down + dy < 0 || line % down + dy >= down) continue;
        let sum = f32x4.splat(0);
        for (let x = max(-dx, 0); x < min(across - dx, across); x++) {
          const index = (line * across + x) * depth + channel;
          sum = multiplyAdd(get4(shifted, index), get4(ofPooled, index), sum);
        }
        total = f32x4.add(total, sum);
      }
      set4(ofTaps, tap * depth + channel, total);
    }
  }
}
