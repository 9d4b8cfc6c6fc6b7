import { at, clear, get, get4, set, set4, soft4 } from "../../backend/simd.as.ts";

/** Writes signal − window to lines `first`..`end` of the residual, but for their edges, and moves the window down. */
export function settleLines(
  signal: usize,
  residual: usize,
  window: usize,
  first: i32,
  end: i32,
  line: i32,
  edge: i32,
  stride: i32,
  size: i32,
): void {
  for (let y = first; y < end; y++) {
    const stop = (y + 1) * line - edge;
    let index = y * line + edge;
    for (; index + 4 <= stop; index += 4) set4(residual, index, f32x4.sub(get4(signal, index), get4(window, index)));
    for (; index < stop; index++) set(residual, index, get(signal, index) - get(window, index));
  }
  memory.copy(window, at(window, stride * line), at(0, (size - stride) * line));
  clear(at(window, (size - stride) * line), stride * line);
}

function shrinkLanes(code: usize, relief: usize, limit: usize, gain: v128): void {
  const threshold = f32x4.pmax(f32x4.sub(f32x4.mul(gain, v128.load(limit)), v128.load(relief)), f32x4.splat(0));
  const shrunk = soft4(v128.load(code), threshold);
  v128.store(code, shrunk);
  v128.store(relief, f32x4.abs(shrunk));
}

/** `reweightedShrink` in place, with the codes' magnitudes replacing the relief: two arrays in the cache, not four. */
export function shrinkRow(
  codes: usize,
  relief: usize,
  thresholds: usize,
  gains: usize,
  positions: i32,
  filters: i32,
): void {
  const end = at(thresholds, filters);
  for (let position = 0; position < positions; position++) {
    const gain = f32x4.splat(get(gains, position));
    let limit = thresholds;
    for (; limit + 64 <= end; limit += 64, codes += 64, relief += 64) {
      inline.always(shrinkLanes(codes, relief, limit, gain));
      inline.always(shrinkLanes(codes + 16, relief + 16, limit + 16, gain));
      inline.always(shrinkLanes(codes + 32, relief + 32, limit + 32, gain));
      inline.always(shrinkLanes(codes + 48, relief + 48, limit + 48, gain));
    }
    for (; limit < end; limit += 16, codes += 16, relief += 16) shrinkLanes(codes, relief, limit, gain);
  }
}
