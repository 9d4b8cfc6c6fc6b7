import { at, clear, get, get4, multiplyAdd, set, set4 } from "../../backend/simd.as.ts";

const SECTORS = 8;
/** Two rings of sectors, and the target's own view. */
const GROUPS = 17;

function groupOf(sources: usize, view: i32): i32 {
  return get(sources, 3 * view + 2) as i32;
}

/** Three taps with this offset and a noise gain of 1/2 whatever the offset, as (before, middle, after, 0). */
function evenTaps(offset: f32): v128 {
  const outer: f32 = (2 - sqrt<f32>(1 - 3 * offset * offset)) / 3;
  return f32x4((outer - offset) / 2, 1 - outer, (outer + offset) / 2, 0);
}

function filterThree(line: usize, before: v128, middle: v128, after: v128): v128 {
  const sum = multiplyAdd(v128.load(line, 4), middle, f32x4.mul(v128.load(line), before));
  return multiplyAdd(v128.load(line, 8), after, sum);
}

/** Adds one line of a plane, moved by a fraction of a pixel, to `sums`. It reads up to three values past the line. */
function addShifted(sums: usize, corner: usize, line: i32, width: i32, across: v128, down: v128): void {
  const a = f32x4.splat(f32x4.extract_lane(across, 0));
  const b = f32x4.splat(f32x4.extract_lane(across, 1));
  const c = f32x4.splat(f32x4.extract_lane(across, 2));
  const above = f32x4.splat(f32x4.extract_lane(down, 0));
  const level = f32x4.splat(f32x4.extract_lane(down, 1));
  const below = f32x4.splat(f32x4.extract_lane(down, 2));
  for (let x = 0; x < width; x += 4) {
    let sum = multiplyAdd(filterThree(at(corner, x), a, b, c), above, get4(sums, x));
    sum = multiplyAdd(filterThree(at(corner, x + line), a, b, c), level, sum);
    set4(sums, x, multiplyAdd(filterThree(at(corner, x + 2 * line), a, b, c), below, sum));
  }
}

/** The variance among the groups that `members` has a bit for, at four pixels, or infinity if there are too few. */
function disagreement(sums: usize, counts: usize, line: i32, members: i32, fewest: i32): v128 {
  let total = f32x4.splat(0);
  let squares = total;
  let views: f32 = 0;
  const groups = popcnt(members);
  if (groups < fewest) return f32x4.splat(Infinity);
  // Differences from one group keep float32's precision where the level is high and the contrast low.
  const first = ctz(members);
  const level = f32x4.mul(get4(sums, first * line), f32x4.splat(get(counts, GROUPS + first)));
  for (let rest = members; rest !== 0; rest &= rest - 1) {
    const group = ctz(rest);
    const count = get(counts, group);
    const mean = f32x4.sub(f32x4.mul(get4(sums, group * line), f32x4.splat(get(counts, GROUPS + group))), level);
    const weighted = f32x4.mul(mean, f32x4.splat(count));
    total = f32x4.add(total, weighted);
    squares = multiplyAdd(weighted, mean, squares);
    views += count;
  }
  const scatter = f32x4.sub(squares, f32x4.mul(f32x4.mul(total, total), f32x4.splat(1 / views)));
  return f32x4.mul(f32x4.pmax(scatter, f32x4.splat(0)), f32x4.splat(4 / ((groups - 1) as f32)));
}

/** `scratch` holds GROUPS·(width + 6) values. */
export function sweepCosts(
  planes: usize,
  sources: usize,
  costs: usize,
  views: i32,
  height: i32,
  width: i32,
  rim: i32,
  labels: i32,
  least: f32,
  step: f32,
  penalty: f32,
  scratch: usize,
): void {
  const line = width + 2 * rim;
  const area = line * (height + 2 * rim);
  const padded = (width + 3) & ~3;
  const counts = scratch;
  const sums = at(scratch, 2 * GROUPS);
  let present = 0;
  clear(counts, GROUPS);
  for (let view = 0; view < views; view++) {
    const group = groupOf(sources, view);
    set(counts, group, get(counts, group) + 1);
    set(counts, GROUPS + group, 1 / get(counts, group));
    present |= 1 << group;
  }
  for (let y = 0; y < height; y++) {
    for (let label = 0; label < labels; label++) {
      const disparity = least + (label as f32) * step;
      clear(sums, GROUPS * padded);
      for (let view = 0; view < views; view++) {
        const shiftX = disparity * get(sources, 3 * view);
        const shiftY = disparity * get(sources, 3 * view + 1);
        const wholeX = nearest(shiftX);
        const wholeY = nearest(shiftY);
        const corner = at(planes, view * area + (y + rim + (wholeY as i32) - 1) * line + rim + (wholeX as i32) - 1);
        const into = at(sums, groupOf(sources, view) * padded);
        addShifted(into, corner, line, width, evenTaps(shiftX - wholeX), evenTaps(shiftY - wholeY));
      }
      for (let x = 0; x < width; x += 4) {
        let half = f32x4.splat(Infinity);
        for (let first = 0; first < SECTORS; first++) {
          const ring = ((15 << first) | (15 << first >> SECTORS)) & 255;
          const members = (ring | (ring << SECTORS) | (1 << 2 * SECTORS)) & present;
          half = f32x4.pmin(half, disagreement(at(sums, x), counts, padded, members, 3));
        }
        const whole = disagreement(at(sums, x), counts, padded, present, 2);
        const cost = f32x4.pmin(whole, multiplyAdd(half, f32x4.splat(2), f32x4.splat(penalty)));
        const to = at(costs, (y * width + x) * labels + label);
        v128.store32_lane(to, cost, 0);
        if (x + 1 < width) v128.store32_lane(at(to, labels), cost, 1);
        if (x + 2 < width) v128.store32_lane(at(to, 2 * labels), cost, 2);
        if (x + 3 < width) v128.store32_lane(at(to, 3 * labels), cost, 3);
      }
    }
  }
}

