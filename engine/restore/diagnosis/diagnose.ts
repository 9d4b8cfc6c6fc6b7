/** What is wrong with a picture. Each step acts on evidence alone, and sees what the steps before it have left. */
import type { Image } from "../../arrays.ts";
import { looksClipped } from "../../noise/clipping.ts";
import { estimateNoise } from "../../noise/estimate.ts";
import { type NoiseModel, whiteNoise } from "../../noise/model.ts";
import { withBlankHidden, withoutHiddenColours } from "../transparency.ts";
import { withoutImpulses } from "./impulses.ts";
import { stepInPixels } from "./jpeg.ts";
import { grayScaleOf, sampleOf } from "../../coding/gray-scale.ts";
import { withoutStripes } from "./stripes.ts";

export const FINDINGS = ["white", "correlated", "photon", "jpeg", "impulses", "stripes"] as const;
export type Finding = (typeof FINDINGS)[number];

/** What the caller or the file says. */
export interface Known {
  /** The deviation of white noise, in the image's units. Left out, the noise's kind and strength are estimated. */
  sigma?: number;
  /** A JPEG's quantization step for its slowest cosines: 12 at quality 50. The pixels may show a coarser one. */
  jpegStep?: number;
  /** From 0 to 255. What lies under full transparency is no part of the picture. */
  alpha?: Image;
}

export interface Diagnosis {
  /** Without its impulses and stripes. */
  image: Image;
  noise: NoiseModel;
  jpegStep: number;
  /** Whether the noise was cut off at black and white. */
  isClipped: boolean;
  found: Finding[];
}

/** From quality 95 up, a JPEG's losses are those of rounding. */
const FINEST_STEP = 1.4;

/** The step of any compression that did harm, or 0. A JPEG that was saved again keeps its first, coarser steps. */
export function findJpegStep(image: Image, told = 0): number {
  const step = Math.max(told, grayScaleOf(image).isEightBit ? stepInPixels(image) : 0);
  return step < FINEST_STEP ? 0 : step;
}

/** Noise below the rounding of float32 is none. */
function isNegligible({ sigma }: NoiseModel, image: Image): boolean {
  const sample = sampleOf(image);
  return !(sigma > 1e-7 * Math.max(-sample[0], sample.at(-1)!));
}

/** `given` is gray or RGB, in any units. */
export async function diagnose(given: Image, { sigma, jpegStep: told = 0, alpha }: Known): Promise<Diagnosis> {
  const found: Finding[] = [];
  let image = alpha ? withoutHiddenColours(given, alpha) : given;
  const isClipped = looksClipped(given);
  const jpegStep = findJpegStep(given, told);
  if (jpegStep > 0) found.push("jpeg");

  const scale = grayScaleOf(given);
  for (const [finding, without] of [["impulses", withoutImpulses], ["stripes", withoutStripes]] as const) {
    const repaired = without(image, scale);
    if (repaired) found.push(finding);
    image = repaired ?? image;
  }

  const visible = alpha ? withBlankHidden(image, alpha) : image;
  let noise = sigma === undefined
    ? await estimateNoise(visible, scale.isEightBit ? scale : grayScaleOf(image), jpegStep || told, isClipped)
    : whiteNoise(sigma, image.channels);
  if (isNegligible(noise, image)) noise = whiteNoise(0, image.channels);
  else found.unshift(noise.photons ? "photon" : noise.correlated ? "correlated" : "white");
  // A count of zero is a count.
  return { image, noise, jpegStep, isClipped: isClipped && !noise.photons, found };
}
