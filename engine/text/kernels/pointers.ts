/** The two ways of choosing pointers in ../compress.ts, which holds the objective and its symbols. */
import { assembly } from "../../backend/assembly.ts";
import { type Address, at, heapIntegers, withScratch } from "../../backend/heap.ts";
import { between } from "../../iterate.ts";
import { groupByKey } from "../../linalg/sparse.ts";
import type { Progress } from "../../progress.ts";
import type { Pointers } from "../corpus.ts";

/** The cost of a pointer that may not be used, as every gap must have. */
export const FORBIDDEN = 2 ** 31 - 1;

/** ρ grows in equal ratios between these, times λ where that is above 1. */
const PENALTY = [0.15, 0.6];

/**
 * The cheapest set of pointers that covers every word, by the dynamic program of Paskov et al., section 3.1. It gives 1
 * for the pointers taken, which may overlap. `costs` is laid out as `grams`, and so is the result.
 */
export function cheapestCover({ longest, positions, grams }: Pointers, costs: Int32Array): Int32Array {
  return withScratch(({ reserve, copyOf }) => {
    const marks = copyOf(costs);
    const bests = reserve(assembly.coverScratchLength({ positions }));
    assembly.coverWords({ words: copyOf(grams.subarray(0, positions)), marks, longest, positions, bests });
    return heapIntegers(marks, costs.length).slice();
  });
}

/** Linearized ADMM on the relaxation, and then the homotopy. It gives 1 for the pointers taken. */
export function choosePointers(
  pointers: Pointers,
  lambda: number,
  iterations: number,
  progress?: Progress,
): Int32Array {
  const { longest, positions } = pointers;
  const { length } = pointers.grams;
  const count = pointers.lengths.length;
  const squaredNormOfX = longest * (longest + 1) * (2 * longest + 1) / 6; // Theorem 1
  const stepSize = 1 / (1 + squaredNormOfX);
  const rescale = (PENALTY[0] / PENALTY[1]) ** (1 / iterations);
  // Each pointer has a slot among those of its n-gram. Gaps share one at the end.
  const groups = groupByKey(pointers.grams, count);
  const slotOf = new Int32Array(length).fill(groups.places.length);
  for (let slot = 0; slot < groups.places.length; slot++) slotOf[groups.places[slot]] = slot;

  return withScratch(({ reserve, copyOf }) => {
    const cleared = (values: number): Address => copyOf(new Float32Array(values));
    const [grams, slots, starts, lengths] = [pointers.grams, slotOf, groups.starts, pointers.lengths].map(copyOf);
    // w, and the ceiling on it for each n-gram, after one of 0 for GAP.
    const usage = cleared(length);
    const levels = at(cleared(count + 1), 1);
    const grouped = reserve(length + 4);
    // The duals of z = Xw and of θ = w, divided by the penalty ρ, and the pull of each constraint on the next w.
    const cover = { duals: cleared(positions), pulls: cleared(positions + longest) };
    const binary = { duals: cleared(length), pulls: cleared(length) };
    const pulls = { coverPulls: cover.pulls, binaryPulls: binary.pulls };
    const marks = reserve(length);
    const bests = reserve(assembly.coverScratchLength({ positions }));

    for (let step = 0; step < iterations; step++) {
      const penalty = Math.max(lambda, 1) * between(PENALTY, step / iterations);
      assembly.descendUsage({ usage, ...pulls, slots, grouped, longest, positions, price: lambda / penalty, stepSize });
      assembly.findLevels({ grouped, starts, lengths, levels, count, price: stepSize / penalty });
      assembly.pullTowardCover({ usage, grams, levels, ...cover, longest, positions, rescale });
      const zeta = Math.ceil(20 * (step + 1) / iterations - 10) / 10;
      if (zeta > 0) {
        assembly.priceShortfalls({ usage, duals: binary.duals, grams, costs: marks, length, zeta });
        assembly.coverWords({ words: grams, marks, longest, positions, bests });
        assembly.pullTowardBinary({ usage, chosen: marks, ...binary, length, zeta, rescale });
      }
      progress?.((step + 1) / iterations);
    }
    return heapIntegers(marks, length).slice();
  });
}
