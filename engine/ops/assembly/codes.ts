import { getIndex } from "./_codes.ts";
import { addScaled, at, clear, get } from "./_simd.ts";

export function synthesizeCodes(
  indices: usize,
  weights: usize,
  dictionary: usize,
  signals: usize,
  count: i32,
  sparsity: i32,
  length: i32,
): void {
  clear(signals, count * length);
  for (let signal = 0; signal < count; signal++) {
    for (let place = signal * sparsity; place < (signal + 1) * sparsity; place++) {
      const atom = getIndex(indices, place);
      if (atom < 0) break;
      addScaled(at(signals, signal * length), at(dictionary, atom * length), get(weights, place), length);
    }
  }
}
