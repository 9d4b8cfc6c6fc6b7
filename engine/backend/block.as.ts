// The heart of every matrix product without OpenBLAS: a 4×8 block of the result that stays in registers.
import { at, multiplyAdd } from "./simd.as.ts";

function finishRow(row: usize, left: v128, right: v128, alpha: v128, isAdded: bool): void {
  v128.store(row, isAdded ? multiplyAdd(left, alpha, v128.load(row)) : f32x4.mul(left, alpha));
  v128.store(row, isAdded ? multiplyAdd(right, alpha, v128.load(row, 16)) : f32x4.mul(right, alpha), 16);
}

/**
 * Multiplies four rows of a by eight columns of b, and adds that to c or stores it there. It may read three values past
 * a row of a. Deno checks the bounds of every load, so a row is loaded four values at a time, and each is then spread
 * over the lanes. The exits between the four steps also keep the compiler from mixing them, which would spill registers.
 */
export function multiplyBlock(
  a: usize,
  strideA: i32,
  b: usize,
  strideB: i32,
  inner: i32,
  alpha: f32,
  c: usize,
  strideC: i32,
  isAdded: bool,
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
  const lineA = at(0, strideA);
  const lineB = at(0, strideB);
  for (const end = at(b, inner * strideB); b !== end; a += 16, b += lineB) {
    const a0 = v128.load(a);
    const a1 = v128.load(a + lineA);
    const a2 = v128.load(a + 2 * lineA);
    const a3 = v128.load(a + 3 * lineA);
    let left = v128.load(b);
    let right = v128.load(b, 16);
    let factor = f32x4.shuffle(a0, a0, 0, 0, 0, 0);
    left0 = multiplyAdd(factor, left, left0);
    right0 = multiplyAdd(factor, right, right0);
    factor = f32x4.shuffle(a1, a1, 0, 0, 0, 0);
    left1 = multiplyAdd(factor, left, left1);
    right1 = multiplyAdd(factor, right, right1);
    factor = f32x4.shuffle(a2, a2, 0, 0, 0, 0);
    left2 = multiplyAdd(factor, left, left2);
    right2 = multiplyAdd(factor, right, right2);
    factor = f32x4.shuffle(a3, a3, 0, 0, 0, 0);
    left3 = multiplyAdd(factor, left, left3);
    right3 = multiplyAdd(factor, right, right3);
    if ((b += lineB) === end) break;
    left = v128.load(b);
    right = v128.load(b, 16);
    factor = f32x4.shuffle(a0, a0, 1, 1, 1, 1);
    left0 = multiplyAdd(factor, left, left0);
    right0 = multiplyAdd(factor, right, right0);
    factor = f32x4.shuffle(a1, a1, 1, 1, 1, 1);
    left1 = multiplyAdd(factor, left, left1);
    right1 = multiplyAdd(factor, right, right1);
    factor = f32x4.shuffle(a2, a2, 1, 1, 1, 1);
    left2 = multiplyAdd(factor, left, left2);
    right2 = multiplyAdd(factor, right, right2);
    factor = f32x4.shuffle(a3, a3, 1, 1, 1, 1);
    left3 = multiplyAdd(factor, left, left3);
    right3 = multiplyAdd(factor, right, right3);
    if ((b += lineB) === end) break;
    left = v128.load(b);
    right = v128.load(b, 16);
    factor = f32x4.shuffle(a0, a0, 2, 2, 2, 2);
    left0 = multiplyAdd(factor, left, left0);
    right0 = multiplyAdd(factor, right, right0);
    factor = f32x4.shuffle(a1, a1, 2, 2, 2, 2);
    left1 = multiplyAdd(factor, left, left1);
    right1 = multiplyAdd(factor, right, right1);
    factor = f32x4.shuffle(a2, a2, 2, 2, 2, 2);
    left2 = multiplyAdd(factor, left, left2);
    right2 = multiplyAdd(factor, right, right2);
    factor = f32x4.shuffle(a3, a3, 2, 2, 2, 2);
    left3 = multiplyAdd(factor, left, left3);
    right3 = multiplyAdd(factor, right, right3);
    if ((b += lineB) === end) break;
    left = v128.load(b);
    right = v128.load(b, 16);
    factor = f32x4.shuffle(a0, a0, 3, 3, 3, 3);
    left0 = multiplyAdd(factor, left, left0);
    right0 = multiplyAdd(factor, right, right0);
    factor = f32x4.shuffle(a1, a1, 3, 3, 3, 3);
    left1 = multiplyAdd(factor, left, left1);
    right1 = multiplyAdd(factor, right, right1);
    factor = f32x4.shuffle(a2, a2, 3, 3, 3, 3);
    left2 = multiplyAdd(factor, left, left2);
    right2 = multiplyAdd(factor, right, right2);
    factor = f32x4.shuffle(a3, a3, 3, 3, 3, 3);
    left3 = multiplyAdd(factor, left, left3);
    right3 = multiplyAdd(factor, right, right3);
  }
  const alphas = f32x4.splat(alpha);
  finishRow(c, left0, right0, alphas, isAdded);
  finishRow(at(c, strideC), left1, right1, alphas, isAdded);
  finishRow(at(c, 2 * strideC), left2, right2, alphas, isAdded);
  finishRow(at(c, 3 * strideC), left3, right3, alphas, isAdded);
}
