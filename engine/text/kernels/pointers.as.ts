// The steps of engine/text/compress.ts. Arrays of pointers are longest × positions, and each of their rows ends in gaps.
import { at, clear, get, get4, multiplyAdd, set, set4 } from "../../backend/simd.as.ts";
import { levelFor } from "../../ops/l1-level.as.ts";

/** Costs are whole numbers, since the search for a cover then needs no branch. */
const COST_UNIT: f32 = 16777216;
const MOST_COST: f32 = 8 * COST_UNIT;

function index(indices: usize, place: i32): i32 {
  return load<i32>(at(indices, place));
}

function isWord4(grams: usize, pointer: i32): v128 {
  return i32x4.ge_s(get4(grams, pointer), i32x4.splat(0));
}

/** A gradient step on w, which is also written to `grouped`, where the pointers to one n-gram lie together. */
export function descendUsage(
  usage: usize,
  coverPulls: usize,
  binaryPulls: usize,
  slots: usize,
  grouped: usize,
  longest: i32,
  positions: i32,
  price: f32,
  stepSize: f32,
): void {
  const steps = f32x4.splat(-stepSize);
  for (let position = 0; position < positions; position += 4) {
    let pull = f32x4.splat(price);
    for (let offset = 0, pointer = position; offset < longest; offset++, pointer += positions) {
      pull = f32x4.add(pull, get4(coverPulls, position + offset));
      set4(usage, pointer, multiplyAdd(f32x4.add(pull, get4(binaryPulls, pointer)), steps, get4(usage, pointer)));
    }
  }
  for (let pointer = 0; pointer < longest * positions; pointer++) {
    set(grouped, index(slots, pointer), get(usage, pointer));
  }
}

/** Each n-gram's level, starting from its last. `lengths` are bytes. */
export function findLevels(grouped: usize, starts: usize, lengths: usize, levels: usize, count: i32, price: f32): void {
  for (let gram = 0; gram < count; gram++) {
    const first = index(starts, gram);
    const excess = price * (load<u8>(lengths + gram) as f32);
    set(levels, gram, levelFor(at(grouped, first), index(starts, gram + 1) - first, excess, get(levels, gram)));
  }
}

/** Stores a constraint's dual, which shrinks by `rescale` as the penalty grows, and its pull on the next w. */
function setDuals(duals: usize, pulls: usize, place: i32, next: v128, rescale: f32): void {
  const kept = f32x4.mul(next, f32x4.splat(rescale));
  set4(pulls, place, f32x4.add(f32x4.sub(next, get4(duals, place)), kept));
  set4(duals, place, kept);
}

/** Cuts w at its levels, and takes z = max(Xw + dual, 1). */
export function pullTowardCover(
  usage: usize,
  grams: usize,
  levels: usize,
  duals: usize,
  pulls: usize,
  longest: i32,
  positions: i32,
  rescale: f32,
): void {
  const zero = f32x4.splat(0);
  for (let pointer = 0; pointer < longest * positions; pointer += 4) {
    let ceilings = v128.load32_splat(at(levels, index(grams, pointer)));
    ceilings = v128.load32_lane(at(levels, index(grams, pointer + 1)), ceilings, 1);
    ceilings = v128.load32_lane(at(levels, index(grams, pointer + 2)), ceilings, 2);
    ceilings = v128.load32_lane(at(levels, index(grams, pointer + 3)), ceilings, 3);
    set4(usage, pointer, f32x4.pmin(f32x4.pmax(get4(usage, pointer), zero), ceilings));
  }
  for (let position = 0; position < positions; position += 4) {
    let surplus = f32x4.sub(get4(duals, position), f32x4.splat(1));
    for (let row = 0; row < longest; row++) {
      for (let back = 0; back <= row; back++) {
        surplus = f32x4.add(surplus, get4(usage, row * positions + position - back));
      }
    }
    setDuals(duals, pulls, position, v128.and(f32x4.pmin(surplus, zero), isWord4(grams, position)), rescale);
  }
}

function shortfall4(usage: usize, duals: usize, pointer: i32, zeta: f32): v128 {
  return f32x4.pmin(
    f32x4.sub(f32x4.add(get4(usage, pointer), get4(duals, pointer)), f32x4.splat(zeta)),
    f32x4.splat(0),
  );
}

/** θ is the nearest point to w + dual that has a pointer of at least ζ over each word: a cover at these costs. */
export function priceShortfalls(usage: usize, duals: usize, grams: usize, costs: usize, length: i32, zeta: f32): void {
  for (let pointer = 0; pointer < length; pointer += 4) {
    const shortfall = shortfall4(usage, duals, pointer, zeta);
    const cost = f32x4.pmin(f32x4.mul(f32x4.mul(shortfall, shortfall), f32x4.splat(COST_UNIT)), f32x4.splat(MOST_COST));
    set4(
      costs,
      pointer,
      v128.bitselect(i32x4.trunc_sat_f32x4_s(cost), i32x4.splat(i32.MAX_VALUE), isWord4(grams, pointer)),
    );
  }
}

export function pullTowardBinary(
  usage: usize,
  chosen: usize,
  duals: usize,
  pulls: usize,
  length: i32,
  zeta: f32,
  rescale: f32,
): void {
  for (let pointer = 0; pointer < length; pointer += 4) {
    const next = v128.and(shortfall4(usage, duals, pointer, zeta), i32x4.neg(get4(chosen, pointer)));
    setDuals(duals, pulls, pointer, next, rescale);
  }
}

export function coverScratchLength(positions: i32): i32 {
  return 2 * (positions + 1);
}

/**
 * Replaces the costs in `marks` by 1 for the pointers of the cheapest cover, and 0 for the rest. For the best cover that
 * ends exactly at each position, `bests` packs its cost, then in four bits its last pointer's length (0 for a gap), and
 * in four more 15 less how far back the rest of it ends.
 */
export function coverWords(words: usize, marks: usize, longest: i32, positions: i32, bests: usize): void {
  store<i64>(bests, 0);
  for (let end = 1; end <= positions; end++) {
    let best = i64.MAX_VALUE;
    let before = i64.MAX_VALUE;
    for (let length = 1; length <= min(longest, end); length++) {
      before = min(before, (load<i64>(at(bests, 2 * (end - length))) | 255) - 240 - length);
      const cost = index(marks, (length - 1) * positions + end - length) as i64;
      best = min(best, before + (cost << 8) + (length << 4));
    }
    store<i64>(at(bests, 2 * end), index(words, end - 1) < 0 ? 14 : best);
  }
  clear(marks, longest * positions);
  for (let end = positions; end > 0;) {
    const choice = load<u8>(at(bests, 2 * end)) as i32;
    const length = choice >> 4;
    if (length > 0) store<i32>(at(marks, (length - 1) * positions + end - length), 1);
    end -= 15 - (choice & 15);
  }
}
