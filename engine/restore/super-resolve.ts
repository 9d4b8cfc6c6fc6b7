/** The default super-resolution of a photo: undoes the damage that it finds, which would be sharpened, and then enlarges. */
import type { Image } from "../arrays.ts";
import { channelOf, isGrayAsColour, keepMeans } from "../coding/channels.ts";
import { type Progress, stage } from "../progress.ts";
import { Refusal } from "../refusal.ts";
import { type AnchoredModel, enlargeAnchored } from "./anchored/enlarge.ts";
import type { Scale } from "./anchored/geometry.ts";
import { checkDenoising, type Denoised, type DenoiseOptions, repair } from "./denoise.ts";
import { type Diagnosis, type Finding, findJpegStep } from "./diagnosis/diagnose.ts";
import { grayScaleOf } from "../coding/gray-scale.ts";
import { mayBeTexture } from "../noise/camera.ts";
import { measureWhiteFloor } from "../noise/sigma.ts";
import { withoutHiddenColours } from "./transparency.ts";
import { enlargeByUnet } from "./unet/apply.ts";
import type { UnetWeights } from "../nets/unet.ts";

export interface SuperResolveOptions extends Pick<DenoiseOptions, "jpegStep" | "alpha" | "strength"> {
  /** 2 if left out, or an anchored model's. */
  scale?: Scale;
  /** The deviation of white noise, in the image's units. 0 leaves the image as it is. Left out, it is estimated. */
  sigma?: number;
  /** In place of the shipped network. */
  model?: AnchoredModel | UnetWeights;
  progress?: Progress;
}

export interface SuperResolved {
  image: Image;
  /** What was removed. */
  sigma: number;
  noise: "none" | Denoised["noise"] | "jpeg";
  found: Finding[];
}

/** In gray levels. Fainter noise does less harm than its removal. */
const LEAST_SIGMA = 1.5;
/** Past this slope of the patches' eigenvalues, their floor is more picture than noise. */
const MOST_SLOPE = 2;
/** A JPEG's errors, as a deviation for the report. */
const SIGMA_PER_JPEG_STEP = 0.7;

/** The white noise in an image, or 0 if it is faint or might be texture. */
export function sureSigma(image: Image): number {
  const isWhole = image.channels === 3 && !isGrayAsColour(image);
  const { sigma, slope } = measureWhiteFloor(isWhole ? image : channelOf(image, image.channels >> 1));
  return slope <= MOST_SLOPE && sigma > LEAST_SIGMA * grayScaleOf(image).level ? sigma : 0;
}

/** The scale that was asked for, or else the model's, or else 2. */
export function settleScale<Asked extends number>(
  asked: Asked | undefined,
  model: AnchoredModel | undefined,
): Asked | Scale {
  if (!model || asked === undefined || asked === model.scale) return asked ?? model?.scale ?? 2;
  throw new Refusal("option", `scale must be the model's, ${model.scale}, not ${asked}.`);
}

/** Takes data in any units, with any number of channels. */
export async function superResolve(image: Image, options: SuperResolveOptions = {}): Promise<SuperResolved> {
  const { model, alpha, progress } = options;
  const anchored = model && "stages" in model ? model : undefined;
  const scale = settleScale(options.scale, anchored);
  if (![2, 3, 4].includes(scale)) throw new Refusal("option", `scale must be 2, 3 or 4, not ${scale}.`);
  checkDenoising(image, options);

  const isBetterLeft = ({ image, noise, jpegStep }: Diagnosis): boolean =>
    options.sigma === undefined && (noise.sigma < LEAST_SIGMA * grayScaleOf(image).level ||
      (jpegStep === 0 && noise.correlated && mayBeTexture(image, noise.sigma)));
  const { image: repaired, sigma, noise, found } = await repair(image, {
    ...options,
    progress: stage(progress, 0, 0.2),
  }, isBetterLeft);
  const jpegStep = found.includes("jpeg") ? findJpegStep(image, options.jpegStep) : 0;

  const clean = alpha ? withoutHiddenColours(repaired, alpha) : repaired;
  const share = stage(progress, 0.2, 1);
  const large = anchored
    ? await enlargeAnchored(clean, anchored, share)
    : keepMeans(await enlargeByUnet(clean, scale, model as UnetWeights | undefined, share), clean);
  if (SIGMA_PER_JPEG_STEP * jpegStep > sigma) {
    return { image: large, sigma: SIGMA_PER_JPEG_STEP * jpegStep, noise: "jpeg", found };
  }
  return { image: large, sigma, noise: sigma > 0 ? noise : "none", found };
}
