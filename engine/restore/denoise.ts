/** The default denoiser: finds out what the noise is, and removes it with conv-sparse. */
import { blankImage, type Image } from "../arrays.ts";
import { requireSigma } from "../checks.ts";
import { channelOf, isGrayAsColour, setChannel } from "../coding/channels.ts";
import { partOf, type Progress } from "../progress.ts";
import { Refusal } from "../refusal.ts";
import { denoiseThoroughly } from "./best.ts";
import { applyConvSparse } from "./conv-sparse/apply.ts";
import type { ConvSparseWeights } from "./conv-sparse/network.ts";
import { shippedConvSparse } from "./conv-sparse/stored.ts";
import { looksClipped, undoClipping } from "./noise/clipping.ts";
import { estimateNoise } from "./noise/estimate.ts";
import { type NoiseModel, whiteNoise } from "./noise/model.ts";

export interface DenoiseOptions {
  /** The deviation of white noise, in the image's units. Left out, the noise's kind and strength are estimated. */
  sigma?: number;
  /** `best` averages four mirrored runs and, under even white noise, group-lowrank. It takes about ten times as long. */
  quality?: "fast" | "best";
  /** In place of the shipped ones. */
  weights?: ConvSparseWeights;
  progress?: Progress;
}

export interface Denoised {
  image: Image;
  /** As given or estimated. */
  sigma: number;
  noise: "white" | "correlated";
}

function checkInput({ width, height, channels, data }: Image, sigma = 0): void {
  requireSigma(sigma);
  if (data.length === 0 || data.length !== width * height * channels) {
    throw new Refusal("content", `An image of ${width}×${height}×${channels} cannot have ${data.length} values.`);
  }
  for (let index = 0; index < data.length; index++) {
    if (data[index] - data[index] === 0) continue;
    const pixel = Math.floor(index / channels);
    throw new Refusal("content", `The pixel at x=${pixel % width}, y=${Math.floor(pixel / width)} is ${data[index]}.`);
  }
}

async function eachChannel(image: Image, options: DenoiseOptions): Promise<Denoised> {
  const { width, height, channels } = image, result = blankImage(width, height, channels);
  const distinct = isGrayAsColour(image) ? 1 : channels, sigmas: number[] = [];
  let noise: Denoised["noise"] = "white";
  for (let channel = 0; channel < distinct; channel++) {
    const progress = partOf(options.progress, channel, distinct);
    const plane = await denoiseWhole(channelOf(image, channel), { ...options, progress });
    for (let copy = channel; copy < channels; copy += distinct) setChannel(result, copy, plane.image);
    sigmas.push(plane.sigma);
    if (plane.noise === "correlated") noise = plane.noise;
  }
  return { image: result, sigma: options.sigma ?? Math.hypot(...sigmas) / Math.sqrt(distinct), noise };
}

/** Noise below the rounding of float32 is none. */
function isNegligible({ sigma }: NoiseModel, { data }: Image): boolean {
  let peak = 0;
  for (let index = 0; index < data.length; index += 1 + (data.length >> 12)) {
    peak = Math.max(peak, Math.abs(data[index]));
  }
  return !(sigma > 1e-7 * peak);
}

async function denoiseWhole(image: Image, { sigma, quality, weights, progress }: DenoiseOptions): Promise<Denoised> {
  const isClipped = looksClipped(image);
  const noise = sigma === undefined ? estimateNoise(image, isClipped) : whiteNoise(sigma, image.channels);
  const found = { sigma: noise.sigma, noise: noise.correlated ? "correlated" : "white" } as const;
  if (isNegligible(noise, image)) return { ...found, image: { ...image, data: image.data.slice() } };
  const fitting = weights?.channels === image.channels ? weights : await shippedConvSparse(image.channels);
  const denoised = await (quality === "best" ? denoiseThoroughly : applyConvSparse)(image, fitting, noise, progress);
  if (isClipped) undoClipping(denoised, image, noise);
  return { ...found, image: denoised };
}

/** Takes data of any scale. Gray and RGB have a model each; other numbers of channels go one channel at a time. */
export async function denoise(image: Image, options: DenoiseOptions = {}): Promise<Denoised> {
  checkInput(image, options.sigma);
  const isWhole = image.channels === 1 ||
    (image.channels === 3 && options.weights?.channels !== 1 && !isGrayAsColour(image));
  return await (isWhole ? denoiseWhole : eachChannel)(image, options);
}
