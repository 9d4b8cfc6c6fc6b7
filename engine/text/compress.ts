/**
 * Chooses the n-grams that store a corpus most cheaply: minimize λ·Σw + Σₛ length(s)·‖w_J(s)‖∞ subject to Xw ≥ 1, over
 * binary w. w marks the pointers in use, J(s) are those to the n-gram s, and Xw counts the pointers over each word.
 * Linearized ADMM solves the relaxation, and a homotopy then asks for a pointer of at least ζ over each word, up to ζ = 1.
 * Paskov, Mitchell and Hastie, "An efficient algorithm for large scale compressive feature learning", 2014.
 */
import { assembly, heapBuffer, withScratch } from "../backend/heap.ts";
import { between } from "../iterate.ts";
import { groupByKey } from "../linalg/sparse.ts";
import type { Progress } from "../progress.ts";
import { GAP, type Pointers } from "./corpus.ts";
import { cheapestCover, FORBIDDEN } from "./kernels/pointers.ts";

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
/** ρ grows in equal ratios between these, times λ where that is above 1. */
const PENALTY = [0.15, 0.6];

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

function choosePointers(pointers: Pointers, lambda: number, iterations: number, progress?: Progress): Int32Array {
  const { longest, positions, grams, lengths } = pointers, { length } = grams, kernels = assembly();
  const squaredNormOfX = longest * (longest + 1) * (2 * longest + 1) / 6; // Theorem 1
  const stepSize = 1 / (1 + squaredNormOfX), rescale = (PENALTY[0] / PENALTY[1]) ** (1 / iterations);
  // Each pointer has a slot among those of its n-gram. Gaps share one at the end.
  const { starts, places } = groupByKey(grams, lengths.length), slots = new Int32Array(length).fill(places.length);
  for (let slot = 0; slot < places.length; slot++) slots[places[slot]] = slot;

  return withScratch(({ reserve, copyOf }) => {
    const cleared = (count: number): number => copyOf(new Float32Array(count));
    const [atGrams, atSlots, atStarts, atLengths] = [grams, slots, starts, lengths].map(copyOf);
    // w, and the ceiling on it for each n-gram, after one of 0 for GAP.
    const usage = cleared(length), levels = cleared(lengths.length + 1) + 4, grouped = reserve(length + 4);
    // The duals of z = Xw and of θ = w, divided by the penalty ρ, and the pull of each constraint on the next w.
    const cover = [positions, positions + longest].map(cleared), binary = [length, length].map(cleared);
    const marks = reserve(length), coverScratch = reserve(kernels.coverScratchLength(positions));

    for (let step = 0; step < iterations; step++) {
      const penalty = Math.max(lambda, 1) * between(PENALTY, step / iterations);
      kernels.descendUsage(
        usage,
        cover[1],
        binary[1],
        atSlots,
        grouped,
        longest,
        positions,
        lambda / penalty,
        stepSize,
      );
      kernels.findLevels(grouped, atStarts, atLengths, levels, lengths.length, stepSize / penalty);
      kernels.pullTowardCover(usage, atGrams, levels, ...cover, longest, positions, rescale);
      const zeta = Math.ceil(20 * (step + 1) / iterations - 10) / 10;
      if (zeta > 0) {
        kernels.priceShortfalls(usage, binary[0], atGrams, marks, length, zeta);
        kernels.coverWords(atGrams, marks, longest, positions, coverScratch);
        kernels.pullTowardBinary(usage, marks, ...binary, length, zeta, rescale);
      }
      progress?.((step + 1) / iterations);
    }
    return new Int32Array(heapBuffer(), marks, length).slice();
  });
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
