import { at, copyRun } from "../../backend/simd.as.ts";

/** Swaps the middle axes of blocks × rows × columns × run. */
export function swapRuns(values: usize, swapped: usize, blocks: i32, rows: i32, columns: i32, run: i32): void {
  for (let block = 0; block < blocks; block++) {
    for (let row = 0; row < rows; row++) {
      for (let column = 0; column < columns; column++) {
        const from = (block * rows + row) * columns + column;
        copyRun(at(swapped, ((block * columns + column) * rows + row) * run), at(values, from * run), run);
      }
    }
  }
}
