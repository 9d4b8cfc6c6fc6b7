import { at, clear, get, get4, set, set4, soft, soft4 } from "./_simd.ts";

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

export function shrinkGradient(
  first: usize,
  second: usize,
  codes: usize,
  gains: usize,
  ofValues: usize,
  ofThresholds: usize,
  batches: i32,
  positions: i32,
  filters: i32,
): void {
  clear(ofThresholds, batches * filters);
  const zero = f32x4.splat(0), signBit = i32x4.splat(1 << 31);
  for (let row = 0; row < batches * positions; row++) {
    const sums = at(ofThresholds, row / positions * filters), gain = get(gains, row), gain4 = f32x4.splat(gain);
    let filter = 0, index = row * filters;
    for (; filter + 4 <= filters; filter += 4, index += 4) {
      const code = get4(codes, index);
      const passed = v128.and(f32x4.add(get4(first, index), get4(second, index)), f32x4.ne(code, zero));
      set4(ofValues, index, passed);
      set4(sums, filter, f32x4.sub(get4(sums, filter), f32x4.mul(gain4, v128.xor(passed, v128.and(code, signBit)))));
    }
    for (; filter < filters; filter++, index++) {
      const code = get(codes, index), passed: f32 = code === 0 ? 0 : get(first, index) + get(second, index);
      set(ofValues, index, passed);
      set(sums, filter, get(sums, filter) - gain * (code < 0 ? -passed : passed));
    }
  }
}
