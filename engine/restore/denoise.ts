/** The default denoiser: finds out what is wrong with a picture, and undoes each thing found. */
import type { Image } from "../arrays.ts";
import { requireSigma } from "../checks.ts";
import { grayScaleOf } from "../coding/gray-scale.ts";
import { isRougherThanNoise, PLAIN_ROUGHNESS } from "../noise/estimate.ts";
import { Refusal } from "../refusal.ts";
import { channelsOf } from "./denoiser.ts";
import { type Diagnosis, type Finding, findingsOf } from "./diagnosis/diagnose.ts";
import { type RepairOptions, weakened } from "./plan.ts";
import { type DenoiseOptions, denoiseParts, examineParts } from "./planes/bands.ts";
import type { Part } from "./planes/components.ts";
import { isMosaic, mosaicOf, sitesOf } from "./planes/mosaic.ts";
import { type Meaning, meaningOf, partsOf, wholeOf } from "./planes/parts.ts";

/** What was found in a picture. */
export interface Findings {
  /** As given or estimated. Of several parts, it is the root of the mean square. */
  sigma: number;
  noise: "white" | "correlated";
  found: Finding[];
  /** One for a gray or RGB picture, and otherwise one for each band. */
  diagnoses: Diagnosis[];
}

export interface Denoised extends Findings {
  image: Image;
  /** For a plane of a stack: how many others helped it. */
  joined?: number;
}

export function checkDenoising(
  { width, height, channels, data }: Image,
  { sigma = 0, strength = 1 }: RepairOptions,
): void {
  requireSigma(sigma);
  if (!(strength >= 0 && strength <= 2)) {
    throw new Refusal("option", `strength must be from 0 to 2; received ${strength}.`);
  }
  if (data.length === 0 || data.length !== width * height * channels) {
    throw new Refusal("content", `An image of ${width}×${height}×${channels} cannot have ${data.length} values.`);
  }
  for (let index = 0; index < data.length; index++) {
    if (data[index] - data[index] === 0) continue;
    const pixel = Math.floor(index / channels);
    throw new Refusal("content", `The pixel at x=${pixel % width}, y=${Math.floor(pixel / width)} is ${data[index]}.`);
  }
}

export function summaryOf(diagnoses: Diagnosis[]): Findings {
  const sigmas = diagnoses.map(({ noise }) => noise.sigma);
  return {
    sigma: sigmas.every((sigma) => sigma === sigmas[0]) ? sigmas[0] : Math.hypot(...sigmas) / Math.sqrt(sigmas.length),
    noise: diagnoses.some(({ noise }) => noise.correlated) ? "correlated" : "white",
    found: findingsOf(...diagnoses),
    diagnoses,
  };
}

/** A user's model overrules the evidence: it was trained on pictures like theirs, as RGB or as gray. */
function meaningFor(image: Image, options: DenoiseOptions): Meaning {
  const meaning = meaningOf(image, options);
  const channels = channelsOf(options);
  if (!channels || image.channels !== 3 || meaning === "grayAsColour") return meaning;
  return channels === 3 ? "colour" : "bands";
}

/** Checks a picture, and gives its gray or RGB parts. */
export function partsToDenoise(image: Image, options: DenoiseOptions): Image[] {
  checkDenoising(image, options);
  return !options.alpha && !options.hasPalette && !options.jpegStep && isMosaic(image)
    ? sitesOf(image)
    : partsOf(image, meaningFor(image, options));
}

/** Puts the denoised parts of `given` together again. */
export function asDenoised(given: Image, parts: Part[], clean: Image[], { strength }: DenoiseOptions): Denoised {
  const whole = clean.length > given.channels ? mosaicOf(clean, given) : wholeOf(clean, given.channels);
  const image = weakened(whole, given, strength);
  return { image, ...summaryOf(parts.map(({ diagnosis }) => diagnosis)) };
}

/** Whether a gray or RGB picture is rough all over, and yet little noise was found in it. */
export function seemsToKeepNoise(given: Image, { diagnoses: [diagnosis, other] }: Findings): boolean {
  const plain = PLAIN_ROUGHNESS * grayScaleOf(given).level;
  return !other && diagnosis.noise.sigma <= plain && isRougherThanNoise(given, diagnosis, plain);
}

/** Takes data of any scale, with any number of channels. */
export async function denoise(image: Image, options: DenoiseOptions = {}): Promise<Denoised> {
  const parts = await examineParts(partsToDenoise(image, options), options);
  return asDenoised(image, parts, (await denoiseParts(parts, options)).clean, options);
}
