/** The cheapest set of pointers that covers every word, by the dynamic program of Paskov et al., section 3.1. */
import { GAP } from "./corpus.ts";

/**
 * Makes a solver that keeps its working memory. `costs` is laid out as `grams`, and is infinite for a pointer that may
 * not be used. Pointers may overlap. The solver sets `chosen` to 1 for those that it takes, and 0 for the rest.
 */
export function coverSolver(grams: Int32Array, longest: number): (costs: Float32Array, chosen: Uint8Array) => void {
  const positions = grams.length / longest;
  // For the best cover that ends exactly at each position: its cost, its last pointer's length, and how far back
  // the rest of it ends.
  const totals = new Float64Array(positions + 1);
  const lastLengths = new Uint8Array(positions + 1), stepsBack = new Uint8Array(positions + 1);

  return (costs, chosen) => {
    for (let end = 1; end <= positions; end++) {
      if (grams[longest * (end - 1)] === GAP) {
        totals[end] = 0;
        lastLengths[end] = 0;
        stepsBack[end] = 1;
        continue;
      }
      let best = Infinity, before = Infinity, back = 1, bestLength = 1, bestBack = 1;
      for (let length = 1; length <= longest && length <= end; length++) {
        if (totals[end - length] <= before) {
          before = totals[end - length];
          back = length;
        }
        const total = before + costs[longest * (end - length) + length - 1];
        if (total < best) {
          best = total;
          bestLength = length;
          bestBack = back;
        }
      }
      totals[end] = best;
      lastLengths[end] = bestLength;
      stepsBack[end] = bestBack;
    }
    chosen.fill(0);
    for (let end = positions; end > 0; end -= stepsBack[end]) {
      if (lastLengths[end] > 0) chosen[longest * (end - lastLengths[end]) + lastLengths[end] - 1] = 1;
    }
  };
}
