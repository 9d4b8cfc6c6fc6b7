/**
 * The default deblurring: ADMM, with the default denoiser in place of the prior's proximal map and its sigma falling.
 * That schedule follows Zhang and others, "Plug-and-play image restoration with deep denoiser prior", 2021.
 */
import type { Image, Matrix } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { channelOf, isGrayAsColour, withChannels } from "../coding/channels.ts";
import { crop } from "../coding/tiles.ts";
import { between } from "../iterate.ts";
import { partOf, type Progress, stage } from "../progress.ts";
import { denoise } from "../restore/denoise.ts";
import { estimateNoiseAfterBlur, normalizeKernel, withBlurReach } from "./damage.ts";
import { deconvolve } from "./deconvolve.ts";
import { levelsOf, restoreLevels, standardize } from "./levels.ts";
import { tame } from "./wild-pixels.ts";

export interface DeblurOptions {
  /** The deviation of the noise that came after the blur, in the image's units. Left out, it is estimated. */
  sigma?: number;
  progress?: Progress;
}

/** More rounds gained under 0.1 dB. */
const ROUNDS = 4;
/** The denoiser's first sigma, as a share of the image's range. */
const FIRST_STRENGTH = 0.25;
const PRIOR_WEIGHT = 0.35;
/** Less noise than this share of the range would ask more of the division than float32 has. */
const LEAST_NOISE = 5e-4;
/** Nothing is left of an image under this many times its range, and far more would overflow float32. */
const MOST_NOISE = 10;
/** With a lower ρ, conjugate gradients take many more steps to settle the borders. */
const LEAST_CLOSENESS = 3e-4;
const BYTES_A_SAMPLE = 20;

/** `blurred` is in standard levels, with the blur's reach around it. */
async function split(blurred: Image, kernel: Matrix, noise: number, progress?: Progress): Promise<Image> {
  // The last sigma follows the noise, by a law fitted to blurred crops of the training photos.
  const strengths = [FIRST_STRENGTH, 0.165 * noise ** 0.4], dual = new Float32Array(blurred.data.length);
  const sigmaOf = (round: number): number => between(strengths, round / (ROUNDS - 1));
  const closenessOf = (round: number): number =>
    Math.max(PRIOR_WEIGHT * (noise / sigmaOf(round)) ** 2, LEAST_CLOSENESS);
  let guess = blurred;
  for (let round = 0; round < ROUNDS; round++) {
    const share = partOf(progress, round, ROUNDS), closeness = closenessOf(round);
    const sharp = await deconvolve(blurred, guess, { kernel, closeness }, stage(share, 0, 0.4));
    for (let index = 0; index < dual.length; index++) sharp.data[index] += dual[index];
    guess = (await denoise(sharp, { sigma: sigmaOf(round), progress: stage(share, 0.4, 1) })).image;
    if (round === ROUNDS - 1) break;
    const dualScale = closeness / closenessOf(round + 1);
    for (let index = 0; index < dual.length; index++) {
      dual[index] = dualScale * (sharp.data[index] - guess.data[index]);
      guess.data[index] -= dual[index];
    }
  }
  return guess;
}

/** `kernel` is what the blur makes of one point, at any sum. Any units will do. */
export async function deblur(
  image: Image,
  kernel: Matrix,
  options: DeblurOptions = {},
): Promise<{ image: Image; sigma: number }> {
  const { width, height, channels } = image;
  if (isGrayAsColour(image)) {
    const { image: gray, sigma } = await deblur(channelOf(image, 0), kernel, options);
    return { image: withChannels(gray, channels), sigma };
  }
  const blur = normalizeKernel(kernel, image);
  requireMemory(image.data.length * BYTES_A_SAMPLE, `Deblurring ${width}×${height} pixels of ${channels} channels`);
  const tamed = tame(image), levels = levelsOf(tamed.image), sigma = options.sigma ?? estimateNoiseAfterBlur(image);
  const domain = withBlurReach({ left: 0, top: 0, width, height }, blur);
  const noise = Math.min(Math.max(sigma / levels.unit, LEAST_NOISE), MOST_NOISE);
  const sharp = await split(standardize(crop(tamed.image, domain), levels), blur, noise, options.progress);
  const inFrame = crop(sharp, { left: -domain.left, top: -domain.top, width, height });
  return { image: tamed.putBack(restoreLevels(inFrame, levels)), sigma };
}
