/** The default super-resolution of a photo: removes what noise it can be sure of, and then enlarges. */
import type { Image } from "../../arrays.ts";
import { type Progress, stage } from "../../progress.ts";
import { Refusal } from "../../refusal.ts";
import { denoise } from "../denoise.ts";
import { type AnchoredModel, enlargeAnchored } from "./enlarge.ts";
import { findNoise, type Noise } from "./find-noise.ts";
import type { Scale } from "./geometry.ts";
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
