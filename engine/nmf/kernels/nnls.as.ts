import { at, get, set } from "../../backend/simd.as.ts";
import { pivotingLength, pivotToMinimum } from "./pivoting.as.ts";

export function nnlsScratchLength(rank: i32): i32 {
  return 2 * rank + pivotingLength(rank);
}

/** `solved` may be `start`. */
export function nnlsColumns(
  gram: usize,
  cross: usize,
  start: usize,
  solved: usize,
  rank: i32,
  count: i32,
  scratch: usize,
): void {
  const goal = scratch;
  const solution = at(scratch, rank);
  for (let column = 0; column < count; column++) {
    for (let variable = 0; variable < rank; variable++) {
      set(goal, variable, get(cross, variable * count + column));
      set(solution, variable, get(start, variable * count + column));
    }
    pivotToMinimum(gram, goal, solution, rank, at(scratch, 2 * rank));
    for (let variable = 0; variable < rank; variable++) set(solved, variable * count + column, get(solution, variable));
  }
}
