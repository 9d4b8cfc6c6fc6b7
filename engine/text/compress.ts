/**
 * Chooses the n-grams that store a corpus most cheaply: minimize λ·Σw + Σₛ length(s)·‖w_J(s)‖∞ subject to Xw ≥ 1, over
 * binary w. w marks the pointers in use, J(s) are those to the n-gram s, and Xw counts the pointers over each word.
 * Linearized ADMM solves the relaxation, and a homotopy then asks for a pointer of at least ζ over each word, up to ζ = 1.
 * Paskov, Mitchell and Hastie, "An efficient algorithm for large scale compressive feature learning", 2014.
 */
import type { Progress } from "../progress.ts";
import { GAP, type Pointers } from "./corpus.ts";
import { cheapestCover, choosePointers, FORBIDDEN } from "./kernels/pointers.ts";

export interface Compression {
  /** 1 for each pointer in use, laid out as `Pointers.grams`. */
  chosen: Int32Array;
  /** 1 for each n-gram in the dictionary. */
  kept: Uint8Array;
  /** The objective's value. */
  cost: number;
  iterations: number;
}

/** Half of the steps go to the relaxation, and half to the homotopy. A small corpus can afford more of them. */
const STEPS = { least: 80, most: 400, timesPointers: 4e7 };

export function compress(pointers: Pointers, lambda: number, progress?: Progress): Compression {
  const { grams } = pointers;
  const iterations = Math.min(Math.max(Math.floor(STEPS.timesPointers / grams.length), STEPS.least), STEPS.most);
  const { kept } = tally(pointers, choosePointers(pointers, lambda, iterations, progress), lambda);
  // With the dictionary settled, one more encoding drops the pointers, and so the n-grams, that it does not need.
  const costs = new Int32Array(grams.length).fill(FORBIDDEN);
  for (let pointer = 0; pointer < grams.length; pointer++) {
    if (grams[pointer] !== GAP && kept[grams[pointer]]) costs[pointer] = 1;
  }
  const chosen = cheapestCover(pointers, costs);
  return { chosen, ...tally(pointers, chosen, lambda), iterations };
}

function tally({ grams, lengths }: Pointers, chosen: Int32Array, lambda: number): { kept: Uint8Array; cost: number } {
  const kept = new Uint8Array(lengths.length);
  let cost = 0;
  for (let pointer = 0; pointer < grams.length; pointer++) {
    if (!chosen[pointer]) continue;
    cost += lambda + (kept[grams[pointer]] ? 0 : lengths[grams[pointer]]);
    kept[grams[pointer]] = 1;
  }
  return { kept, cost };
}
