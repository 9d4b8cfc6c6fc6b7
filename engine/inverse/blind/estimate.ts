/** Estimates a kernel from coarse to fine. Each level works on one crop, so the cost does not grow with the picture. */
import type { Matrix } from "../../arrays.ts";
import { between } from "../../iterate.ts";
import type { Progress } from "../../progress.ts";
import { NO_BLUR, pruned, type Pruning, reachOf, reframed } from "./shape.ts";
import { edgesEveryWay, type Survey } from "./survey.ts";

/** The farthest that a blur is followed from its centre, as a share of the picture's shorter side. */
const MOST_REACH = 1 / 6;
/** The frame leaves room for a blur of this reach whatever the coarser levels found, since they miss faint tails. */
const USUAL_REACH = 15;
const COARSEST_REACH = 2.5;
/** The room that the frame leaves around the kernel. */
const ROOM = 2;
const LEAST_CROP = 256;
const LARGEST_REGION = 1024;
/** At each level, and in addition at the full size. */
const ROUNDS = 5, EXTRA_ROUNDS = 3;
/** λ falls over all rounds, so that the strongest edges decide first. */
const EDGE_COSTS = [8e-3, 4e-4];

/** Coarse levels have few edges and much haze. At fine ones, hard pruning would cut off a blur's faint tail. */
function pruningAt(level: number): Pruning {
  return { floor: level === 0 ? 0.03 : 0.05, hazes: level > 3 ? 2 : 1 };
}

/** The side of a crop that holds enough edges for a kernel of this side. */
export function cropSideFor(kernelSide: number): number {
  return Math.max(LEAST_CROP, 5 * kernelSide);
}

/** λ must stay above the noise's variance, or noise is taken for edges. */
export function edgeCostAbove(noise: number, edgeCost: number): number {
  return Math.max(edgeCost, 4 * noise ** 2);
}

/** `noise` is a deviation in the survey's standard levels. The blur is followed up to `reach` pixels from its centre. */
export function estimateKernel(survey: Survey, noise: number, reach: number, progress?: Progress): Matrix {
  const { width, height } = survey.gray;
  const mostReach = Math.min(reach, MOST_REACH * Math.min(width, height));
  const coarsest = Math.floor(2 * Math.log2(mostReach / COARSEST_REACH));
  let kernel = NO_BLUR;
  for (let level = coarsest; level >= 0; level--) {
    const scale = Math.SQRT1_2 ** level;
    const wanted = Math.max(Math.SQRT2 * reachOf(kernel) + ROOM, scale * USUAL_REACH);
    const side = 2 * Math.round(Math.min(wanted, scale * mostReach)) + 1;
    kernel = reframed(kernel, side, Math.SQRT2);
    const [region] = survey.regionsBy(edgesEveryWay, Math.min(Math.round(cropSideFor(side) / scale), LARGEST_REGION));
    const blurred = survey.cut(region, side, scale);
    for (let round = 0; round < ROUNDS + (level === 0 ? EXTRA_ROUNDS : 0); round++) {
      const done = Math.min(((coarsest - level) * ROUNDS + round + 1) / ((coarsest + 1) * ROUNDS), 1);
      const cartoon = blurred.cartoonUnder(kernel, edgeCostAbove(scale * noise, between(EDGE_COSTS, done)));
      kernel = pruned(blurred.kernelFor(cartoon, kernel), pruningAt(level));
      progress?.(done);
    }
  }
  return reframed(kernel, 2 * reachOf(kernel) + 1);
}
