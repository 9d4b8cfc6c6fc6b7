import { get, set } from "./simd.as.ts";

export function raiseTo(values: usize, raised: usize, length: i32, floor: f32): void {
  for (let index = 0; index < length; index++) set(raised, index, max(get(values, index), floor));
}
