/**
 * Two-stage denoising: sparse coding of the horizontal EPIs, and then of the vertical EPIs of that result, so that the
 * whole grid adds to every view. Li, "Image patch modeling in a light field", 2014, algorithm 4.
 */
import type { Image } from "../arrays.ts";
import { Random } from "../linalg/random.ts";
import { partOf, type Progress, stage } from "../progress.ts";
import { unclipped } from "../noise/clipping.ts";
import { codeEpis } from "./epi-coding.ts";
import { learnEpiDictionary } from "./epi-dictionary.ts";
import {
  blend,
  type DenoisedViews,
  denoiseViews,
  type FieldDenoising,
  type LightField,
  placesOf,
  viewAt,
  type ViewPlace,
} from "./field.ts";
import { type Axis, spanOf } from "./lines.ts";

/** A patch is coded down to this many deviations of the noise: below 1, since the second stage cannot bring back detail. */
const DEVIATIONS = 0.95;

interface Pass {
  sigma: number;
  random: Random;
  progress: Progress;
}

/** The targets, denoised along one axis. Those that share a span of views are coded together. */
async function denoiseAlong(field: LightField, axis: Axis, targets: ViewPlace[], pass: Pass): Promise<Image[]> {
  const dictionary = await learnEpiDictionary(field, axis, { ...pass, progress: stage(pass.progress, 0, 0.3) });
  const spans = targets.map((place, target) => ({ ...spanOf(field, place, axis), target })), restored: Image[] = [];
  const firsts = [...new Set(spans.map(({ indices }) => indices[0]))];
  for (const [done, first] of firsts.entries()) {
    const members = spans.filter(({ indices }) => indices[0] === first),
      views = members[0].indices.map((index) => field.views[index]);
    const coded = await codeEpis(views, axis, {
      dictionary,
      gains: views.map(() => 1),
      wanted: members.map(({ own }) => own),
      tolerance: (DEVIATIONS * pass.sigma) ** 2,
    }, partOf(stage(pass.progress, 0.3, 1), done, firsts.length));
    members.forEach(({ target }, member) => restored[target] = coded[member]);
  }
  return restored;
}

async function twoStages(
  field: LightField,
  [first, second]: Axis[],
  targets: ViewPlace[],
  pass: Pass,
): Promise<Image[]> {
  const views = await denoiseAlong(field, first, placesOf(field), { ...pass, progress: stage(pass.progress, 0, 0.5) });
  // The first stage leaves about as much noise as the mean of its views would.
  const sigma = pass.sigma / Math.sqrt(spanOf(field, targets[0], first).indices.length);
  return await denoiseAlong({ ...field, views }, second, targets, {
    ...pass,
    sigma,
    progress: stage(pass.progress, 0.5, 1),
  });
}

/** Runs the stages in both orders and averages the two, which is the thesis's optional step. */
export function denoiseEpi(noisy: LightField, options: FieldDenoising = {}): Promise<DenoisedViews> {
  return denoiseViews(noisy, options, async (field, targets, sigma) => {
    const { seed = 0, progress } = options, random = new Random(seed);
    const inOrder = (axes: Axis[], from: number, to: number): Promise<Image[]> =>
      twoStages(field, axes, targets, { sigma, random, progress: stage(progress, from, to) });
    let views: Image[];
    // A first stage across a single camera would only blur what the second has to work with.
    if (field.rows === 1) views = await inOrder(["horizontal", "vertical"], 0, 1);
    else if (field.columns === 1) views = await inOrder(["vertical", "horizontal"], 0, 1);
    else {
      const first = await inOrder(["horizontal", "vertical"], 0, 0.5);
      views = (await inOrder(["vertical", "horizontal"], 0.5, 1)).map((view, index) => blend(first[index], view, 0.5));
    }
    return views.map((view, index) => unclipped(view, viewAt(field, targets[index]), sigma));
  });
}
