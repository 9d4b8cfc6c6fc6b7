/** A restoration is a plan, which is a list of steps that follows from a diagnosis. One runner carries out every plan. */
import type { Image } from "../arrays.ts";
import { moveToward } from "../coding/channels.ts";
import { type Progress, stage } from "../progress.ts";
import { denoiserFor, type DenoiserOptions } from "./denoiser.ts";
import type { Diagnosis, Known } from "./diagnosis/diagnose.ts";
import { withoutImpulses } from "./diagnosis/impulses.ts";
import { withoutStripes } from "./diagnosis/stripes.ts";
import { type Averaging, removeNoise } from "./remove-noise.ts";
import { withoutHiddenColours } from "./transparency.ts";

export interface Step {
  /** Its time, with one pass of the denoiser as the unit, which sets its share of the progress. Left out, it is 0. */
  cost?: number;
  /** It must not change the image that it is given, and may return it. */
  run(image: Image, progress: Progress): Image | Promise<Image>;
}

export interface RepairOptions extends Known, DenoiserOptions {
  /** From 0 to 2. Below 1, that share of the change is made. Above 1, the damage is taken to be so many times as strong. */
  strength?: number;
  progress?: Progress;
}

function costOf(plan: Step[]): number {
  return plan.reduce((sum, { cost = 0 }) => sum + cost, 0);
}

export async function runPlan(image: Image, plan: Step[], progress?: Progress): Promise<Image> {
  const total = costOf(plan) || 1;
  let done = 0;
  for (const { cost = 0, run } of plan) {
    image = await run(image, stage(progress, done / total, (done + cost) / total));
    done += cost;
  }
  return image;
}

/** A plan whose result is `share` of the second plan's, and the rest the first's. A plan with no share does not run. */
export function blending(first: Step[], second: Step[], share = 0): Step[] {
  if (share === 0 || share === 1) return share === 0 ? first : second;
  return [{
    cost: costOf(first) + costOf(second),
    async run(image, progress): Promise<Image> {
      const base = await runPlan(image, first, stage(progress, 0, 0.5));
      return weakened(await runPlan(image, second, stage(progress, 0.5, 1)), base, share);
    },
  }];
}

/** Replaces the colours under full transparency, which a filter would smear into the visible ones. */
export function hidingColours(alpha?: Image): Step {
  return { run: (image) => alpha ? withoutHiddenColours(image, alpha) : image };
}

/** The quick steps that must come before any work on the noise. */
export function mending({ impulses, stripes }: Diagnosis, alpha?: Image): Step[] {
  return [
    hidingColours(alpha),
    { run: (image) => withoutImpulses(image, impulses) },
    { run: (image) => withoutStripes(image, stripes) },
  ];
}

/** Removes noise and compression. */
export function denoising(diagnosis: Diagnosis, options: RepairOptions, averaging?: Averaging): Step {
  const boost = Math.max(options.strength ?? 1, 1);
  return {
    cost: diagnosis.noise.sigma > 0 || diagnosis.jpegStep > 0 ? 1 : 0,
    run: (image, progress) => removeNoise(image, diagnosis, denoiserFor(options, progress), boost, averaging),
  };
}

/** Below a strength of 1, only that share of the way from `given` to `repaired` is gone. */
export function weakened(repaired: Image, given: Image, strength = 1): Image {
  if (strength >= 1) return repaired;
  const image = { ...given, data: given.data.slice() };
  moveToward(image, repaired, strength);
  return image;
}

/** The steps that undo all that was found in `given`. */
export function repairing(given: Image, diagnosis: Diagnosis, options: RepairOptions): Step[] {
  if (options.strength === 0) return [];
  return [
    ...mending(diagnosis, options.alpha),
    denoising(diagnosis, options),
    { run: (image) => weakened(image, given, options.strength) },
  ];
}
