import { get, get4, set, set4, soft, soft4 } from "./_simd.ts";

export function softThresholdAll(values: usize, shrunk: usize, length: i32, threshold: f32): void {
  const thresholds = f32x4.splat(threshold);
  let index = 0;
  for (; index + 4 <= length; index += 4) set4(shrunk, index, soft4(get4(values, index), thresholds));
  for (; index < length; index++) set(shrunk, index, soft(get(values, index), threshold));
}
