/**
 * A view's disparities: the costs of a plane sweep, smoothed along four paths as in Hirschmüller, "Stereo processing by
 * semiglobal matching and mutual information", 2008.
 */
import * as tf from "@tensorflow/tfjs";
import type { Image } from "../../arrays.ts";
import { evaluate } from "../../backend/tensors.ts";
import type { Region } from "../../coding/tiles.ts";
import { OWN, sweepCosts } from "../kernels/sweep.ts";
import { labelsFor, type Parallax, type Source, uploadSources } from "./sources.ts";

/** For neighbours whose labels differ by one, and by more. */
const SLIDE_PENALTY = 0.03;
const JUMP_PENALTY = 0.6;

/** Adds to `totals` the cheapest way to each label along one line of pixels. */
function addPath(
  costs: Float32Array,
  totals: Float32Array,
  labels: number,
  first: number,
  stride: number,
  length: number,
): void {
  // The ends stay infinite, for the labels beyond the range.
  const blank = (): Float32Array => new Float32Array(labels + 2).fill(Infinity).fill(0, 1, labels + 1);
  let before = blank();
  let now = blank();
  let cheapest = 0;
  for (let pixel = 0, at = first; pixel < length; pixel++, at += stride) {
    const jump = cheapest + JUMP_PENALTY;
    let least = Infinity;
    for (let label = 0; label < labels; label++) {
      const slide = (before[label] < before[label + 2] ? before[label] : before[label + 2]) + SLIDE_PENALTY;
      const stay = before[label + 1] < jump ? before[label + 1] : jump;
      const cost = now[label + 1] = costs[at + label] + (stay < slide ? stay : slide) - cheapest;
      totals[at + label] += cost;
      if (cost < least) least = cost;
    }
    [before, now, cheapest] = [now, before, least];
  }
}

function smoothCosts(costs: Float32Array, { width, height }: Region, labels: number): Float32Array {
  const totals = new Float32Array(costs.length);
  const line = width * labels;
  for (let y = 0; y < height; y++) {
    addPath(costs, totals, labels, y * line, labels, width);
    addPath(costs, totals, labels, (y + 1) * line - labels, -labels, width);
  }
  for (let x = 0; x < width; x++) {
    addPath(costs, totals, labels, x * labels, line, height);
    addPath(costs, totals, labels, (height - 1) * line + x * labels, -line, height);
  }
  return totals;
}

/** `planes` are one-channel views, whose noise has this variance. */
export async function findDisparities(
  planes: Image[],
  sources: Source[],
  region: Region,
  parallax: Parallax,
  variance: number,
): Promise<Image> {
  const { least, step, labels } = labelsFor(sources, parallax);
  const { width, height } = region;
  // With no view of its own to match, half of the views would agree on any blank surface beside an edge.
  const isTaken = sources[0].group === OWN;
  const penalty = isTaken ? variance : 1e30;
  const costs = await evaluate(() => {
    const raw = sweepCosts(uploadSources(planes, sources, region, parallax), { least, step, labels }, penalty);
    // The logarithm keeps a strong edge from outvoting its surroundings, and frees the penalties from the units.
    return tf.avgPool(tf.log(tf.add(tf.mul(raw, 1 / variance), 1)) as tf.Tensor3D, isTaken ? 3 : 5, 1, "same");
  });
  const totals = smoothCosts(costs, region, labels);
  const data = new Float32Array(width * height);
  for (let pixel = 0; pixel < data.length; pixel++) {
    const first = pixel * labels;
    let best = first;
    for (let at = first + 1; at < first + labels; at++) if (totals[at] < totals[best]) best = at;
    const curvature = best > first && best < first + labels - 1
      ? costs[best - 1] - 2 * costs[best] + costs[best + 1]
      : 0;
    const between = curvature > 0 ? (costs[best - 1] - costs[best + 1]) / (2 * curvature) : 0;
    data[pixel] = least + step * (best - first + Math.min(Math.max(between, -0.5), 0.5));
  }
  return { width, height, channels: 1, data };
}
