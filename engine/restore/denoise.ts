/** The default denoiser: finds out what is wrong with a picture, and undoes each thing found. */
import { blankImage, type Image } from "../arrays.ts";
import { requireSigma } from "../checks.ts";
import { channelOf, isGrayAsColour, moveToward, setChannel } from "../coding/channels.ts";
import { partOf, type Progress } from "../progress.ts";
import { Refusal } from "../refusal.ts";
import { denoiseThoroughly } from "./best.ts";
import { applyConvSparse } from "./conv-sparse/apply.ts";
import type { ConvSparseWeights } from "./conv-sparse/network.ts";
import { shippedConvSparse } from "./conv-sparse/stored.ts";
import { diagnose, type Diagnosis, type Finding, FINDINGS, type Known } from "./diagnosis/diagnose.ts";
import { whiteNoise } from "../noise/model.ts";
import { type Denoiser, removeNoise } from "./remove-noise.ts";
import { applyUnet } from "./unet/apply.ts";
import type { UnetWeights } from "../nets/unet.ts";

export interface DenoiseOptions extends Known {
  /** `best` averages mirrored runs and, under even white noise, group-lowrank. It takes about ten times as long. */
  quality?: "fast" | "best";
  /** From 0 to 2. Below 1, that share of the change is made. Above 1, the damage is taken to be so many times as strong. */
  strength?: number;
  /** `unet`, unless the weights are those of `conv-sparse`. */
  method?: "unet" | "conv-sparse";
  /** In place of the shipped ones. */
  weights?: ConvSparseWeights | UnetWeights;
  progress?: Progress;
}

export interface Denoised {
  image: Image;
  /** As given or estimated. */
  sigma: number;
  noise: "white" | "correlated";
  found: Finding[];
}

export function checkDenoising(
  { width, height, channels, data }: Image,
  { sigma = 0, strength = 1 }: DenoiseOptions,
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

function channelsOf(weights: DenoiseOptions["weights"]): number | undefined {
  return weights && ("channels" in weights ? weights.channels : weights.network === "colour" ? 3 : 1);
}

export function denoiserFor({ quality, method, weights, progress }: DenoiseOptions): Denoiser {
  const isConvSparse = weights ? "channels" in weights : method === "conv-sparse";
  const once = async (...[image, noise, jpegStep, share]: [...Parameters<Denoiser>, Progress?]): Promise<Image> => {
    const own = channelsOf(weights) === image.channels ? weights : undefined;
    if (!isConvSparse) return await applyUnet(image, { noise, jpegStep, weights: own as UnetWeights }, share);
    // It knows no compression.
    if (noise.sigma === 0) return { ...image, data: image.data.slice() };
    return await applyConvSparse(
      image,
      own as ConvSparseWeights ?? await shippedConvSparse(image.channels),
      noise,
      share,
    );
  };
  return (image, noise, jpegStep) =>
    quality === "best"
      ? denoiseThoroughly(image, noise, jpegStep, once, progress)
      : once(image, noise, jpegStep, progress);
}

/** `image` with what was found in it. Below a strength of 1 it is moved back, in place, toward what was given. */
export function asDenoised(image: Image, given: Image, { noise, found }: Diagnosis, strength = 1): Denoised {
  if (strength === 0) image.data.set(given.data);
  else if (strength < 1) moveToward(image, given, 1 - strength);
  return { image, sigma: noise.sigma, noise: noise.correlated ? "correlated" : "white", found };
}

/** One report for several channels or planes. */
export function summaryOf(parts: Omit<Denoised, "image">[]): Omit<Denoised, "image"> {
  const sigmas = parts.map(({ sigma }) => sigma);
  return {
    sigma: sigmas.every((sigma) => sigma === sigmas[0]) ? sigmas[0] : Math.hypot(...sigmas) / Math.sqrt(parts.length),
    noise: parts.some(({ noise }) => noise === "correlated") ? "correlated" : "white",
    found: FINDINGS.filter((finding) => parts.some(({ found }) => found.includes(finding))),
  };
}

/** `denoise`, for a task that deals with some noise itself: what `leaves` accepts stays in the picture, and is not reported. */
export async function repair(
  image: Image,
  options: DenoiseOptions,
  leaves?: (diagnosis: Diagnosis) => boolean,
): Promise<Denoised> {
  const { width, height, channels } = image;
  const { sigma, strength = 1 } = options;
  if (sigma === 0) return { image: { ...image, data: image.data.slice() }, sigma, noise: "white", found: [] };
  const isGray = isGrayAsColour(image);
  if (channels === 1 || (channels === 3 && !isGray && channelsOf(options.weights) !== 1)) {
    let diagnosis = await diagnose(image, options);
    if (diagnosis.noise.sigma > 0 && leaves?.(diagnosis)) {
      diagnosis = { ...diagnosis, noise: whiteNoise(0, channels), found: diagnosis.found.slice(1) };
    }
    return asDenoised(
      await removeNoise(diagnosis, denoiserFor(options), Math.max(strength, 1)),
      image,
      diagnosis,
      strength,
    );
  }
  const result = blankImage(width, height, channels);
  const distinct = isGray ? 1 : channels;
  const parts: Omit<Denoised, "image">[] = [];
  for (let channel = 0; channel < distinct; channel++) {
    const progress = partOf(options.progress, channel, distinct);
    const { image: plane, ...part } = await repair(channelOf(image, channel), { ...options, progress }, leaves);
    for (let copy = channel; copy < channels; copy += distinct) setChannel(result, copy, plane);
    parts.push(part);
  }
  return { image: result, ...summaryOf(parts) };
}

/** Takes data of any scale. Gray and RGB have a model each; other numbers of channels go one channel at a time. */
export async function denoise(image: Image, options: DenoiseOptions = {}): Promise<Denoised> {
  checkDenoising(image, options);
  return await repair(image, options);
}
