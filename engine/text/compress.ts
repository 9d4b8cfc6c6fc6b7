/**
 * Chooses the n-grams that store a corpus most cheaply: minimize λ·Σw + Σₛ length(s)·‖w_J(s)‖∞ subject to Xw ≥ 1, over
 * binary w. w marks the pointers in use, J(s) are those to the n-gram s, and Xw counts the pointers over each word.
 * Linearized ADMM solves the relaxation, and a homotopy then asks for a pointer of at least ζ over each word, up to ζ = 1.
 * Paskov, Mitchell and Hastie, "An efficient algorithm for large scale compressive feature learning", 2014.
 */
import { levelFor } from "../coding/proximal.ts";
import { iterate } from "../iterate.ts";
import type { Progress } from "../progress.ts";
import { GAP, groupByKey, type Pointers } from "./corpus.ts";
import { coverSolver } from "./cover.ts";

export interface Compression {
  /** 1 for each pointer in use, laid out as `Pointers.grams`. */
  chosen: Uint8Array;
  /** 1 for each n-gram in the dictionary. */
  kept: Uint8Array;
  /** The objective's value. */
  cost: number;
  iterations: number;
}

/** Half of the steps go to the relaxation, and half to the homotopy. A small corpus can afford more of them. */
const STEPS = { least: 80, most: 400, timesPointers: 4e7 };
/** ρ grows evenly between these, times λ where that is above 1. */
const PENALTY = { first: 0.15, last: 0.6 };

export async function compress(pointers: Pointers, lambda: number, progress?: Progress): Promise<Compression> {
  const { longest, grams, lengths } = pointers, positions = grams.length / longest;
  const { starts, places } = groupByKey(grams, lengths.length);
  const squaredNormOfX = longest * (longest + 1) * (2 * longest + 1) / 6; // Theorem 1
  const stepSize = 1 / (1 + squaredNormOfX);
  const cover = coverSolver(grams, longest);

  const usage = new Float32Array(grams.length); // w
  const levels = new Float32Array(lengths.length), gathered = new Float32Array(positions);
  // The duals of z = Xw and of θ = w, divided by the penalty ρ, and the pull of each constraint on the next w.
  const coverDuals = new Float32Array(positions), coverPulls = new Float32Array(positions + longest);
  const binaryDuals = new Float32Array(grams.length), binaryPulls = new Float32Array(grams.length);
  const costs = new Float32Array(grams.length).fill(Infinity), chosen = new Uint8Array(grams.length);

  function updateUsage(penalty: number): void {
    for (let position = 0, pointer = 0; position < positions; position++) {
      let pull = lambda / penalty;
      for (let offset = 0; offset < longest; offset++, pointer++) {
        pull += coverPulls[position + offset];
        if (grams[pointer] !== GAP) usage[pointer] -= stepSize * (pull + binaryPulls[pointer]);
      }
    }
    for (let gram = 0; gram < lengths.length; gram++) {
      const first = starts[gram], count = starts[gram + 1] - first;
      for (let index = 0; index < count; index++) gathered[index] = usage[places[first + index]];
      levels[gram] = levelFor(gathered, count, lengths[gram] * stepSize / penalty);
    }
  }

  /** Cuts w at its levels, and takes z = max(Xw + dual, 1). Duals shrink by `rescale` as the penalty grows. */
  function updateCover(rescale: number): void {
    coverPulls.fill(0);
    for (let position = 0; position < positions; position++) {
      if (grams[longest * position] === GAP) continue;
      let reaching = 0;
      for (let offset = longest - 1; offset >= 0; offset--) {
        const pointer = longest * position + offset, gram = grams[pointer];
        if (gram === GAP) continue;
        const value = usage[pointer], level = levels[gram];
        reaching += usage[pointer] = value < 0 ? 0 : value < level ? value : level;
        coverPulls[position + offset] += reaching;
      }
      const before = coverDuals[position], dual = Math.min(coverPulls[position] + before - 1, 0);
      coverDuals[position] = rescale * dual;
      coverPulls[position] = dual - before + rescale * dual;
    }
  }

  /** θ is the nearest point to w + dual that has a pointer of at least ζ over each word: an encoding problem. */
  function updateBinary(zeta: number, rescale: number): void {
    for (let pointer = 0; pointer < grams.length; pointer++) {
      if (grams[pointer] === GAP) continue;
      const shortfall = zeta - usage[pointer] - binaryDuals[pointer];
      costs[pointer] = shortfall > 0 ? shortfall * shortfall : 0;
    }
    cover(costs, chosen);
    for (let pointer = 0; pointer < grams.length; pointer++) {
      const before = binaryDuals[pointer], dual = chosen[pointer] ? Math.min(usage[pointer] + before - zeta, 0) : 0;
      binaryDuals[pointer] = rescale * dual;
      binaryPulls[pointer] = dual - before + rescale * dual;
    }
  }

  const maxIterations = Math.min(Math.max(Math.floor(STEPS.timesPointers / grams.length), STEPS.least), STEPS.most);
  const growth = (PENALTY.last / PENALTY.first) ** (1 / maxIterations);
  const { iterations } = await iterate({ maxIterations, tolerance: 0, progress }, (step) => {
    updateUsage(PENALTY.first * Math.max(lambda, 1) * growth ** step);
    updateCover(1 / growth);
    const zeta = Math.ceil(20 * (step + 1) / maxIterations - 10) / 10;
    if (zeta > 0) updateBinary(zeta, 1 / growth);
    return undefined;
  });

  // With the dictionary settled, one more encoding drops the pointers, and so the n-grams, that it does not need.
  const dictionary = tally(pointers, chosen, lambda).kept;
  for (const pointer of places) costs[pointer] = dictionary[grams[pointer]] ? 1 : Infinity;
  cover(costs, chosen);
  return { chosen, ...tally(pointers, chosen, lambda), iterations };
}

function tally({ grams, lengths }: Pointers, chosen: Uint8Array, lambda: number): { kept: Uint8Array; cost: number } {
  const kept = new Uint8Array(lengths.length);
  let cost = 0;
  for (let pointer = 0; pointer < grams.length; pointer++) {
    if (!chosen[pointer]) continue;
    cost += lambda + (kept[grams[pointer]] ? 0 : lengths[grams[pointer]]);
    kept[grams[pointer]] = 1;
  }
  return { kept, cost };
}
