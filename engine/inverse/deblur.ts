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
import { type Diagnosis, type Finding, findJpegStep, type Known, removeWhiteNoise, repair } from "../restore/mod.ts";
import { estimateNoiseAfterBlur, normalizeKernel, withBlurReach } from "./damage.ts";
import { deconvolve } from "./deconvolve.ts";
import { levelsOf, restoreLevels, standardize } from "./levels.ts";
import { tame } from "./wild-pixels.ts";

export interface DeblurOptions extends Known {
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
/** The white noise that stands for the errors of a repair, for each unit of what was repaired. */
const LEFT_OF = { noise: 0.5, jpegStep: 0.5 };
const BYTES_PER_SAMPLE = 20;

/** `blurred` is in standard levels, with the blur's reach around it. */
async function split(blurred: Image, kernel: Matrix, noise: number, progress?: Progress): Promise<Image> {
  // The last sigma follows the noise, by a law fitted to blurred crops of the training photos.
  const strengths = [FIRST_STRENGTH, 0.165 * noise ** 0.4];
  const dual = new Float32Array(blurred.data.length);
  const sigmaOf = (round: number): number => between(strengths, round / (ROUNDS - 1));
  const closenessOf = (round: number): number =>
    Math.max(PRIOR_WEIGHT * (noise / sigmaOf(round)) ** 2, LEAST_CLOSENESS);
  let guess = blurred;
  for (let round = 0; round < ROUNDS; round++) {
    const share = partOf(progress, round, ROUNDS);
    const closeness = closenessOf(round);
    const sharp = await deconvolve(blurred, guess, { kernel, closeness }, stage(share, 0, 0.4));
    for (let index = 0; index < dual.length; index++) sharp.data[index] += dual[index];
    guess = await removeWhiteNoise(sharp, sigmaOf(round), { progress: stage(share, 0.4, 1) });
    if (round === ROUNDS - 1) break;
    const dualScale = closeness / closenessOf(round + 1);
    for (let index = 0; index < dual.length; index++) {
      dual[index] = dualScale * (sharp.data[index] - guess.data[index]);
      guess.data[index] -= dual[index];
    }
  }
  return guess;
}

/** The division allows for white noise, and would amplify any other damage. What its repair leaves is taken as white. */
async function withWhiteNoiseAlone(
  image: Image,
  options: DeblurOptions,
): Promise<{ image: Image; sigma: number; found: Finding[] }> {
  let isWhite = false;
  const isPlain = ({ noise, jpegStep, found }: Diagnosis): boolean =>
    isWhite = found[0] === "white" && !noise.curve && jpegStep === 0;
  const repaired = await repair(image, { ...options, progress: stage(options.progress, 0, 0.1) }, isPlain);
  const step = repaired.found.includes("jpeg") ? findJpegStep(image, options.jpegStep) : 0;
  const left = Math.hypot(LEFT_OF.noise * repaired.sigma, LEFT_OF.jpegStep * step);
  const sigma = options.sigma ?? Math.max(estimateNoiseAfterBlur(repaired.image), left);
  return { image: repaired.image, sigma, found: isWhite ? ["white", ...repaired.found] : repaired.found };
}

/** `kernel` is what the blur makes of one point, at any sum. Any units will do. */
export async function deblur(
  image: Image,
  kernel: Matrix,
  options: DeblurOptions = {},
): Promise<{ image: Image; sigma: number; found: Finding[] }> {
  const { width, height, channels } = image;
  if (isGrayAsColour(image)) {
    const { image: gray, ...rest } = await deblur(channelOf(image, 0), kernel, options);
    return { image: withChannels(gray, channels), ...rest };
  }
  const blur = normalizeKernel(kernel, image);
  requireMemory(image.data.length * BYTES_PER_SAMPLE, `Deblurring ${width}×${height} pixels of ${channels} channels`);
  const tamed = tame(image);
  const { image: repaired, sigma, found } = await withWhiteNoiseAlone(tamed.image, options);
  const levels = levelsOf(repaired);
  const domain = withBlurReach({ left: 0, top: 0, width, height }, blur);
  const noise = Math.min(Math.max(sigma / levels.unit, LEAST_NOISE), MOST_NOISE);
  const sharp = await split(standardize(crop(repaired, domain), levels), blur, noise, stage(options.progress, 0.1, 1));
  const inFrame = crop(sharp, { left: -domain.left, top: -domain.top, width, height });
  return { image: tamed.putBack(restoreLevels(inFrame, levels)), sigma, found };
}
