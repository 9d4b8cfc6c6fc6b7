/** Undoes the noise and the compression that a diagnosis found. */
import type { Image } from "../arrays.ts";
import { keepMeans } from "../coding/channels.ts";
import { undoClipping } from "../noise/clipping.ts";
import { scaledNoise, whiteNoise } from "../noise/model.ts";
import { stabilized, unstabilize } from "../noise/photons.ts";
import type { Diagnosis } from "./diagnosis/diagnose.ts";
import type { Damage } from "./unet/apply.ts";

/** Gives a new image. */
export type Denoiser = (image: Image, damage: Damage) => Promise<Image>;

/**
 * `boost` overstates the damage to the denoiser. The result is a new image with the same mean, unless clipping had
 * shifted that.
 */
export async function removeNoise(
  image: Image,
  { noise, jpegStep, gains, isClipped }: Diagnosis & Damage,
  denoiser: Denoiser,
  boost = 1,
): Promise<Image> {
  const isConstant = image.data.every((value, index) => value === image.data[index % image.channels]);
  if (isConstant || (noise.sigma === 0 && jpegStep === 0)) return { ...image, data: image.data.slice() };
  if (noise.photons && !gains) {
    const even = await denoiser(stabilized(image, noise.photons), { noise: whiteNoise(boost, image.channels) });
    unstabilize(even, noise.photons);
    return keepMeans(even, image);
  }
  const damage = { noise: scaledNoise(noise, boost), jpegStep: boost * jpegStep, gains };
  const clean = keepMeans(await denoiser(image, damage), image);
  if (isClipped && noise.sigma > 0) undoClipping(clean, image, noise);
  return clean;
}
