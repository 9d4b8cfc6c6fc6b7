// A blocked matrix product. Parts of both factors are packed, so that they stay in the cache.
import { multiplyBlock } from "./block.as.ts";
import { at, clear, get, get4, set, set4 } from "./simd.as.ts";

const BLOCK_ROWS = 64;
const BLOCK_INNER = 256;
const BLOCK_COLUMNS = 256;

export function gemmScratchLength(): i32 {
  return BLOCK_INNER * (BLOCK_COLUMNS + BLOCK_ROWS) + 32;
}

/** Lays `count` lines out in panels of `width`, each panel with the lines side by side, padded with zeros. */
function pack(packed: usize, source: usize, count: i32, inner: i32, lineStep: i32, innerStep: i32, width: i32): void {
  for (let first = 0; first < count; first += width) {
    const panel = at(packed, first * inner);
    const lines = min(width, count - first);
    if (lines < width) clear(panel, width * inner);
    if (lineStep === 1 && lines === width && width % 4 === 0) {
      for (let depth = 0; depth < inner; depth++) {
        for (let line = 0; line < width; line += 4) {
          set4(panel, depth * width + line, get4(source, depth * innerStep + first + line));
        }
      }
      continue;
    }
    for (let line = 0; line < lines; line++) {
      const from = at(source, (first + line) * lineStep);
      for (let depth = 0; depth < inner; depth++) set(panel, depth * width + line, get(from, depth * innerStep));
    }
  }
}

function scaleRows(c: usize, rows: i32, columns: i32, stride: i32, beta: f32): void {
  for (let row = 0; row < rows; row++) {
    const line = at(c, row * stride);
    if (beta === 0) clear(line, columns);
    else for (let column = 0; column < columns; column++) set(line, column, beta * get(line, column));
  }
}

export function gemm(
  rows: i32,
  columns: i32,
  inner: i32,
  alpha: f32,
  a: usize,
  rowStepA: i32,
  innerStepA: i32,
  b: usize,
  innerStepB: i32,
  columnStepB: i32,
  beta: f32,
  c: usize,
  stride: i32,
  scratch: usize,
): void {
  if (beta !== 1) scaleRows(c, rows, columns, stride, beta);
  const packedB = scratch;
  const packedA = at(packedB, BLOCK_INNER * BLOCK_COLUMNS);
  const edge = at(packedA, BLOCK_INNER * BLOCK_ROWS);
  for (let left = 0; left < columns; left += BLOCK_COLUMNS) {
    const width = min(BLOCK_COLUMNS, columns - left);
    for (let front = 0; front < inner; front += BLOCK_INNER) {
      const depth = min(BLOCK_INNER, inner - front);
      pack(packedB, at(b, front * innerStepB + left * columnStepB), width, depth, columnStepB, innerStepB, 8);
      for (let top = 0; top < rows; top += BLOCK_ROWS) {
        const height = min(BLOCK_ROWS, rows - top);
        const blockA = at(a, top * rowStepA + front * innerStepA);
        // Rows that lie in order are read in place: packing them would cost a tenth of a narrow product.
        const inPlace = innerStepA === 1 && height % 4 === 0;
        if (!inPlace) pack(packedA, blockA, height, depth, rowStepA, innerStepA, 1);
        const lineStep = inPlace ? rowStepA : depth;
        for (let row = 0; row < height; row += 4) {
          const lines = at(inPlace ? blockA : packedA, row * lineStep);
          for (let column = 0; column < width; column += 8) {
            const panel = at(packedB, column * depth);
            const target = at(c, (top + row) * stride + left + column);
            if (row + 4 <= height && column + 8 <= width) {
              multiplyBlock(lines, lineStep, panel, 8, depth, alpha, target, stride, true);
              continue;
            }
            multiplyBlock(lines, lineStep, panel, 8, depth, alpha, edge, 8, false);
            for (let y = 0; y < min(4, height - row); y++) {
              for (let x = 0; x < min(8, width - column); x++) {
                set(target, y * stride + x, get(target, y * stride + x) + get(edge, y * 8 + x));
              }
            }
          }
        }
      }
    }
  }
}
