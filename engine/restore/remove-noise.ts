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

/** What is known of a picture that is the average of a frame and its neighbours. */
export interface Averaging {
  /** The gain of the noise that is left at each pixel. */
  gains: Image;
  /** The frame itself, whose mean the result keeps, and whose clipped pixels can still be counted. */
  own: Image;
  neighbours: number;
}

/** Gives `clean`, in place, the noisy image's mean, and then undoes any shift that clipping had caused. */
export function withTrueLevels(clean: Image, noisy: Image, { noise, isClipped }: Diagnosis): Image {
  keepMeans(clean, noisy);
  if (isClipped && noise.sigma > 0) undoClipping(clean, noisy, noise);
  return clean;
}

/** Gives a new image. `boost` overstates the damage to the denoiser. */
export async function removeNoise(
  image: Image,
  diagnosis: Diagnosis,
  denoiser: Denoiser,
  boost: number,
  averaging?: Averaging,
): Promise<Image> {
  const { noise, jpegStep } = diagnosis;
  const isConstant = image.data.every((value, index) => value === image.data[index % image.channels]);
  if (isConstant || (noise.sigma === 0 && jpegStep === 0)) return { ...image, data: image.data.slice() };
  if (noise.photons && !averaging) {
    const even = await denoiser(stabilized(image, noise.photons), {
      noise: { ...whiteNoise(boost, image.channels), scan: noise.scan },
    });
    unstabilize(even, noise.photons);
    return keepMeans(even, image);
  }
  const damage = { noise: scaledNoise(noise, boost), jpegStep: boost * jpegStep, gains: averaging?.gains };
  return withTrueLevels(await denoiser(image, damage), averaging?.own ?? image, diagnosis);
}
