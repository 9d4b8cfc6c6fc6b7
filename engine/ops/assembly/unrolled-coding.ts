import { at, clear, get, get4, set, set4 } from "./_simd.ts";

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
