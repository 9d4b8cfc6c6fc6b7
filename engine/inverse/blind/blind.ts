/** Deblurring without a kernel: estimate one, test it, and only then divide by it. */
import type { Image, Matrix } from "../../arrays.ts";
import { gaussianFilter, resize } from "../../coding/resample.ts";
import { estimateSigma } from "../../noise/sigma.ts";
import { type Progress, stage } from "../../progress.ts";
import { findJpegStep } from "../../restore/mod.ts";
import { estimateNoiseAfterBlur } from "../damage.ts";
import { deblur, type DeblurOptions, type Deblurred } from "../deblur.ts";
import { levelsOf } from "../levels.ts";
import { tame } from "../wild-pixels.ts";
import { estimateKernel } from "./estimate.ts";
import { NO_BLUR } from "./shape.ts";
import { Survey } from "./survey.ts";
import { type Doubt, type Verdict, verdictOn } from "./verdict.ts";

export interface FoundBlur {
  /** It sums to one. Where no blur was found it is the single entry 1, and `warnings` says why. */
  kernel: Matrix;
  warnings: string[];
}

const LEAST_SIDE = 64;
/** In pixels. The search for a wide blur starts on a tiny picture, where a short blur can lead it astray. */
const REACHES = { wide: 60, short: 9 };
/** The errors of an estimated kernel act like noise of this share of the range. */
const KERNEL_ERROR = 0.01;
/** An estimate takes in the softness of the scene's own edges too, so a Gaussian of this many pixels is put back. */
const OWN_SOFTNESS = 0.45;
/** A JPEG's errors fill a blur's weak frequencies as noise of this deviation would, but are not measured as noise. */
const ERROR_PER_JPEG_STEP = 0.3;

const REASONS: Record<Doubt | "small", string> = {
  small: `a side of the picture is under ${LEAST_SIDE} pixels, which leaves too few edges to show one`,
  sharp: "the picture's clearest edges are sharp already",
  unexplained: "no one kernel explains the picture's edges, so it is sharp, unevenly blurred or short of clear edges",
  uneven: "part of the picture is sharper than the rest, and would ring",
};

function noBlur(reason: keyof typeof REASONS): FoundBlur {
  const warning = `No blur was found to undo: ${REASONS[reason]}. If you know the blur, send kernel or gaussian.`;
  return { kernel: NO_BLUR, warnings: [warning] };
}

/** Finds a blur that is the same all over the image and in every channel. Any units will do. */
export function findBlur(
  image: Image,
  { jpegStep, progress }: Pick<DeblurOptions, "jpegStep" | "progress"> = {},
): FoundBlur {
  if (Math.min(image.width, image.height) < LEAST_SIDE) return noBlur("small");
  const tamed = tame(image).image, survey = new Survey(tamed), noise = estimateSigma(survey.gray);
  const step = image.channels === 1 || image.channels === 3 ? findJpegStep(image, jpegStep) : 0;
  const compression = ERROR_PER_JPEG_STEP * step / levelsOf(tamed).unit;
  const search = (reach: number, share: Progress): Verdict =>
    verdictOn(estimateKernel(survey, noise, reach, share), survey, noise, compression);
  const wide = search(REACHES.wide, stage(progress, 0, 0.55));
  const short = wide.isCertain ? wide : search(REACHES.short, stage(progress, 0.6, 0.95));
  const { kernel, doubt } = short.score < wide.score ? short : wide;
  progress?.(1);
  return doubt ? noBlur(doubt) : { kernel, warnings: [] };
}

/** An image in which no blur is found comes back as it is, with a warning. */
export async function deblurBlind(image: Image, options: DeblurOptions = {}): Promise<Deblurred & FoundBlur> {
  const { kernel, warnings } = findBlur(image, { ...options, progress: stage(options.progress, 0, 0.4) });
  if (kernel === NO_BLUR) return { image, kernel, warnings, sigma: 0, found: [], diagnoses: [] };
  const sigma = options.sigma ??
    Math.max(estimateNoiseAfterBlur(image), KERNEL_ERROR * levelsOf(tame(image).image).unit);
  const progress = stage(options.progress, 0.4, 1);
  const sharp = await deblur(image, kernel, { ...options, sigma, trustsKernel: true, progress });
  // A no-data value comes back as it was sent, and must not be smeared.
  const { image: usual, putBack } = tame(sharp.image);
  const softened = putBack(resize(usual, image.width, image.height, gaussianFilter(OWN_SOFTNESS)));
  return { ...sharp, image: softened, kernel, found: [...sharp.found, "blur"] };
}
