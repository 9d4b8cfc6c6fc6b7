// The transforms of Winograd's F(4×4, 3×3). Tiles are counted through the whole batch, and channels come last.
// A transformed run of tiles is 36 planes, `planeLength` values apart, each of tiles × channels.
import { at, clear, copyRun, get4, multiplyAdd, set4 } from "../../backend/simd.as.ts";

const ADD_OTHER = 1;
const GATE_BY_OTHER = 2;

/** Bᵀ along one axis: six runs of `length` values to six. Values are first raised to `floor`. */
function spreadInputs(from: usize, fromStep: i32, to: usize, toStep: i32, length: i32, floor: f32): void {
  const floors = f32x4.splat(floor);
  const two = f32x4.splat(2);
  const four = f32x4.splat(4);
  const read = at(0, fromStep);
  const write = at(0, toStep);
  for (const end = at(from, length); from < end; from += 16, to += 16) {
    const d1 = f32x4.pmax(v128.load(from + read), floors);
    const d2 = f32x4.pmax(v128.load(from + 2 * read), floors);
    const d3 = f32x4.pmax(v128.load(from + 3 * read), floors);
    const d4 = f32x4.pmax(v128.load(from + 4 * read), floors);
    const even = f32x4.sub(d4, d2);
    const odd = f32x4.sub(d3, d1);
    const steepEven = f32x4.sub(d4, f32x4.mul(four, d2));
    const steepOdd = f32x4.sub(d3, f32x4.mul(four, d1));
    const twiceOdd = f32x4.mul(two, odd);
    v128.store(to, multiplyAdd(four, f32x4.sub(f32x4.pmax(v128.load(from), floors), d2), even));
    v128.store(to + write, f32x4.add(steepEven, steepOdd));
    v128.store(to + 2 * write, f32x4.sub(steepEven, steepOdd));
    v128.store(to + 3 * write, f32x4.add(even, twiceOdd));
    v128.store(to + 4 * write, f32x4.sub(even, twiceOdd));
    const d5 = f32x4.pmax(v128.load(from + 5 * read), floors);
    v128.store(to + 5 * write, f32x4.sub(f32x4.sub(d5, d3), f32x4.mul(four, odd)));
  }
}

/** Aᵀ along one axis: six runs to four. */
function gatherOutputs(from: usize, fromStep: i32, to: usize, toStep: i32, length: i32): void {
  const two = f32x4.splat(2);
  const four = f32x4.splat(4);
  const eight = f32x4.splat(8);
  const read = at(0, fromStep);
  const write = at(0, toStep);
  for (const end = at(from, length); from < end; from += 16, to += 16) {
    const m1 = v128.load(from + read);
    const m2 = v128.load(from + 2 * read);
    const m3 = v128.load(from + 3 * read);
    const m4 = v128.load(from + 4 * read);
    const nearSum = f32x4.add(m1, m2);
    const nearGap = f32x4.sub(m1, m2);
    const farSum = f32x4.add(m3, m4);
    const farGap = f32x4.sub(m3, m4);
    v128.store(to, f32x4.add(f32x4.add(v128.load(from), nearSum), farSum));
    v128.store(to + write, multiplyAdd(two, farGap, nearGap));
    v128.store(to + 2 * write, multiplyAdd(four, farSum, nearSum));
    v128.store(to + 3 * write, multiplyAdd(eight, farGap, f32x4.add(nearGap, v128.load(from + 5 * read))));
  }
}

/** A along one axis, the adjoint of `gatherOutputs`: four runs to six. */
function spreadOutputs(from: usize, fromStep: i32, to: usize, toStep: i32, length: i32): void {
  const four = f32x4.splat(4);
  const read = at(0, fromStep);
  const write = at(0, toStep);
  for (const end = at(from, length); from < end; from += 16, to += 16) {
    const y0 = v128.load(from);
    const y1 = v128.load(from + read);
    const y2 = v128.load(from + 2 * read);
    const y3 = v128.load(from + 3 * read);
    const even = f32x4.add(y0, y2);
    const odd = f32x4.add(y1, y3);
    const farEven = multiplyAdd(four, y2, y0);
    const halfFarOdd = multiplyAdd(four, y3, y1);
    const farOdd = f32x4.add(halfFarOdd, halfFarOdd);
    v128.store(to, y0);
    v128.store(to + write, f32x4.add(even, odd));
    v128.store(to + 2 * write, f32x4.sub(even, odd));
    v128.store(to + 3 * write, f32x4.add(farEven, farOdd));
    v128.store(to + 4 * write, f32x4.sub(farEven, farOdd));
    v128.store(to + 5 * write, y3);
  }
}

/**
 * Transforms `count` tiles: with a `border` of 1 the 6×6 inputs of each, and with 0 the gradients of its 4×4 outputs.
 * `scratch` holds 72 × channels values.
 */
