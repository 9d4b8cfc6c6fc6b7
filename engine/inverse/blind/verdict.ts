/**
 * Tests an estimated kernel. The picture is described twice by few edges, once through the kernel and once without it.
 * The true blur makes the description cheaper everywhere, and a wrong one needs many edges for its ringing. In a finely
 * textured picture the two cost about the same, so the evidence of the picture's spectrum counts too.
 */
import type { Matrix } from "../../arrays.ts";
import type { Region } from "../../coding/tiles.ts";
import { sumOfSquares } from "../../linalg/dense.ts";
import { meanOf } from "../../linalg/statistics.ts";
import type { BlurredCrop } from "./alternation.ts";
import { cropSideFor, edgeCostAbove } from "./estimate.ts";
import { evidenceFor } from "./evidence.ts";
import { NO_BLUR, reduced } from "./shape.ts";
import { edgesEveryWay, fineDetail, type Survey } from "./survey.ts";

/** Why a kernel is not to be used. */
export type Doubt = "sharp" | "unexplained" | "uneven";

const BLOCK = 48;
/** A wider blur leaves slopes too gentle to count as edges, so it is tested on a reduced picture. */
const WIDEST_TESTED = 19;
/** λ, for the test. */
const EDGE_COST = 4e-3;
/** The edges of a sharp photo are soft enough to pass for a blur that spreads a point over this many pixels. */
const LEAST_AREA = 9;
/** A kernel's score is the ratio of the two costs, less its weighted evidence. */
const PASSING_SCORE = 0.92;
/** No more than `ample` counts toward passing, so that no kernel passes whose edges cost much more. */
const EVIDENCE = { weight: 5, ample: 0.05, certain: 0.15 };
/** A block that costs this many times as much through the kernel is sharper than the kernel allows. */
const MOST_LOCAL_RATIO = 1.6;
/** Added to both costs of a block, in edges per pixel, so that a blank block has no say. */
const BLANK_COST = 0.05;

/** The objective's mean in each block of the crop, away from its borders. */
function costsUnder(kernel: Matrix, crop: BlurredCrop, margin: number, edgeCost: number): number[] {
  const { edges, blurred } = crop.cartoonUnder(kernel, edgeCost), { values, trusted, grid } = crop;
  const width = crop.width - 2 * margin, height = crop.height - 2 * margin;
  const across = Math.ceil(width / BLOCK), down = Math.ceil(height / BLOCK);
  const costs = new Array<number>(across * down).fill(0), unit = edgeCost * width * height / costs.length;
  for (let y = 0; y < height; y++) {
    for (let x = 0, index = (y + margin) * grid.width + margin; x < width; x++, index++) {
      const cost = (blurred[index] - values[index]) ** 2 + edgeCost * edges[index];
      costs[Math.floor(y * down / height) * across + Math.floor(x * across / width)] += trusted[index] * cost / unit;
    }
  }
  return costs;
}

/** The blocks' costs with the kernel and without, on up to four crops. Those with the finest detail would ring most. */
function compare(survey: Survey, found: Matrix, noise: number): number[][] {
  const kernel = reduced(found, WIDEST_TESTED), scale = kernel.rows / found.rows;
  const side = Math.round(cropSideFor(kernel.rows) / scale), edgeCost = edgeCostAbove(scale * noise, EDGE_COST);
  const regions: Region[] = [];
  for (const merit of [edgesEveryWay, fineDetail, edgesEveryWay, fineDetail]) {
    const isNew = ({ left, top }: Region): boolean =>
      regions.every((other) => Math.max(Math.abs(other.left - left), Math.abs(other.top - top)) > 0.7 * side);
    regions.push(...survey.regionsBy(merit, side).filter(isNew).slice(0, 1));
  }
  const crops = regions.map((region) => survey.cut(region, kernel.rows, scale));
  return [kernel, NO_BLUR].map((tried) => crops.flatMap((crop) => costsUnder(tried, crop, kernel.rows >> 1, edgeCost)));
}

export interface Verdict {
  kernel: Matrix;
  doubt?: Doubt;
  /** The lower, the likelier it is that the kernel is the picture's. */
  score: number;
  /** The evidence is so strong that no other kernel is worth looking for. */
  isCertain: boolean;
}

/** `noise` and a JPEG's `compression` errors are deviations in the survey's standard levels. */
export function verdictOn(kernel: Matrix, survey: Survey, noise: number, compression: number): Verdict {
  if (1 / sumOfSquares(kernel.data) < LEAST_AREA) return { kernel, doubt: "sharp", score: 1, isCertain: true };
  const [through, without] = compare(survey, kernel, noise);
  const ratio = meanOf(through) / meanOf(without);
  const [region] = survey.regionsBy(edgesEveryWay, 2 * cropSideFor(kernel.rows));
  const evidence = evidenceFor(kernel, survey.cut(region, kernel.rows), Math.max(noise, compression));
  const passes = ratio - EVIDENCE.weight * Math.min(evidence, EVIDENCE.ample) < PASSING_SCORE;
  const rings = through.some((cost, block) => cost + BLANK_COST > MOST_LOCAL_RATIO * (without[block] + BLANK_COST));
  const doubt = !passes ? "unexplained" : rings ? "uneven" : undefined;
  return { kernel, doubt, score: ratio - EVIDENCE.weight * evidence, isCertain: !doubt && evidence > EVIDENCE.certain };
}
