import { at, get, get4, set, set4, sumLanes } from "../../backend/simd.as.ts";

const RADIUS = 3;
const SIDE = 2 * RADIUS + 1;

/** The squared distance of two patches, or any value past `limit`. A row's last four values may overlap the others. */
function patchDistance(values: usize, one: i32, other: i32, width: i32, depth: i32, limit: f32): f32 {
  const corner = RADIUS * width + RADIUS;
  const last = SIDE * depth - 4;
  let left = at(values, (one - corner) * depth);
  let right = at(values, (other - corner) * depth);
  let distance: f32 = 0;
  for (let row = 0; row < SIDE && distance < limit; row++) {
    let step = f32x4.sub(get4(left, last), get4(right, last));
    let sums = f32x4.mul(step, step);
    for (let index = 0; index < last; index += 4) {
      step = f32x4.sub(get4(left, index), get4(right, index));
      sums = f32x4.add(sums, f32x4.mul(step, step));
    }
    distance += sumLanes(sums);
    left = at(left, width * depth);
    right = at(right, width * depth);
  }
  return distance;
}

export function improveMatches(
  values: usize,
  isSource: usize,
  targets: usize,
  matches: usize,
  costs: usize,
  count: i32,
  width: i32,
  height: i32,
  depth: i32,
  anySource: i32,
  reach: i32,
  sweeps: i32,
  seed: i32,
): void {
  let state = seed as u32;
  for (let sweep = 0; sweep < sweeps; sweep++) {
    const direction = sweep & 1 ? -1 : 1;
    for (let place = 0; place < count; place++) {
      const target = load<i32>(at(targets, direction > 0 ? place : count - 1 - place));
      let best = load<i32>(at(matches, target));
      if (best < 0) best = anySource;
      let cost = sweep > 0 ? get(costs, target) : patchDistance(values, target, best, width, depth, f32.MAX_VALUE);
      // The candidates are what the two neighbours suggest, one near the target, and ever nearer ones to the best.
      for (let turn = 0, radius = reach; radius > 0; turn++) {
        let candidate: i32;
        if (turn < 2) {
          const step = turn === 0 ? direction : direction * width;
          const suggested = load<i32>(at(matches, target - step));
          if (suggested < 0) continue;
          candidate = suggested + step;
        } else {
          state = state * 1664525 + 1013904223;
          const across = ((state >> 16) * (2 * radius + 1) >> 16) as i32;
          state = state * 1664525 + 1013904223;
          const down = ((state >> 16) * (2 * radius + 1) >> 16) as i32;
          candidate = (turn === 2 ? target : best) + (down - radius) * width + across - radius;
          if (turn > 2) radius >>= 1;
        }
        if (candidate === best || candidate < 0 || candidate >= width * height) continue;
        if (!load<u8>(isSource + candidate)) continue;
        const distance = patchDistance(values, target, candidate, width, depth, cost);
        if (distance < cost) {
          cost = distance;
          best = candidate;
        }
      }
      store<i32>(at(matches, target), best);
      set(costs, target, cost);
    }
  }
}

export function votePatches(
  values: usize,
  pixels: usize,
  matches: usize,
  costs: usize,
  voted: usize,
  count: i32,
  width: i32,
  height: i32,
  depth: i32,
): void {
  for (let place = 0; place < count; place++) {
    const pixel = load<i32>(at(pixels, place));
    const x = pixel % width;
    const y = pixel / width;
    const first = max(y - RADIUS, 0) * width + max(x - RADIUS, 0);
    const end = min(y + RADIUS + 1, height) * width;
    const columns = min(x + RADIUS + 1, width) - max(x - RADIUS, 0);
    let least = f32.MAX_VALUE;
    for (let line = first; line < end; line += width) {
      for (let target = line; target < line + columns; target++) {
        if (load<i32>(at(matches, target)) >= 0 && get(costs, target) < least) least = get(costs, target);
      }
    }
    // Eight values at a time, which overlap where a pixel has fewer left.
    for (let done = 0; done < depth; done += 8) {
      const low = min(done, depth - 4);
      const high = min(done + 4, depth - 4);
      // A pixel that no matched patch covers keeps its value.
      let total: f32 = least === f32.MAX_VALUE ? 1 : 0;
      let lows = f32x4.mul(f32x4.splat(total), get4(values, pixel * depth + low));
      let highs = f32x4.mul(f32x4.splat(total), get4(values, pixel * depth + high));
      for (let line = first; line < end; line += width) {
        for (let target = line; target < line + columns; target++) {
          const match = load<i32>(at(matches, target));
          if (match < 0) continue;
          const ratio: f32 = (least + 1e-30) / (get(costs, target) + 1e-30);
          const weight: f32 = ratio > 1e-3 ? ratio * ratio : 0;
          const from = (match + pixel - target) * depth;
          lows = f32x4.add(lows, f32x4.mul(f32x4.splat(weight), get4(values, from + low)));
          highs = f32x4.add(highs, f32x4.mul(f32x4.splat(weight), get4(values, from + high)));
          total += weight;
        }
      }
      set4(voted, place * depth + low, f32x4.div(lows, f32x4.splat(total)));
      set4(voted, place * depth + high, f32x4.div(highs, f32x4.splat(total)));
    }
  }
}
