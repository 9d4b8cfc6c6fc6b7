// A blocked matrix product. Panels of both factors are packed, and a 4×8 block of the result stays in registers.
import { at, clear, get, get4, multiplyAdd, set, set4 } from "./simd.as.ts";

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
    if (lineStep === 1 && lines === width) {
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

function addRow(row: usize, left: v128, right: v128, alpha: v128): void {
  v128.store(row, multiplyAdd(left, alpha, v128.load(row)));
  v128.store(row, multiplyAdd(right, alpha, v128.load(row, 16)), 16);
}

/** Adds the product of four lines of a, wherever they lie, and a packed panel of b to a 4×8 block of c. */
function addBlock(
  a: usize,
  lineStep: i32,
  innerStep: i32,
  b: usize,
  inner: i32,
  alpha: f32,
  c: usize,
  stride: i32,
): void {
  const zero = f32x4.splat(0);
  let left0 = zero;
  let right0 = zero;
  let left1 = zero;
  let right1 = zero;
  let left2 = zero;
  let right2 = zero;
  let left3 = zero;
  let right3 = zero;
  const line1 = at(0, lineStep);
  const line2 = 2 * line1;
  const line3 = 3 * line1;
  const step = at(0, innerStep);
  for (const end = at(b, 8 * inner); b < end; b += 32, a += step) {
    const left = v128.load(b);
    const right = v128.load(b, 16);
    let factor = v128.load32_splat(a);
    left0 = multiplyAdd(factor, left, left0);
    right0 = multiplyAdd(factor, right, right0);
    factor = v128.load32_splat(a + line1);
    left1 = multiplyAdd(factor, left, left1);
    right1 = multiplyAdd(factor, right, right1);
    factor = v128.load32_splat(a + line2);
    left2 = multiplyAdd(factor, left, left2);
    right2 = multiplyAdd(factor, right, right2);
    factor = v128.load32_splat(a + line3);
    left3 = multiplyAdd(factor, left, left3);
    right3 = multiplyAdd(factor, right, right3);
  }
  const alphas = f32x4.splat(alpha);
  addRow(c, left0, right0, alphas);
  addRow(at(c, stride), left1, right1, alphas);
  addRow(at(c, 2 * stride), left2, right2, alphas);
  addRow(at(c, 3 * stride), left3, right3, alphas);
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
        if (!inPlace) pack(packedA, blockA, height, depth, rowStepA, innerStepA, 4);
        const lineStep = inPlace ? rowStepA : 1;
        const innerStep = inPlace ? 1 : 4;
        for (let row = 0; row < height; row += 4) {
          const lines = inPlace ? at(blockA, row * rowStepA) : at(packedA, row * depth);
          for (let column = 0; column < width; column += 8) {
            const panel = at(packedB, column * depth);
            const target = at(c, (top + row) * stride + left + column);
            if (row + 4 <= height && column + 8 <= width) {
              addBlock(lines, lineStep, innerStep, panel, depth, alpha, target, stride);
              continue;
            }
            clear(edge, 32);
            addBlock(lines, lineStep, innerStep, panel, depth, alpha, edge, 8);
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
