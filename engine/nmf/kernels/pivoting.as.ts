// Non-negative least squares for one right side, by block principal pivoting.
import { at, copyRun, dot, get, set } from "../../backend/simd.as.ts";
import { solveLower, solveUpper } from "../../ops/cholesky.as.ts";

/** A component with less curvature than this is unused. It keeps its values, so that it can come back. */
export const LEAST_CURVATURE: f32 = 1e-14;

const MOST_EXCHANGES = 16;

export function pivotingLength(rank: i32): i32 {
  return rank * (rank + 4);
}

/** Solves for the free variables alone, with a slight pull toward `start` that makes a singular system solvable. */
function solveFree(gram: usize, cross: usize, start: usize, rank: i32, free: usize, values: usize, work: usize): bool {
  const chosen = work;
  const packed = at(work, rank);
  const factor = at(work, 2 * rank);
  const pull: f32 = 1e-6 * sqrt<f32>(rank as f32);
  let count = 0;
  for (let variable = 0; variable < rank; variable++) {
    set(values, variable, 0);
    if (get(free, variable) === 0) continue;
    const source = at(gram, variable * rank);
    const line = at(factor, count * rank);
    for (let other = 0; other < count; other++) set(line, other, get(source, load<i32>(at(chosen, other))));
    solveLower(factor, rank, count, line);
    const ridge = pull * get(source, variable);
    const pivot = get(source, variable) + ridge - dot(line, line, count);
    if (!(pivot > 0)) return false;
    set(line, count, sqrt<f32>(pivot));
    set(packed, count, get(cross, variable) + ridge * get(start, variable));
    store<i32>(at(chosen, count++), variable);
  }
  solveLower(factor, rank, count, packed);
  solveUpper(factor, rank, count, packed);
  for (let place = 0; place < count; place++) set(values, load<i32>(at(chosen, place)), get(packed, place));
  return true;
}

/** Replaces `solution`, a feasible guess, by the minimum. It is left alone if the exchanges do not settle. */
export function pivotToMinimum(gram: usize, cross: usize, solution: usize, rank: i32, scratch: usize): void {
  const free = scratch;
  const values = at(scratch, rank);
  for (let variable = 0; variable < rank; variable++) {
    set(free, variable, get(solution, variable) > 0 && get(gram, variable * (rank + 1)) >= LEAST_CURVATURE ? 1 : 0);
  }
  for (let exchange = 0; exchange < MOST_EXCHANGES; exchange++) {
    if (!solveFree(gram, cross, solution, rank, free, values, at(scratch, 2 * rank))) return;
    let isOptimal = true;
    for (let variable = 0; variable < rank; variable++) {
      const line = at(gram, variable * rank);
      const goal = get(cross, variable);
      const isFree = get(free, variable) !== 0;
      const isWrong = isFree
        ? get(values, variable) < 0
        : get(line, variable) >= LEAST_CURVATURE && dot(line, values, rank) - goal < -2e-6 * abs<f32>(goal);
      // Exchanging every wrong variable can cycle, so the second half of the tries exchanges one at a time.
      if (isWrong && (isOptimal || 2 * exchange < MOST_EXCHANGES)) set(free, variable, isFree ? 0 : 1);
      if (isWrong) isOptimal = false;
    }
    if (!isOptimal) continue;
    copyRun(solution, values, rank);
    return;
  }
}
