// Steps on ½·xᵀ·gram·x − crossᵀ·x over x ≥ 0, for each column x of a rank × count matrix.
import { at, clear, copyRun, get, get4, multiplyAdd, set, set4 } from "../../backend/simd.as.ts";
import { LEAST_CURVATURE } from "./pivoting.as.ts";

const LANES = 16;

export function halsScratchLength(rank: i32): i32 {
  return 2 * rank * LANES;
}

function sweepBlock(gram: usize, cross: usize, block: usize, rank: i32): void {
  const zero = f32x4.splat(0);
  for (let component = 0; component < rank; component++) {
    const line = at(gram, component * rank);
    const own = at(block, component * LANES);
    const goal = at(cross, component * LANES);
    const curvature = get(line, component);
    if (curvature < LEAST_CURVATURE) {
      for (let lane = 0; lane < LANES; lane++) if (get(goal, lane) < 0) set(own, lane, 0);
      continue;
    }
    let first = zero;
    let second = zero;
    let third = zero;
    let fourth = zero;
    for (let other = 0, values = block; other < rank; other++, values += 4 * LANES) {
      const weight = v128.load32_splat(at(line, other));
      first = multiplyAdd(weight, v128.load(values), first);
      second = multiplyAdd(weight, v128.load(values, 16), second);
      third = multiplyAdd(weight, v128.load(values, 32), third);
      fourth = multiplyAdd(weight, v128.load(values, 48), fourth);
    }
    const step = f32x4.splat(1 / curvature);
    set4(own, 0, f32x4.pmax(zero, multiplyAdd(f32x4.sub(get4(goal, 0), first), step, get4(own, 0))));
    set4(own, 4, f32x4.pmax(zero, multiplyAdd(f32x4.sub(get4(goal, 4), second), step, get4(own, 4))));
    set4(own, 8, f32x4.pmax(zero, multiplyAdd(f32x4.sub(get4(goal, 8), third), step, get4(own, 8))));
    set4(own, 12, f32x4.pmax(zero, multiplyAdd(f32x4.sub(get4(goal, 12), fourth), step, get4(own, 12))));
  }
}

/** `solved` may be `start`. */
export function halsSweeps(
  gram: usize,
  cross: usize,
  start: usize,
  solved: usize,
  rank: i32,
  count: i32,
  sweeps: i32,
  scratch: usize,
): void {
  const block = scratch;
  const goals = at(scratch, rank * LANES);
  for (let left = 0; left < count; left += LANES) {
    const width = min(LANES, count - left);
    if (width < LANES) clear(scratch, 2 * rank * LANES);
    for (let component = 0; component < rank; component++) {
      copyRun(at(block, component * LANES), at(start, component * count + left), width);
      copyRun(at(goals, component * LANES), at(cross, component * count + left), width);
    }
    for (let sweep = 0; sweep < sweeps; sweep++) sweepBlock(gram, goals, block, rank);
    for (let component = 0; component < rank; component++) {
      copyRun(at(solved, component * count + left), at(block, component * LANES), width);
    }
  }
}

/** `pull` is gram·start, and `cross` has had `l1` taken off. `solved` may be `start`. */
export function multiplicativeStep(
  pull: usize,
  cross: usize,
  start: usize,
  solved: usize,
  length: i32,
  l1: f32,
  floor: f32,
): void {
  for (let index = 0; index < length; index++) {
    const ratio = (get(cross, index) + l1) / max<f32>(get(pull, index) + l1, 1e-30);
    set(solved, index, max<f32>(get(start, index) * ratio, floor));
  }
}
