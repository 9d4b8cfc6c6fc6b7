/**
 * The default deblurring: ADMM, with the default denoiser in place of the prior's proximal map and its sigma falling.
 * That schedule follows Zhang and others, "Plug-and-play image restoration with deep denoiser prior", 2021.
 */
import type { Image, Matrix } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { crop } from "../coding/tiles.ts";
import { between } from "../iterate.ts";
import { partOf, type Progress, stage } from "../progress.ts";
import {
  diagnose,
  type Diagnosis,
  type Finding,
  findingsOf,
  inParts,
  type Known,
  meaningOf,
  removeWhiteNoise,
  repairing,
  runPlan,
  type Step,
  withoutNoise,
} from "../restore/mod.ts";
import { estimateNoiseAfterBlur, leftByRepair, normalizeKernel, withBlurReach } from "./damage.ts";
import { type Deconvolution, deconvolve } from "./deconvolve.ts";
import { fitKernel } from "./fit-kernel.ts";
import { keepLight, photonVariances, sharpenedPoints, unclipped } from "./light.ts";
import { type Levels, levelsOf, restoreLevels, standardize } from "./levels.ts";
import { tame } from "./wild-pixels.ts";

export interface DeblurOptions extends Known {
  /** The deviation of the noise that came after the blur, in the image's units. Left out, it is estimated. */
  sigma?: number;
  /** Takes the kernel as it is, with no test of whether it fits the picture. */
  trustsKernel?: boolean;
  progress?: Progress;
}

/** More rounds gained under 0.1 dB. */
const ROUNDS = 4;
/** The denoiser's first sigma, as a share of the image's range. */
const FIRST_STRENGTH = 0.25;
const PRIOR_WEIGHT = 0.35;
/** The noise is taken to be at least this share of the range, since float32 cannot resolve a finer division. */
const LEAST_NOISE = 5e-4;
/** Noise of this many times the range already erases the image, and far more would overflow float32. */
const MOST_NOISE = 10;
/** With a lower ρ, conjugate gradients take many more steps to settle the borders. */
const LEAST_CLOSENESS = 3e-4;
const BYTES_PER_SAMPLE = 20;

type Blur = Omit<Deconvolution, "closeness">;

/** `blurred` is in standard levels, with the blur's reach around it. */
async function split(blurred: Image, { kernel, variances }: Blur, noise: number, progress?: Progress): Promise<Image> {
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
    const sharp = await deconvolve(blurred, guess, { kernel, closeness, variances }, stage(share, 0, 0.4));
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

export interface Deblurred {
  image: Image;
  /** The white noise that the division allowed for. */
  sigma: number;
  found: Finding[];
  /** One for a gray or RGB picture, and otherwise one for each band. */
  diagnoses: Diagnosis[];
  /** How the kernel had to be changed to fit the picture. */
  warnings: string[];
}

function dividing({ kernel, variances }: Blur, sigma: number, levels: Levels): Step {
  return {
    cost: 2 * ROUNDS,
    async run(image, progress): Promise<Image> {
      const { width, height } = image;
      const domain = withBlurReach({ left: 0, top: 0, width, height }, kernel);
      const blur = { kernel, variances: variances && crop(variances, domain) };
      const noise = Math.min(Math.max(sigma / levels.unit, LEAST_NOISE), MOST_NOISE);
      const sharp = await split(standardize(crop(image, domain), levels), blur, noise, progress);
      return restoreLevels(crop(sharp, { left: -domain.left, top: -domain.top, width, height }), levels);
    },
  };
}

/** The division allows for even white noise, and would amplify any other damage, so that is repaired first. */
async function deblurPart(
  given: Image,
  blur: Matrix,
  options: DeblurOptions,
): Promise<{ image: Image; sigma: number; diagnosis: Diagnosis }> {
  const { image, putBack } = tame(given);
  const diagnosis = await diagnose(image, options);
  const { noise, jpegStep } = diagnosis, { photons } = noise;
  const points = options.isMeasurement && await sharpenedPoints(image, blur, options.progress);
  if (points) return { image: putBack(points), sigma: noise.sigma, diagnosis };
  const isEvenAndWhite = !noise.correlated && !photons && !noise.curve && !noise.scan && jpegStep === 0;
  const toRepair = isEvenAndWhite ? withoutNoise(diagnosis) : diagnosis;
  const repaired = await runPlan(image, repairing(image, toRepair, options), stage(options.progress, 0, 0.1));
  const sigma = options.sigma ?? Math.max(estimateNoiseAfterBlur(repaired), leftByRepair(toRepair));
  const variances = photons && photonVariances(repaired, photons);
  const sharp = await runPlan(repaired, [
    { run: (blurred) => unclipped(image, blurred, blur, sigma) },
    dividing({ kernel: blur, variances }, sigma, levelsOf(repaired)),
    { run: (divided) => photons ? keepLight(divided, image, photons.zero) : divided },
  ], stage(options.progress, 0.1, 1));
  return { image: putBack(sharp), sigma, diagnosis };
}

/** `kernel` is what the blur makes of one point, at any sum. Any units will do. */
export async function deblur(image: Image, kernel: Matrix, options: DeblurOptions = {}): Promise<Deblurred> {
  const { width, height, channels } = image;
  requireMemory(image.data.length * BYTES_PER_SAMPLE, `Deblurring ${width}×${height} pixels of ${channels} channels`);
  const { kernel: blur, warnings } = options.trustsKernel
    ? { kernel: normalizeKernel(kernel, image), warnings: [] }
    : await fitKernel(image, kernel, options);
  const { image: sharp, parts } = await inParts(
    image,
    meaningOf(image, options),
    options.progress,
    (part, progress) => deblurPart(part, blur, { ...options, progress }),
  );
  const diagnoses = parts.map(({ diagnosis }) => diagnosis);
  return { image: sharp, sigma: parts[0].sigma, found: findingsOf(...diagnoses), diagnoses, warnings };
}
