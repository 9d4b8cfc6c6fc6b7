/** The default super-resolution of a photo: removes what noise it can be sure of, and then enlarges. */
import type { Image } from "../../arrays.ts";
import { brightnessOf, channelOf, isGrayAsColour } from "../../coding/channels.ts";
import { grayLevel } from "../../coding/gray-level.ts";
import { type Progress, stage } from "../../progress.ts";
import { Refusal } from "../../refusal.ts";
import { denoise } from "../denoise.ts";
import { estimateNoise } from "../noise/estimate.ts";
import { measureWhiteFloor } from "../noise/sigma.ts";
import { type AnchoredModel, enlargeAnchored } from "./enlarge.ts";
import type { Scale } from "./geometry.ts";
import { jpegStep } from "./jpeg-step.ts";
import { shippedAnchored } from "./stored.ts";

export interface SuperResolveOptions {
  /** 2 if left out, or the model's. */
  scale?: Scale;
  /** The deviation of white noise, in the image's units. 0 leaves the image as it is. Left out, it is estimated. */
  sigma?: number;
  /** In place of the shipped one. */
  model?: AnchoredModel;
  progress?: Progress;
}

export interface SuperResolved {
  image: Image;
  /** What was removed. */
  sigma: number;
  noise: Noise;
}

type Noise = "none" | "white" | "correlated" | "jpeg";

/** In gray levels. Fainter noise does less harm than its removal. */
const LEAST_SIGMA = 1.5;
/** Past this slope of the patches' eigenvalues, their floor is more picture than noise. */
const MOST_SLOPE = 2;
/** In a smaller image fine texture passes for a camera's noise, and a reduced photo has little of that left. */
const LEAST_CAMERA_PIXELS = 200_000;
/** Clean photos often show this much of what looks like such noise. */
const LEAST_CAMERA_SIGMA = 3;
const SIGMA_A_JPEG_STEP = 0.7;

/** The white noise in an image, or 0 if it is faint or might be texture. */
export function sureSigma(image: Image): number {
  const isWhole = image.channels === 3 && !isGrayAsColour(image);
  const { sigma, slope } = measureWhiteFloor(isWhole ? image : channelOf(image, image.channels >> 1));
  return slope <= MOST_SLOPE && sigma > LEAST_SIGMA * grayLevel([image]) ? sigma : 0;
}

function findNoise(image: Image): { noise: Noise; sigma: number } {
  const { width, height, channels } = image, isPhoto = channels === 1 || channels === 3;
  const white = sureSigma(image), jpeg = isPhoto ? SIGMA_A_JPEG_STEP * jpegStep(image) : 0;
  if (isPhoto && width * height >= LEAST_CAMERA_PIXELS) {
    const { sigma, correlated } = estimateNoise(isGrayAsColour(image) ? brightnessOf(image) : image);
    if (correlated && sigma > Math.max(white, jpeg, LEAST_CAMERA_SIGMA * grayLevel([image]))) {
      return { noise: "correlated", sigma };
    }
  }
  if (jpeg > white) return { noise: "jpeg", sigma: jpeg };
  return { noise: white > 0 ? "white" : "none", sigma: white };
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
  const { sigma, progress } = options, scale = settleScale(options.scale, options.model);
  if (![2, 3, 4].includes(scale)) throw new Refusal("option", `scale must be 2, 3 or 4, not ${scale}.`);
  const found = sigma === undefined ? findNoise(image) : { noise: sigma === 0 ? "none" : "white", sigma } as const;
  const share = found.noise === "none" ? 0 : 0.6;
  const clean = found.noise === "none" ? image : (await denoise(image, {
    sigma: found.noise === "correlated" ? undefined : found.sigma,
    progress: stage(progress, 0, share),
  })).image;
  const model = options.model ?? await shippedAnchored(scale);
  return { ...found, image: await enlargeAnchored(clean, model, stage(progress, share, 1)) };
}
