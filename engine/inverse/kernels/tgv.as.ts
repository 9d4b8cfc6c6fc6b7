// The grid and the layout are described in ../tgv.ts. Rows are at least four values long, and the last four of a row
// overlap the ones before. A load may stray past a row or an array: a bit mask then drops what it found.
import { at, get4, multiplyAdd, set4 } from "../../backend/simd.as.ts";

function columnsFrom(x: i32): v128 {
  return i32x4.add(i32x4.splat(x), i32x4(0, 1, 2, 3));
}

function difference(array: usize, to: i32, from: i32): v128 {
  return f32x4.sub(get4(array, to), get4(array, from));
}

function scale4(array: usize, index: i32, factors: v128): void {
  set4(array, index, f32x4.mul(get4(array, index), factors));
}

export function tgvAscend(
  leading: usize,
  texture: usize,
  dual: usize,
  next: usize,
  channels: i32,
  height: i32,
  width: i32,
  step: f32,
): void {
  const plane = height * width;
  const field = channels * plane;
  const vx = at(leading, field);
  const vy = at(leading, 2 * field);
  const steps = f32x4.splat(step);
  const one = f32x4.splat(1);
  const half = f32x4.splat(0.5);
  for (let y = 0; y < height; y++) {
    const up = y > 0 ? width : 0;
    const down = y < height - 1 ? width : 0;
    const hasBelow = i32x4.splat(down > 0 ? -1 : 0);
    const innerRow = i32x4.splat(up > 0 && down > 0 ? -1 : 0);
    for (let start = 0; start < width; start += 4) {
      const x = min(start, width - 4);
      const columns = columnsFrom(x);
      const first = y * width + x;
      const hasRight = i32x4.lt_s(columns, i32x4.splat(width - 1));
      const innerColumn = v128.and(hasRight, i32x4.gt_s(columns, i32x4.splat(0)));
      let pSquared = f32x4.splat(0);
      let qSquared = f32x4.splat(0);
      for (let i = first; i < field; i += plane) {
        const across = f32x4.sub(difference(leading, i + 1, i), difference(texture, i + 1, i));
        const along = f32x4.sub(difference(leading, i + down, i), difference(texture, i + down, i));
        const shear = f32x4.mul(half, f32x4.add(difference(vx, i + down, i), difference(vy, i + 1, i)));
        const px = v128.and(hasRight, multiplyAdd(steps, f32x4.sub(across, get4(vx, i)), get4(dual, i)));
        const py = v128.and(hasBelow, multiplyAdd(steps, f32x4.sub(along, get4(vy, i)), get4(dual, field + i)));
        const qxx = v128.and(innerColumn, multiplyAdd(steps, difference(vx, i, i - 1), get4(dual, 2 * field + i)));
        const qyy = v128.and(innerRow, multiplyAdd(steps, difference(vy, i, i - up), get4(dual, 3 * field + i)));
        const qxy = v128.and(v128.and(hasRight, hasBelow), multiplyAdd(steps, shear, get4(dual, 4 * field + i)));
        set4(next, i, px);
        set4(next, field + i, py);
        set4(next, 2 * field + i, qxx);
        set4(next, 3 * field + i, qyy);
        set4(next, 4 * field + i, qxy);
        pSquared = multiplyAdd(px, px, multiplyAdd(py, py, pSquared));
        qSquared = multiplyAdd(qxx, qxx, multiplyAdd(qyy, qyy, multiplyAdd(f32x4.add(qxy, qxy), qxy, qSquared)));
      }
      const pFactor = f32x4.div(one, f32x4.sqrt(f32x4.pmax(pSquared, one)));
      const qFactor = f32x4.div(one, f32x4.sqrt(f32x4.pmax(f32x4.mul(half, qSquared), one)));
      for (let i = first; i < field; i += plane) {
        scale4(next, i, pFactor);
        scale4(next, field + i, pFactor);
        scale4(next, 2 * field + i, qFactor);
        scale4(next, 3 * field + i, qFactor);
        scale4(next, 4 * field + i, qFactor);
      }
    }
  }
}

function advance(primal: usize, next: usize, leading: usize, index: i32, value: v128): void {
  set4(next, index, value);
  set4(leading, index, f32x4.sub(f32x4.add(value, value), get4(primal, index)));
}

export function tgvDescend(
  primal: usize,
  dual: usize,
  observed: usize,
  trust: usize,
  pull: usize,
  next: usize,
  leading: usize,
  divergence: usize,
  channels: i32,
  height: i32,
  width: i32,
  step: f32,
): void {
  const plane = height * width;
  const field = channels * plane;
  const steps = f32x4.splat(step);
  const py = at(dual, field);
  const qxx = at(dual, 2 * field);
  const qyy = at(dual, 3 * field);
  const qxy = at(dual, 4 * field);
  for (let row = 0; row < channels * height; row++) {
    const y = row % height;
    for (let start = 0; start < width; start += 4) {
      // The dual is zero along its far edges, so a step past an edge finds the zero that it needs.
      const x = min(start, width - 4);
      const i = row * width + x;
      const left = v128.and(i32x4.gt_s(columnsFrom(x), i32x4.splat(0)), get4(dual, i - 1));
      const above = y > 0 ? i - width : i + plane - width;
      const spread = f32x4.add(f32x4.sub(get4(dual, i), left), difference(py, i, above));
      const moved = multiplyAdd(steps, f32x4.sub(spread, get4(pull, i)), get4(primal, i));
      const forceX = f32x4.add(get4(dual, i), f32x4.add(difference(qxx, i + 1, i), difference(qxy, i, above)));
      const forceY = f32x4.add(get4(py, i), f32x4.add(difference(qyy, i + width, i), difference(qxy, i, i - 1)));
      const image = multiplyAdd(get4(trust, y * width + x), f32x4.sub(get4(observed, i), moved), moved);
      set4(divergence, i, spread);
      advance(primal, next, leading, i, image);
      advance(primal, next, leading, field + i, multiplyAdd(steps, forceX, get4(primal, field + i)));
      advance(primal, next, leading, 2 * field + i, multiplyAdd(steps, forceY, get4(primal, 2 * field + i)));
    }
  }
}
