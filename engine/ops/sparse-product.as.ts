import { addScaled, at, clear, get } from "../backend/simd.as.ts";

/** sparse·dense, or sparseᵀ·dense. `height` is the product's. */
export function sparseTimesDense(
  rowStarts: usize,
  columnIndices: usize,
  values: usize,
  dense: usize,
  product: usize,
  rows: i32,
  width: i32,
  height: i32,
  transposed: bool,
): void {
  clear(product, height * width);
  for (let row = 0; row < rows; row++) {
    const own = row * width;
    const end = load<i32>(at(rowStarts, row + 1));
    for (let entry = load<i32>(at(rowStarts, row)); entry < end; entry++) {
      const other = load<i32>(at(columnIndices, entry)) * width;
      addScaled(at(product, transposed ? other : own), at(dense, transposed ? own : other), get(values, entry), width);
    }
  }
}
