/**
 * Denoising by weighted nuclear norm minimization. Similar patches are stacked into a matrix Y, which becomes the X
 * that minimizes ‖Y − X‖² + Σ wᵢ·σᵢ(X), with weights inverse to the singular values; a few rounds refine the groups.
 * Gu, Zhang, Zuo and Feng, "Weighted nuclear norm minimization with application to image denoising", 2014.
 *
 * Each group needs a small eigendecomposition, so this runs on the wasm heap under either backend.
 */
import type { Image } from "../arrays.ts";
import { requireSigma } from "../checks.ts";
import { moments, rescale } from "../coding/scale.ts";
import { partOf, type Progress } from "../progress.ts";
import { Refusal } from "../refusal.ts";
import { type Grid, patchGeometry, runRound } from "./groups/round.ts";
import type { Round } from "./kernels/groups.ts";

export interface GroupLowRankOptions {
  /** The deviation of the white noise, in the image's units. */
  sigma: number;
  /** The same image, already denoised. Patches are matched on it and the rounds start from it, so fewer are needed. */
  pilot?: Image;
  progress?: Progress;
}

/** Noise below this share of the contrast is lost in float32. */
const FAINTEST_NOISE = 1e-6;

export async function groupLowRank(image: Image, { sigma, pilot, progress }: GroupLowRankOptions): Promise<Image> {
  requireSigma(sigma);
  if (pilot && shapeOf(pilot) !== shapeOf(image)) {
    throw new Refusal("option", `The pilot must be ${shapeOf(image)}, like the image; received ${shapeOf(pilot)}.`);
  }
  const { mean, deviation } = moments(image.data);
  if (deviation === 0 || sigma <= FAINTEST_NOISE * deviation) return { ...image, data: image.data.slice() };

  const noisy = rescale(image, 1 / sigma, -mean / sigma);
  let estimate = pilot ? rescale(pilot, 1 / sigma, -mean / sigma) : noisy;
  const rounds = planRounds(image, sigma / deviation, pilot !== undefined);
  for (const [index, round] of rounds.entries()) {
    const share = partOf(progress, index, rounds.length);
    estimate = await runRound(noisy, estimate, round, share);
  }
  return rescale(estimate, sigma, mean);
}

/** `noiseShare` is the noise's deviation over the noisy image's, which does not depend on the data's scale. */
function planRounds(image: Image, noiseShare: number, hasPilot: boolean): (Round & Grid)[] {
  const graySide = noiseShare < 0.3 ? 6 : noiseShare < 0.6 ? 7 : 8;
  const count = hasPilot ? 4 : image.channels === 1 ? 8 : 6;
  const most = hasPilot ? 70 : 90;
  const fewest = image.channels === 1 ? 30 : 50;
  return Array.from({ length: count }, (_, index) => ({
    ...patchGeometry(image, graySide, index),
    reach: 31,
    neighbours: Math.round(most + (fewest - most) * index / (count - 1)),
    // Most of the noise comes back at first, or the result would share the pilot's errors and add nothing to it.
    feedback: index === 0 ? 0.7 : 0.2,
    matchingFeedback: 0.1,
    strength: index === 0 ? 0.5 : 0.19,
  }));
}

function shapeOf({ width, height, channels }: Image): string {
  return `${width}×${height}×${channels}`;
}
