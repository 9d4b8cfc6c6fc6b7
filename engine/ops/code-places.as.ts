// Sparse codes: for each signal, `sparsity` places with an atom's index and its weight. Unused places hold -1 and 0.
import { at, set } from "../backend/simd.as.ts";

export function getIndex(array: usize, index: i32): i32 {
  return load<i32>(at(array, index));
}

export function setIndex(array: usize, index: i32, value: i32): void {
  store<i32>(at(array, index), value);
}

export function clearPlaces(indices: usize, weights: usize, first: i32, sparsity: i32): void {
  for (let place = first; place < sparsity; place++) {
    setIndex(indices, place, -1);
    set(weights, place, 0);
  }
}

/** The lanewise largest magnitude. Compared as integers, which order as magnitudes do and take one instruction. */
export function peakOf(a: v128, b: v128, c: v128, d: v128): v128 {
  return i32x4.max_s(i32x4.max_s(f32x4.abs(a), f32x4.abs(b)), i32x4.max_s(f32x4.abs(c), f32x4.abs(d)));
}

/** Where the largest magnitude lies, given the `peakOf` each run of 16 values and the largest of those. */
export function locatePeak(values: usize, peaks: usize, peak: v128): i32 {
  peak = i32x4.max_s(peak, v128.shuffle<i32>(peak, peak, 2, 3, 0, 1));
  peak = i32x4.max_s(peak, v128.shuffle<i32>(peak, peak, 1, 0, 3, 2));
  let run = 0;
  while (!v128.any_true(i32x4.eq(v128.load(at(peaks, 4 * run)), peak))) run++;
  let lanes = 0;
  for (let part = 0; part < 16; part += 4) {
    lanes |= i32x4.bitmask(i32x4.eq(f32x4.abs(v128.load(at(values, 16 * run + part))), peak)) << part;
  }
  return 16 * run + ctz(lanes);
}

/** The index of the largest magnitude. `count` is a multiple of 16, and `peaks` has room for a quarter as many. */
export function strongest(values: usize, count: i32, peaks: usize): i32 {
  let peak = f32x4.splat(0);
  for (let first = 0; first < count; first += 16) {
    const run = at(values, first);
    const local = peakOf(v128.load(run), v128.load(run, 16), v128.load(run, 32), v128.load(run, 48));
    v128.store(at(peaks, first >> 2), local);
    peak = i32x4.max_s(peak, local);
  }
  return locatePeak(values, peaks, peak);
}

export function removePlace(array: usize, count: i32, removed: i32): void {
  for (let place = removed; place < count - 1; place++) setIndex(array, place, getIndex(array, place + 1));
}
