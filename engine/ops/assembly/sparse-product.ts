import { addScaled, at, clear, get } from "./_simd.ts";

export function sparseTimesDense(
  rowStarts: usize,
  columnIndices: usize,
  values: usize,
  dense: usize,
  product: usize,
  rows: i32,
  width: i32,
): void {
  clear(product, rows * width);
  for (let row = 0; row < rows; row++) {
    const line = at(product, row * width), end = load<i32>(at(rowStarts, row + 1));
    for (let entry = load<i32>(at(rowStarts, row)); entry < end; entry++) {
      addScaled(line, at(dense, load<i32>(at(columnIndices, entry)) * width), get(values, entry), width);
    }
  }
}
