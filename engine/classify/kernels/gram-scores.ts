import { assembly } from "../../backend/assembly.ts";
import { at, heapFloats, withScratch } from "../../backend/heap.ts";

/** Every sample's score under a machine that is a weighted sum of the samples. */
export interface GramScores {
  score(row: number): number;
  /** Adds `step` to one sample's weight. */
  add(row: number, step: number): void;
}

/** Keeps the Gram matrix on the heap for `work`, which must not allocate there. `restart` sets every weight to 0. */
export function withGramScores<Result>(
  gram: Float32Array,
  count: number,
  work: (restart: () => GramScores) => Result,
): Result {
  return withScratch(({ copyOf, reserve }) => {
    const rows = copyOf(gram);
    const scores = reserve(count);
    return work(() => {
      const values = heapFloats(scores, count).fill(0);
      return {
        score: (row) => values[row],
        add: (row, step) => assembly.addGramRow({ scores, row: at(rows, row * count), step, count }),
      };
    });
  });
}
