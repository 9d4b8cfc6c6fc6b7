/**
 * Removes impulse noise by lp-RPCA on groups of similar patches: the image is M = L + S, where S is sparse and each
 * group of L has a low rank. Both get the lp shrinkage in turn, while the thresholds fall.
 * Quach, "Overcomplete dictionary and deep learning approaches to image and video analysis", 2017, section 5.2.5.
 */
import type { Image } from "../arrays.ts";
import { localMean } from "../coding/local-mean.ts";
import { lpShrink } from "../coding/proximal.ts";
import { moments, rescale } from "../coding/scale.ts";
import { between } from "../iterate.ts";
import { partOf, type Progress } from "../progress.ts";
import { patchGeometry, runRound } from "../restore/mod.ts";
import { adaptiveMedianFilter, medianFilter } from "./median.ts";
import { noiseFloor } from "./noise-floor.ts";

export interface WithoutImpulses {
  /** Values that are no impulses are as they came. */
  image: Image;
  /** Impulses at the two ends of the range, or of any value. */
  noise: "salt-and-pepper" | "random";
  /** The share of the values that was replaced. */
  replaced: number;
  /** The deviation of the picture without its impulses. */
  contrast: number;
}

export interface ImpulseOptions {
  /** Above 0 and at most 1, which gives convex robust PCA. */
  p?: number;
  progress?: Progress;
}

export const IMPULSE_EXPONENT = 0.1;
const ROUNDS = 8;

/** Thresholds in the first and the last round, as shares of the contrast. */
const ON_SINGULAR_VALUES = [0.6, 0.08];
const ON_PIXELS = [1.2, 0.15];

/** By the last round, a pixel's threshold has risen by this many times the misfit around it, which spares texture. */
const TEXTURE_ALLOWANCE = 3;

interface Survey {
  noise: WithoutImpulses["noise"];
  isSuspect(value: number): boolean;
  /** What lies closer than this to the estimate is no impulse. */
  leastThreshold: number;
  start: Image;
}

function survey(image: Image): Survey {
  const { data } = image;
  const median = medianFilter(image, 1);
  const low = data.reduce((least, value) => Math.min(least, value));
  const high = data.reduce((most, value) => Math.max(most, value));
  const isExtreme = (value: number): boolean => value === low || value === high;
  let far = 0;
  let farExtremes = 0;
  for (let index = 0; index < data.length; index++) {
    if (Math.abs(data[index] - median.data[index]) <= (high - low) / 4) continue;
    far++;
    if (isExtreme(data[index])) farExtremes++;
  }
  const density = far / data.length;
  if (farExtremes <= 0.6 * far) {
    const start = density > 0.1 ? medianFilter(image, 2) : median;
    return { noise: "random", isSuspect: () => true, leastThreshold: 0, start };
  }
  return {
    noise: "salt-and-pepper",
    isSuspect: isExtreme,
    // In a black-and-white scan every pixel is an extreme, and only one on the wrong side is an impulse.
    leastThreshold: data.every(isExtreme) ? (high - low) / 2 : 0,
    start: adaptiveMedianFilter(image, density < 0.1 ? 1 : density < 0.4 ? 2 : 3, isExtreme),
  };
}

export async function removeImpulses(
  image: Image,
  { p = IMPULSE_EXPONENT, progress }: ImpulseOptions = {},
): Promise<WithoutImpulses> {
  moments(image.data); // refuses what is not finite
  const { noise, isSuspect, leastThreshold, start } = survey(image);
  const { mean, deviation: contrast } = moments(start.data);
  const unit = contrast || 1;
  const isRandom = noise === "random";
  const floor = noiseFloor(image, start, (value) => !isRandom && isSuspect(value));
  let estimate = start;
  let cleaned = start;
  for (let round = 0;; round++) {
    const share = Math.min(round / (ROUNDS - 1), 1);
    const threshold = (isRandom ? 1 : 0.1) * contrast * between(ON_PIXELS, share);
    const misfit = isRandom && round > 0 ? localMisfit(cleaned, estimate) : undefined;
    let count = 0;
    const data = image.data.map((value, index) => {
      const allowance = misfit ? share * TEXTURE_ALLOWANCE * misfit[index] : 0;
      const residual = value - estimate.data[index];
      if (!isSuspect(value) || Math.abs(residual) <= Math.max(leastThreshold, floor.thresholds[index])) return value;
      const impulse = lpShrink(residual, threshold + allowance, p);
      if (impulse === 0) return value;
      count++;
      // What the shrinkage leaves of an impulse says nothing of the picture, so the result has none of it.
      return round === ROUNDS ? estimate.data[index] : value - impulse;
    });
    cleaned = { ...image, data };
    if (round === ROUNDS) return { image: cleaned, noise, replaced: count / data.length, contrast };

    const standard = rescale(cleaned, 1 / unit, -mean / unit);
    const shrunk = await runRound(standard, standard, {
      ...patchGeometry(image, 7, round),
      reach: 15,
      neighbours: 40,
      feedback: 0,
      matchingFeedback: 0,
      strength: Math.max(between(ON_SINGULAR_VALUES, share), floor.deviation / unit) ** 2,
      p,
    }, partOf(progress, round, ROUNDS));
    estimate = rescale(shrunk, unit, mean);
  }
}

function localMisfit(cleaned: Image, estimate: Image): Float32Array {
  const data = cleaned.data.map((value, index) => Math.abs(value - estimate.data[index]));
  return localMean({ ...cleaned, data }, 2).data;
}
