import { type Block, quantileOf } from "./blocks.ts";
import type { NoiseModel } from "./model.ts";

const KNOTS = 9;
const FEWEST_AT_A_KNOT = 3;
/** Below the median, since whatever picture is left in a block can only add to it. */
const SHARE = 0.35;

/**
 * The noise's gain by brightness, from blocks that hold little but noise. A knot without such blocks lies between its
 * neighbours. Nothing if fewer than two knots have any.
 */
export function fitCurve(blocks: Block[], gainOf: (block: Block) => number): NoiseModel["curve"] {
  const values = blocks.map(({ brightness }) => brightness),
    darkest = Math.min(...values),
    brightest = Math.max(...values);
  const knotOf = ({ brightness }: Block): number =>
    Math.round((brightness - darkest) / (brightest - darkest) * (KNOTS - 1));
  const measured = Array.from(
    { length: KNOTS },
    (_, knot) => ({ knot, members: blocks.filter((block) => knotOf(block) === knot) }),
  )
    .filter(({ members }) => members.length >= FEWEST_AT_A_KNOT)
    .map(({ knot, members }) => ({ knot, gain: quantileOf(members, SHARE, gainOf) }));
  if (measured.length < 2) return undefined;
  const gains = Array.from({ length: KNOTS }, (_, knot) => {
    const before = measured.findLast((known) => known.knot <= knot) ?? measured[0];
    const after = measured.find((known) => known.knot >= knot) ?? before;
    return before.gain + (after.gain - before.gain) * (knot - before.knot) / (after.knot - before.knot || 1);
  });
  return { darkest, brightest, gains };
}
