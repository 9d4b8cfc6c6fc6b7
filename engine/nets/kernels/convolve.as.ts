// The transforms of Winograd's F(6×6, 3×3). Tiles are counted through the whole batch, and channels come last.
// A transformed run of tiles is 64 planes, `planeLength` values apart, each of tiles × channels.
import { multiplyBlock } from "../../backend/block.as.ts";
import { at, clear, copyRun, get4, multiplyAdd, set4 } from "../../backend/simd.as.ts";

const ADD_OTHER = 1;
const GATE_BY_OTHER = 2;

/** a·factor + b */
function plus(a: v128, factor: f32, b: v128): v128 {
  return multiplyAdd(a, f32x4.splat(factor), b);
}

function times(a: v128, factor: f32): v128 {
  return f32x4.mul(a, f32x4.splat(factor));
}

/**
 * `value` in every lane, for a loop over `length` values. V8 builds a constant vector anew at each use, which took a
 * third of a transform's time, but it keeps a computed one in a register.
 */
function held(value: f32, length: i32): v128 {
  return f32x4.splat(length > 0 ? value : 0);
}

/** The values at a point and at its negative. */
function storePair(to: usize, write: usize, even: v128, odd: v128): void {
  v128.store(to, f32x4.add(even, odd));
  v128.store(to + write, f32x4.sub(even, odd));
}

/** Bᵀ along one axis: eight runs of `length` values to eight. `rectify` takes negative ones as zero. */
function spreadInputs(from: usize, fromStep: i32, to: usize, toStep: i32, length: i32, rectify: i32): void {
  const zero = f32x4.splat(0);
  const four = held(4, length);
  const lessFive = held(-5, length);
  const outer = held(5.25, length);
  const inner = held(-4.25, length);
  const read = at(0, fromStep);
  const write = at(0, toStep);
  for (const end = at(from, length); from < end; from += 16, to += 16) {
    let d0 = v128.load(from);
    let d1 = v128.load(from + read);
    let d2 = v128.load(from + 2 * read);
    let d3 = v128.load(from + 3 * read);
    let d4 = v128.load(from + 4 * read);
    let d5 = v128.load(from + 5 * read);
    let d6 = v128.load(from + 6 * read);
    let d7 = v128.load(from + 7 * read);
    if (rectify) {
      d0 = f32x4.pmax(d0, zero);
      d1 = f32x4.pmax(d1, zero);
      d2 = f32x4.pmax(d2, zero);
      d3 = f32x4.pmax(d3, zero);
      d4 = f32x4.pmax(d4, zero);
      d5 = f32x4.pmax(d5, zero);
      d6 = f32x4.pmax(d6, zero);
      d7 = f32x4.pmax(d7, zero);
    }
    v128.store(to, multiplyAdd(f32x4.sub(d4, d2), outer, f32x4.sub(d0, d6)));
    v128.store(to + 7 * write, multiplyAdd(f32x4.sub(d3, d5), outer, f32x4.sub(d7, d1)));
    storePair(to + write, write, multiplyAdd(d4, inner, f32x4.add(d2, d6)), multiplyAdd(d3, inner, f32x4.add(d1, d5)));
    const twoOdd = multiplyAdd(d5, four, multiplyAdd(d3, lessFive, d1));
    storePair(to + 3 * write, write, multiplyAdd(d6, four, multiplyAdd(d4, lessFive, d2)), f32x4.add(twoOdd, twoOdd));
    const halfEven = multiplyAdd(d4, lessFive, multiplyAdd(d2, four, d6));
    storePair(
      to + 5 * write,
      write,
      f32x4.add(halfEven, halfEven),
      multiplyAdd(d1, four, multiplyAdd(d3, lessFive, d5)),
    );
  }
}

/** Aᵀ along one axis: eight runs to six. Unless `added` is 0, it holds six more runs, laid out like the results. */
function gatherOutputs(from: usize, fromStep: i32, to: usize, toStep: i32, length: i32, added: usize): void {
  const two = held(2, length);
  const four = held(4, length);
  const eight = held(8, length);
  const sixteen = held(16, length);
  const thirtyTwo = held(32, length);
  const read = at(0, fromStep);
  const write = at(0, toStep);
  for (const end = at(from, length); from < end; from += 16, to += 16) {
    const m1 = v128.load(from + read);
    const m2 = v128.load(from + 2 * read);
    const m3 = v128.load(from + 3 * read);
    const m4 = v128.load(from + 4 * read);
    const m5 = v128.load(from + 5 * read);
    const m6 = v128.load(from + 6 * read);
    const oneSum = f32x4.add(m1, m2);
    const twoSum = f32x4.add(m3, m4);
    const halfSum = f32x4.add(m5, m6);
    const oneGap = f32x4.sub(m1, m2);
    const twoGap = f32x4.sub(m3, m4);
    const halfGap = f32x4.sub(m5, m6);
    let y0 = f32x4.add(multiplyAdd(halfSum, thirtyTwo, oneSum), f32x4.add(v128.load(from), twoSum));
    let y2 = multiplyAdd(halfSum, eight, multiplyAdd(twoSum, four, oneSum));
    let y4 = multiplyAdd(halfSum, two, multiplyAdd(twoSum, sixteen, oneSum));
    let y1 = multiplyAdd(halfGap, sixteen, multiplyAdd(twoGap, two, oneGap));
    let y3 = multiplyAdd(halfGap, four, multiplyAdd(twoGap, eight, oneGap));
    let y5 = f32x4.add(multiplyAdd(twoGap, thirtyTwo, oneGap), f32x4.add(halfGap, v128.load(from + 7 * read)));
    if (added) {
      y0 = f32x4.add(y0, v128.load(added));
      y1 = f32x4.add(y1, v128.load(added + write));
      y2 = f32x4.add(y2, v128.load(added + 2 * write));
      y3 = f32x4.add(y3, v128.load(added + 3 * write));
      y4 = f32x4.add(y4, v128.load(added + 4 * write));
      y5 = f32x4.add(y5, v128.load(added + 5 * write));
      added += 16;
    }
    v128.store(to, y0);
    v128.store(to + write, y1);
    v128.store(to + 2 * write, y2);
    v128.store(to + 3 * write, y3);
    v128.store(to + 4 * write, y4);
    v128.store(to + 5 * write, y5);
  }
}