/** The four weights of cubic convolution at this fraction of a pixel. */
function cubicTaps(fraction: f32): v128 {
  const t = f32x4.splat(fraction);
  const quadratic = multiplyAdd(f32x4(-0.5, 1.5, -1.5, 0.5), t, f32x4(1, -2.5, 2, -0.5));
  return multiplyAdd(multiplyAdd(quadratic, t, f32x4(-0.5, 0, 0.5, 0)), t, f32x4(0, 1, 0, 0));
}

function combineFour(a: v128, b: v128, c: v128, d: v128, taps: v128): v128 {
  const first = f32x4.mul(a, f32x4.shuffle(taps, taps, 0, 0, 0, 0));
  const second = f32x4.mul(b, f32x4.shuffle(taps, taps, 1, 1, 1, 1));
  return f32x4.add(
    multiplyAdd(c, f32x4.shuffle(taps, taps, 2, 2, 2, 2), first),
    multiplyAdd(d, f32x4.shuffle(taps, taps, 3, 3, 3, 3), second),
  );
}

function filterFour(first: usize, step: i32, taps: v128): v128 {
  return combineFour(get4(first, 0), get4(first, step), get4(first, 2 * step), get4(first, 3 * step), taps);
}

export function warpGroups(
  images: usize,
  sources: usize,
  disparities: usize,
  sums: usize,
  counts: usize,
  views: i32,
  height: i32,
  width: i32,
  channels: i32,
  rim: i32,
  left: f32,
  top: f32,
  right: f32,
  bottom: f32,
): void {
  const line = (width + 2 * rim) * channels;
  const area = line * (height + 2 * rim);
  const pixels = width * height;
  clear(sums, GROUPS * pixels * channels);
  clear(counts, GROUPS * pixels);
  for (let view = 0; view < views; view++) {
    const stepX = get(sources, 3 * view);
    const stepY = get(sources, 3 * view + 1);
    const first = groupOf(sources, view) * pixels;
    for (let row = 0, pixel = 0; row < height; row++) {
      for (let column = 0; column < width; column++, pixel++) {
        const disparity = get(disparities, pixel);
        const x = (column as f32) + disparity * stepX;
        const y = (row as f32) + disparity * stepY;
        // A sample from outside the frame counts next to nothing, so that it serves only where there is no other.
        const weight = select<f32>(1, 1e-4, x >= left && x <= right && y >= top && y <= bottom);
        const wholeX = floor(x);
        const wholeY = floor(y);
        const across = cubicTaps(x - wholeX);
        const down = f32x4.mul(cubicTaps(y - wholeY), f32x4.splat(weight));
        const corner = view * area + ((wholeY as i32) + rim - 1) * line + ((wholeX as i32) + rim - 1) * channels;
        for (let channel = 0; channel < channels; channel += 4) {
          const from = at(images, corner + channel);
          const to = at(sums, (first + pixel) * channels + channel);
          const value = combineFour(
            filterFour(from, channels, across),
            filterFour(at(from, line), channels, across),
            filterFour(at(from, 2 * line), channels, across),
            filterFour(at(from, 3 * line), channels, across),
            down,
          );
          set(to, 0, get(to, 0) + f32x4.extract_lane(value, 0));
          if (channel + 1 < channels) set(to, 1, get(to, 1) + f32x4.extract_lane(value, 1));
          if (channel + 2 < channels) set(to, 2, get(to, 2) + f32x4.extract_lane(value, 2));
          if (channel + 3 < channels) set(to, 3, get(to, 3) + f32x4.extract_lane(value, 3));
        }
        set(counts, first + pixel, get(counts, first + pixel) + weight);
      }
    }
  }
}
