/** The cheapest set of pointers that covers every word, by the dynamic program of Paskov et al., section 3.1. */
import { assembly, heapBuffer, withScratch } from "../../backend/heap.ts";
import type { Pointers } from "../corpus.ts";

/** The cost of a pointer that may not be used, as every gap must have. */
export const FORBIDDEN = 2 ** 31 - 1;

/** 1 for the pointers taken, which may overlap. `costs` is laid out as `grams`, and so is the result. */
export function cheapestCover({ longest, positions, grams }: Pointers, costs: Int32Array): Int32Array {
  return withScratch(({ reserve, copyOf }) => {
    const { coverWords, coverScratchLength } = assembly(), marks = copyOf(costs);
    coverWords(copyOf(grams.subarray(0, positions)), marks, longest, positions, reserve(coverScratchLength(positions)));
    return new Int32Array(heapBuffer(), marks, costs.length).slice();
  });
}
