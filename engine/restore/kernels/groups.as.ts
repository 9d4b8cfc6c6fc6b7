// Groups of similar patches. A patch is known by the index of its top left pixel, and a group holds one patch a row.
import { addScaled, at, clear, copyRun, dot, get, get4, multiplyAdd, set, set4 } from "../../backend/simd.as.ts";

/** Squared distances from the patch at `reference` to the 16 patches side by side from `candidates` on. */
function measureSixteen(reference: usize, candidates: usize, width: i32, columns: i32, rows: i32, sums: usize): void {
  let sum0 = f32x4.splat(0);
  let sum1 = sum0;
  let sum2 = sum0;
  let sum3 = sum0;
  for (let y = 0; y < rows; y++) {
    for (let index = y * width; index < y * width + columns; index++) {
      const pixel = v128.load32_splat(at(reference, index));
      const others = at(candidates, index);
      const gap0 = f32x4.sub(v128.load(others), pixel);
      const gap1 = f32x4.sub(v128.load(others, 16), pixel);
      const gap2 = f32x4.sub(v128.load(others, 32), pixel);
      const gap3 = f32x4.sub(v128.load(others, 48), pixel);
      sum0 = multiplyAdd(gap0, gap0, sum0);
      sum1 = multiplyAdd(gap1, gap1, sum1);
      sum2 = multiplyAdd(gap2, gap2, sum2);
      sum3 = multiplyAdd(gap3, gap3, sum3);
    }
  }
  set4(sums, 0, sum0);
  set4(sums, 4, sum1);
  set4(sums, 8, sum2);
  set4(sums, 12, sum3);
}

function countUpTo(keys: usize, length: i32, limit: i32): i32 {
  const limits = i32x4.splat(limit);
  let counts = i32x4.splat(0);
  for (let index = 0; index < length; index += 16) {
    const line = at(keys, index);
    const first = i32x4.add(i32x4.gt_s(v128.load(line), limits), i32x4.gt_s(v128.load(line, 16), limits));
    const second = i32x4.add(i32x4.gt_s(v128.load(line, 32), limits), i32x4.gt_s(v128.load(line, 48), limits));
    counts = i32x4.add(counts, i32x4.add(first, second));
  }
  return length + i32x4.extract_lane(counts, 0) + i32x4.extract_lane(counts, 1) + i32x4.extract_lane(counts, 2) +
    i32x4.extract_lane(counts, 3);
}

/**
 * Finds the `count` patches nearest to the one at (x, y), itself included, among the `across` × `down` from
 * (left, top) on. The guide is read up to 15 values past its end. `distances` has room for rows padded to 16.
 */
export function matchPatches(
  guide: usize,
  width: i32,
  patchWidth: i32,
  patchHeight: i32,
  x: i32,
  y: i32,
  left: i32,
  top: i32,
  across: i32,
  down: i32,
  count: i32,
  distances: usize,
  members: usize,
): void {
  const stride = (across + 15) & ~15;
  const length = stride * down;
  const reference = at(guide, y * width + x);
  for (let row = 0; row < down; row++) {
    const line = at(distances, row * stride);
    const candidates = at(guide, (top + row) * width + left);
    for (let column = 0; column < across; column += 16) {
      measureSixteen(reference, at(candidates, column), width, patchWidth, patchHeight, at(line, column));
    }
    for (let column = across; column < stride; column++) store<i32>(at(line, column), i32.MAX_VALUE);
  }
  // The bits of floats that are not negative are in the floats' order, so the cut is found by bisecting integers.
  store<i32>(at(distances, (y - top) * stride + x - left), -1);
  let low = -1;
  let high = i32.MAX_VALUE - 1;
  let below = 1;
  while (below < count && high - 1 > low) {
    const middle = low + ((high - low) >>> 1);
    const found = countUpTo(distances, length, middle);
    if (found > count) high = middle;
    else {
      low = middle;
      below = found;
    }
  }
  let ties = count - below;
  let taken = 0;
  const limits = i32x4.splat(ties > 0 ? high : low);
  for (let first = 0; first < length; first += 4) {
    for (let hits = i32x4.bitmask(i32x4.le_s(get4(distances, first), limits)); hits !== 0; hits &= hits - 1) {
      const index = first + ctz(hits);
      if (load<i32>(at(distances, index)) > low && ties-- <= 0) continue;
      store<i32>(at(members, taken++), (top + index / stride) * width + left + index % stride);
    }
  }
}

/** Copies the members into `group`, less their `mean`, and returns the sum of squares that is left. */
export function gatherGroup(
  image: usize,
  width: i32,
  channels: i32,
  patchWidth: i32,
  patchHeight: i32,
  members: usize,
  count: i32,
  group: usize,
  mean: usize,
): f32 {
  const run = patchWidth * channels;
  const length = run * patchHeight;
  clear(mean, length);
  for (let member = 0; member < count; member++) {
    const corner = at(image, load<i32>(at(members, member)) * channels);
    const patch = at(group, member * length);
    for (let y = 0; y < patchHeight; y++) copyRun(at(patch, y * run), at(corner, y * width * channels), run);
  }
  for (let member = 0; member < count; member++) {
    addScaled(mean, at(group, member * length), 1 / (count as f32), length);
  }
  for (let member = 0; member < count; member++) addScaled(at(group, member * length), mean, -1, length);
  return dot(group, group, count * length);
}

/** Adds the members, with their mean, to `sums`, and counts each at its corner. */
export function scatterGroup(
  sums: usize,
  width: i32,
  channels: i32,
  patchWidth: i32,
  patchHeight: i32,
  members: usize,
  count: i32,
  group: usize,
  mean: usize,
  counts: usize,
): void {
  const run = patchWidth * channels;
  const length = run * patchHeight;
  for (let member = 0; member < count; member++) addScaled(at(group, member * length), mean, 1, length);
  for (let member = 0; member < count; member++) {
    const corner = load<i32>(at(members, member));
    const patch = at(group, member * length);
    for (let y = 0; y < patchHeight; y++) {
      addScaled(at(sums, (corner + y * width) * channels), at(patch, y * run), 1, run);
    }
    set(counts, corner, get(counts, corner) + 1);
  }
}

/**
 * Each row's length is a singular value s. It becomes the t with t = s − (least / 4) / t, which is soft thresholding
 * with a weight inverse to the result, or 0 if s² is below `least`.
 */
export function shrinkComponents(components: usize, count: i32, length: i32, least: f32): void {
  for (let row = 0; row < count; row++) {
    const component = at(components, row * length);
    const squared = dot(component, component, length);
    const gain: f32 = squared > least ? 0.5 + 0.5 * sqrt<f32>(1 - least / squared) : 0;
    addScaled(component, component, gain - 1, length);
  }
}