/** A along one axis, the adjoint of `gatherOutputs`: six runs to eight. */
function spreadOutputs(from: usize, fromStep: i32, to: usize, toStep: i32, length: i32): void {
  const read = at(0, fromStep);
  const write = at(0, toStep);
  for (const end = at(from, length); from < end; from += 16, to += 16) {
    const y0 = v128.load(from);
    const y1 = v128.load(from + read);
    const y2 = v128.load(from + 2 * read);
    const y3 = v128.load(from + 3 * read);
    const y4 = v128.load(from + 4 * read);
    const y5 = v128.load(from + 5 * read);
    v128.store(to, y0);
    storePair(to + write, write, f32x4.add(f32x4.add(y0, y2), y4), f32x4.add(f32x4.add(y1, y3), y5));
    storePair(to + 3 * write, write, plus(plus(y4, 4, y2), 4, y0), times(plus(plus(y5, 4, y3), 4, y1), 2));
    storePair(to + 5 * write, write, times(plus(plus(y0, 4, y2), 4, y4), 2), plus(plus(y1, 4, y3), 4, y5));
    v128.store(to + 7 * write, y5);
  }
}

/**
 * Transforms `count` tiles: with a `border` of 1 the 8×8 inputs of each, and with 0 the gradients of its 6×6 outputs.
 * `scratch` holds 128 × channels values.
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
  rectify: i32,
): void {
  const across = (width + 5) / 6;
  const down = (height + 5) / 6;
  const side = 6 + 2 * border;
  const line = side * channels;
  const padded = at(scratch, 64 * channels);
  for (let tile = firstTile; tile < firstTile + count; tile++) {
    const image = at(images, tile / (across * down) * height * width * channels);
    const left = tile % across * 6 - border;
    const top = tile / across % down * 6 - border;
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
    if (border) spreadInputs(source, sourceStep, scratch, line, line, rectify);
    else spreadOutputs(source, sourceStep, scratch, line, line);
    for (let row = 0; row < 8; row++) {
      const target = at(planes, 8 * row * planeLength + (tile - firstTile) * channels);
      if (border) spreadInputs(at(scratch, row * line), channels, target, planeLength, channels, 0);
      else spreadOutputs(at(scratch, row * line), channels, target, planeLength, channels);
    }
  }
}

/**
 * c ← a·b for one plane. These factors are too small to repay the packing that `gemm` does. Rows are rounded up to 4.
 * A last block of four columns spills into the next row, so it goes first.
 */
export function winogradProducts(rows: i32, columns: i32, inner: i32, a: usize, b: usize, c: usize): void {
  for (let column = (columns - 1) & ~7; column >= 0; column -= 8) {
    for (let row = 0; row < rows; row += 4) {
      const target = at(c, row * columns + column);
      multiplyBlock(at(a, row * inner), inner, at(b, column), columns, inner, 1, target, columns, false);
    }
  }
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

/** Turns the products of `count` tiles into pixels. `scratch` holds 84 × channels values. */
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
  const across = (width + 5) / 6;
  const down = (height + 5) / 6;
  const line = 6 * channels;
  const pixels = at(scratch, 8 * line);
  for (let tile = firstTile; tile < firstTile + count; tile++) {
    for (let row = 0; row < 8; row++) {
      const source = at(planes, 8 * row * planeLength + (tile - firstTile) * channels);
      gatherOutputs(source, planeLength, at(scratch, row * line), channels, channels, 0);
    }
    const left = tile % across * 6;
    const top = tile / across % down * 6;
    const corner = ((tile / (across * down) * height + top) * width + left) * channels;
    const length = min(6, width - left) * channels;
    if (top + 6 <= height && finish !== GATE_BY_OTHER) {
      const added = finish === ADD_OTHER ? at(other, corner) : 0;
      gatherOutputs(scratch, line, at(images, corner), width * channels, length, added);
      continue;
    }
    gatherOutputs(scratch, line, pixels, line, length, 0);
    for (let y = 0; y < min(6, height - top); y++) {
      const start = corner + y * width * channels;
      finishRun(at(images, start), at(pixels, y * line), at(other, start), length, finish);
    }
  }
}
