import { at, get4, set4 } from "../../backend/simd.as.ts";

/** `rows` and `columns`, of the source, are multiples of four. A stride is the values from one row to the next. */
export function transposeInFours(
  from: usize,
  fromStride: i32,
  to: usize,
  toStride: i32,
  rows: i32,
  columns: i32,
): void {
  for (let y = 0; y < rows; y += 4) {
    for (let x = 0; x < columns; x += 4) {
      const source = at(from, y * fromStride + x);
      const target = at(to, x * toStride + y);
      const a = get4(source, 0);
      const b = get4(source, fromStride);
      const c = get4(source, 2 * fromStride);
      const d = get4(source, 3 * fromStride);
      const abLeft = v128.shuffle<f32>(a, b, 0, 4, 1, 5);
      const abRight = v128.shuffle<f32>(a, b, 2, 6, 3, 7);
      const cdLeft = v128.shuffle<f32>(c, d, 0, 4, 1, 5);
      const cdRight = v128.shuffle<f32>(c, d, 2, 6, 3, 7);
      set4(target, 0, v128.shuffle<f64>(abLeft, cdLeft, 0, 2));
      set4(target, toStride, v128.shuffle<f64>(abLeft, cdLeft, 1, 3));
      set4(target, 2 * toStride, v128.shuffle<f64>(abRight, cdRight, 0, 2));
      set4(target, 3 * toStride, v128.shuffle<f64>(abRight, cdRight, 1, 3));
    }
  }
}
