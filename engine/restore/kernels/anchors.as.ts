import { at, get, get4, multiplyAdd, set, set4 } from "../../backend/simd.as.ts";

/** The products of `vector` with four rows that follow each other. `length` is a multiple of 4. */
function fourDots(vector: usize, rows: usize, length: i32): v128 {
  const line = (length as usize) << 2;
  const end = vector + line;
  let a = f32x4.splat(0);
  let b = a;
  let c = a;
  let d = a;
  for (; vector < end; vector += 16, rows += 16) {
    const values = v128.load(vector);
    a = multiplyAdd(values, v128.load(rows), a);
    b = multiplyAdd(values, v128.load(rows + line), b);
    c = multiplyAdd(values, v128.load(rows + 2 * line), c);
    d = multiplyAdd(values, v128.load(rows + 3 * line), d);
  }
  const ab = f32x4.add(f32x4.shuffle(a, b, 0, 4, 1, 5), f32x4.shuffle(a, b, 2, 6, 3, 7));
  const cd = f32x4.add(f32x4.shuffle(c, d, 0, 4, 1, 5), f32x4.shuffle(c, d, 2, 6, 3, 7));
  return f32x4.add(f32x4.shuffle(ab, cd, 0, 1, 4, 5), f32x4.shuffle(ab, cd, 2, 3, 6, 7));
}

function pick(values: usize, order: usize, index: i32): usize {
  return at(values, load<i32>(at(order, index)));
}

function gatherFour(values: usize, order: usize, index: i32): v128 {
  let lanes = v128.load32_zero(pick(values, order, index));
  lanes = v128.load32_lane(pick(values, order, index + 1), lanes, 1);
  lanes = v128.load32_lane(pick(values, order, index + 2), lanes, 2);
  return v128.load32_lane(pick(values, order, index + 3), lanes, 3);
}

/** Which of eight rows has the largest product with `vector`. It has no branches, which could not be predicted. */
function bestOfEight(vector: usize, rows: usize, length: i32): i32 {
  const low = fourDots(vector, rows, length);
  const high = fourDots(vector, at(rows, 4 * length), length);
  let best = f32x4.pmax(low, high);
  best = f32x4.pmax(best, f32x4.shuffle(best, best, 2, 3, 0, 1));
  best = f32x4.pmax(best, f32x4.shuffle(best, best, 1, 0, 3, 2));
  return ctz(i32x4.bitmask(f32x4.eq(low, best)) | (i32x4.bitmask(f32x4.eq(high, best)) << 4)) & 7;
}

export function assignAnchors(
  patches: usize,
  probes: usize,
  orders: usize,
  anchors: usize,
  features: usize,
  levels: usize,
  choices: usize,
  count: i32,
  area: i32,
  length: i32,
  depth: i32,
): void {
  for (let row = 0; row < count; row++) {
    const patch = at(patches, row * area);
    const feature = at(features, row * length);
    const moments = fourDots(patch, probes, length);
    const level = f32x4.extract_lane(moments, 3);
    const negative = i32(f32x4.extract_lane(moments, 2) < 0);
    const sign = select<f32>(-1, 1, negative);
    const across = sign * f32x4.extract_lane(moments, 0);
    const down = sign * f32x4.extract_lane(moments, 1);
    const turn = i32(across < 0) | (i32(down < 0) << 1) | (i32(abs(down) > abs(across)) << 2);
    const order = at(orders, turn * length);
    const level4 = f32x4.splat(level);
    const sign4 = f32x4.splat(sign);
    for (let index = 0; index < length; index += 4) {
      set4(feature, index, f32x4.mul(sign4, f32x4.sub(gatherFour(patch, order, index), level4)));
    }
    let node = 0;
    let first = 0;
    for (let tier = 0; tier < depth; tier++, first = 8 * first + 8) {
      node = 8 * node + bestOfEight(feature, at(anchors, (first + 8 * node) * length), length);
    }
    set(levels, row, level);
    store<i32>(at(choices, row), (node << 4) | (negative << 3) | turn);
  }
}

export function regressAnchors(
  features: usize,
  levels: usize,
  choices: usize,
  regressors: usize,
  orders: usize,
  taper: usize,
  blocks: usize,
  count: i32,
  length: i32,
  area: i32,
): void {
  for (let row = 0; row < count; row++) {
    const choice = load<i32>(at(choices, row));
    const feature = at(features, row * length);
    const block = at(blocks, row * area);
    const regressor = at(regressors, (choice >> 4) * area * length);
    const order = at(orders, (choice & 7) * area);
    const level = f32x4.splat(get(levels, row));
    const sign = f32x4.splat(select<f32>(-1, 1, choice & 8));
    for (let next = 0; next < area; next += 4) {
      const index = min(next, area - 4);
      const detail = fourDots(feature, at(regressor, index * length), length);
      const values = f32x4.mul(get4(taper, index), multiplyAdd(sign, detail, level));
      v128.store32_lane(pick(block, order, index), values, 0);
      v128.store32_lane(pick(block, order, index + 1), values, 1);
      v128.store32_lane(pick(block, order, index + 2), values, 2);
      v128.store32_lane(pick(block, order, index + 3), values, 3);
    }
  }
}
