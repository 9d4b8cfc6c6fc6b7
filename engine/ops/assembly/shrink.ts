import { at, get, get4, set, set4, soft, soft4 } from "./_simd.ts";

export function shrink(
  values: usize,
  thresholds: usize,
  gains: usize,
  codes: usize,
  batches: i32,
  positions: i32,
  filters: i32,
): void {
  for (let row = 0; row < batches * positions; row++) {
    const from = at(values, row * filters), to = at(codes, row * filters);
    const limits = at(thresholds, row / positions * filters), gain = get(gains, row), gain4 = f32x4.splat(gain);
    let filter = 0;
    for (; filter + 4 <= filters; filter += 4) {
      set4(to, filter, soft4(get4(from, filter), f32x4.mul(gain4, get4(limits, filter))));
    }
    for (; filter < filters; filter++) set(to, filter, soft(get(from, filter), gain * get(limits, filter)));
  }
}
