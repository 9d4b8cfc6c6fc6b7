/** Undoes the noise and the compression that a diagnosis found. */
import type { Image } from "../arrays.ts";
import { keepMeans } from "../coding/channels.ts";
import type { Diagnosis } from "./diagnosis/diagnose.ts";
import { undoClipping } from "../noise/clipping.ts";
import { type NoiseModel, scaledNoise, whiteNoise } from "../noise/model.ts";
import { stabilized, unstabilize } from "../noise/photons.ts";

/** Gives a new image. The noise has no law of photons. */
export type Denoiser = (image: Image, noise: NoiseModel, jpegStep: number) => Promise<Image>;

/** `boost` overstates the damage to the denoiser. The result has the image's mean, but for what clipping had done to it. */
export async function removeNoise(diagnosis: Diagnosis, denoiser: Denoiser, boost = 1): Promise<Image> {
  const { image, noise, jpegStep, isClipped } = diagnosis;
  const isConstant = image.data.every((value, index) => value === image.data[index % image.channels]);
  if (isConstant || (noise.sigma === 0 && jpegStep === 0)) return { ...image, data: image.data.slice() };
  if (noise.photons) {
    const even = await denoiser(stabilized(image, noise.photons), whiteNoise(boost, image.channels), 0);
    unstabilize(even, noise.photons);
    return keepMeans(even, image);
  }
  const clean = keepMeans(await denoiser(image, scaledNoise(noise, boost), boost * jpegStep), image);
  if (isClipped && noise.sigma > 0) undoClipping(clean, image, noise);
  return clean;
}