export function winogradSpread(
  images: usize,
  planes: usize,
  scratch: usize,
  height: i32,
  width: i32,
  channels: i32,
  firstTile: i32,
  count: i32,
  planeLength: i32,
  border: i32,
  floor: f32,
): void {
  const across = (width + 3) >> 2;
  const down = (height + 3) >> 2;
  const side = 4 + 2 * border;
  const line = side * channels;
  const padded = at(scratch, 36 * channels);
  for (let tile = firstTile; tile < firstTile + count; tile++) {
    const image = at(images, tile / (across * down) * height * width * channels);
    const left = tile % across * 4 - border;
    const top = tile / across % down * 4 - border;
    let source = at(image, (top * width + left) * channels);
    let sourceStep = width * channels;
    if (left < 0 || top < 0 || left + side > width || top + side > height) {
      const first = max(left, 0);
      const length = (min(left + side, width) - first) * channels;
      clear(padded, side * line);
      for (let y = max(top, 0); y < min(top + side, height); y++) {
        copyRun(
          at(padded, (y - top) * line + (first - left) * channels),
          at(image, (y * width + first) * channels),
          length,
        );
      }
      source = padded;
      sourceStep = line;
    }
    if (border) spreadInputs(source, sourceStep, scratch, line, line, floor);
    else spreadOutputs(source, sourceStep, scratch, line, line);
    for (let row = 0; row < 6; row++) {
      const target = at(planes, 6 * row * planeLength + (tile - firstTile) * channels);
      if (border) spreadInputs(at(scratch, row * line), channels, target, planeLength, channels, -Infinity);
      else spreadOutputs(at(scratch, row * line), channels, target, planeLength, channels);
    }
  }
}

/**
 * c ← a·b for one plane, in blocks of 4×8 that stay in registers. These factors are too small to repay the packing
 * that `gemm` does. Rows are rounded up to 4. A last block of four columns spills into the next row, so it goes first.
 */
export function winogradProducts(rows: i32, columns: i32, inner: i32, a: usize, b: usize, c: usize): void {
  const zero = f32x4.splat(0);
  const lineA = at(0, inner);
  const lineB = at(0, columns);
  for (let column = (columns - 1) & ~7; column >= 0; column -= 8) {
    for (let row = 0; row < rows; row += 4) {
      let left0 = zero, right0 = zero, left1 = zero, right1 = zero;
      let left2 = zero, right2 = zero, left3 = zero, right3 = zero;
      const a0 = at(a, row * inner), a1 = a0 + lineA, a2 = a1 + lineA, a3 = a2 + lineA;
      for (let depth: usize = 0, from = at(b, column); depth < lineA; depth += 4, from += lineB) {
        const left = v128.load(from), right = v128.load(from, 16);
        let factor = v128.load32_splat(a0 + depth);
        left0 = multiplyAdd(factor, left, left0);
        right0 = multiplyAdd(factor, right, right0);
        factor = v128.load32_splat(a1 + depth);
        left1 = multiplyAdd(factor, left, left1);
        right1 = multiplyAdd(factor, right, right1);
        factor = v128.load32_splat(a2 + depth);
        left2 = multiplyAdd(factor, left, left2);
        right2 = multiplyAdd(factor, right, right2);
        factor = v128.load32_splat(a3 + depth);
        left3 = multiplyAdd(factor, left, left3);
        right3 = multiplyAdd(factor, right, right3);
      }
      const target = at(c, row * columns + column);
      storeEight(target, left0, right0);
      storeEight(target + lineB, left1, right1);
      storeEight(target + 2 * lineB, left2, right2);
      storeEight(target + 3 * lineB, left3, right3);
    }
  }
}

function storeEight(target: usize, left: v128, right: v128): void {
  v128.store(target, left);
  v128.store(target, right, 16);
}

function finishRun(target: usize, values: usize, other: usize, length: i32, finish: i32): void {
  if (finish === ADD_OTHER) {
    for (let index = 0; index < length; index += 4) {
      set4(target, index, f32x4.add(get4(values, index), get4(other, index)));
    }
  } else if (finish === GATE_BY_OTHER) {
    for (let index = 0; index < length; index += 4) {
      set4(target, index, v128.and(get4(values, index), f32x4.gt(get4(other, index), f32x4.splat(0))));
    }
  } else copyRun(target, values, length);
}

/** Turns the products of `count` tiles into pixels. `scratch` holds 40 × channels values. */
export function winogradGather(
  planes: usize,
  other: usize,
  images: usize,
  scratch: usize,
  height: i32,
  width: i32,
  channels: i32,
  firstTile: i32,
  count: i32,
  planeLength: i32,
  finish: i32,
): void {
  const across = (width + 3) >> 2;
  const down = (height + 3) >> 2;
  const line = 4 * channels;
  const pixels = at(scratch, 6 * line);
  for (let tile = firstTile; tile < firstTile + count; tile++) {
    for (let row = 0; row < 6; row++) {
      const source = at(planes, 6 * row * planeLength + (tile - firstTile) * channels);
      gatherOutputs(source, planeLength, at(scratch, row * line), channels, channels);
    }
    gatherOutputs(scratch, line, pixels, line, line);
    const left = tile % across * 4;
    const top = tile / across % down * 4;
    for (let y = 0; y < min(4, height - top); y++) {
      const start = ((tile / (across * down) * height + top + y) * width + left) * channels;
      finishRun(at(images, start), at(pixels, y * line), at(other, start), min(4, width - left) * channels, finish);
    }
  }
}
