import { at, clear, dot, get, get4, set, set4 } from "../../backend/simd.as.ts";

export function normalizeContrast(
  patches: usize,
  means: usize,
  normalized: usize,
  count: i32,
  length: i32,
  floor: f32,
): void {
  for (let row = 0; row < count; row++) {
    const from = at(patches, row * length);
    const to = at(normalized, row * length);
    const mean = get(means, row);
    for (let index = 0; index < length; index++) set(to, index, get(from, index) - mean);
    const gain: f32 = 1 / sqrt(dot(to, to, length) / (length as f32) + floor);
    for (let index = 0; index < length; index++) set(to, index, gain * get(to, index));
  }
}

export function poolAboveMean(
  responses: usize,
  means: usize,
  pooled: usize,
  images: i32,
  down: i32,
  across: i32,
  features: i32,
  cells: i32,
): void {
  clear(pooled, images * cells * cells * features);
  for (let place = 0; place < images * down * across; place++) {
    const row = place / across % down * cells / down;
    const column = place % across * cells / across;
    const to = at(pooled, ((place / (down * across) * cells + row) * cells + column) * features);
    const from = at(responses, place * features);
    const mean = get(means, place);
    const mean4 = f32x4.splat(mean);
    let feature = 0;
    for (; feature + 4 <= features; feature += 4) {
      const excess = f32x4.pmax(f32x4.sub(get4(from, feature), mean4), f32x4.splat(0));
      set4(to, feature, f32x4.add(get4(to, feature), excess));
    }
    for (; feature < features; feature++) set(to, feature, get(to, feature) + max(get(from, feature) - mean, 0));
  }
}
