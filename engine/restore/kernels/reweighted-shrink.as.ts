// The number of filters is a multiple of 4.
import { at, clear, get, get4, set4, soft4 } from "../../backend/simd.as.ts";

export function reweightedShrink(
  previous: usize,
  update: usize,
  relief: usize,
  thresholds: usize,
  gains: usize,
  codes: usize,
  magnitudes: usize,
  batches: i32,
  positions: i32,
  filters: i32,
): void {
  const zero = f32x4.splat(0);
  let offset: usize = 0;
  for (let batch = 0; batch < batches; batch++) {
    const first = at(thresholds, batch * filters);
    const end = at(first, filters);
    for (let row = batch * positions; row < (batch + 1) * positions; row++) {
      const gain = f32x4.splat(get(gains, row));
      for (let limit = first; limit < end; limit += 16, offset += 16) {
        const threshold = f32x4.pmax(f32x4.sub(f32x4.mul(gain, v128.load(limit)), v128.load(relief + offset)), zero);
        const code = soft4(f32x4.add(v128.load(previous + offset), v128.load(update + offset)), threshold);
        v128.store(codes + offset, code);
        v128.store(magnitudes + offset, f32x4.abs(code));
      }
    }
  }
}

export function joinCodeGradients(
  first: usize,
  second: usize,
  ofMagnitudes: usize,
  codes: usize,
  joined: usize,
  length: i32,
): void {
  const zero = f32x4.splat(0);
  const signBit = i32x4.splat(1 << 31);
  for (let index = 0; index < length; index += 4) {
    const code = get4(codes, index);
    const signed = v128.xor(get4(ofMagnitudes, index), v128.and(code, signBit));
    const sum = f32x4.add(f32x4.add(get4(first, index), get4(second, index)), signed);
    set4(joined, index, v128.and(sum, f32x4.ne(code, zero)));
  }
}

export function reweightedShrinkGradient(
  ofCodes: usize,
  codes: usize,
  relief: usize,
  thresholds: usize,
  gains: usize,
  ofRelief: usize,
  ofThresholds: usize,
  batches: i32,
  positions: i32,
  filters: i32,
): void {
  clear(ofThresholds, batches * filters);
  const signBit = i32x4.splat(1 << 31);
  for (let row = 0; row < batches * positions; row++) {
    const first = row / positions * filters;
    const gain = f32x4.splat(get(gains, row));
    for (let filter = first, index = row * filters; filter < first + filters; filter += 4, index += 4) {
      const isShrunk = f32x4.gt(f32x4.mul(gain, get4(thresholds, filter)), get4(relief, index));
      const outward = v128.and(v128.xor(get4(ofCodes, index), v128.and(get4(codes, index), signBit)), isShrunk);
      set4(ofRelief, index, outward);
      set4(ofThresholds, filter, f32x4.sub(get4(ofThresholds, filter), f32x4.mul(gain, outward)));
    }
  }
}
