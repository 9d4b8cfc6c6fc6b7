/** Whether a picture has a past that no other finding names, such as a soft lens, resizing or sharpening. */
import type { Image } from "../../arrays.ts";
import { shippedUnet } from "../../nets/stored.ts";
import { type Estimate, isRougherThanNoise } from "../../noise/estimate.ts";
import { readWear } from "../unet/wear.ts";

/** Between these logarithms of the odds of wear the reading is unsure, and the two networks' results are blended. */
const UNSURE = { from: 0, to: 0.8 };
/** A clean texture that fills its picture reads as worn by up to this much, and would be smoothed away. */
const ODDS_OF_TEXTURE = 4;
/**
 * Removing noise leaves a picture smooth, which reads as a soft lens, so each gray level of it lowers the odds. The first
 * few do not count, since the traces of an earlier JPEG are read as so much noise.
 */
const DENOISING = { freeLevels: 2.5, oddsPerLevel: 2 };

/**
 * Gives `Diagnosis.wear` for a gray or RGB picture from 0 to 255, in which all that can be measured has been undone.
 * `found` is its noise before that, and `removed` the deviation of what was taken out.
 */
export async function findWear(image: Image, found: Estimate, removed: number): Promise<number> {
  const discount = DENOISING.oddsPerLevel * Math.max(removed - DENOISING.freeLevels, 0);
  const read = await readWear(image, await shippedUnet("worn")) - discount;
  // Denoising changes the roughness, which must then be measured again.
  const estimate = removed > 0 ? { noise: found.noise } : found;
  const odds = read > UNSURE.from && isRougherThanNoise(image, estimate) ? read - ODDS_OF_TEXTURE : read;
  return Math.min(Math.max((odds - UNSURE.from) / (UNSURE.to - UNSURE.from), 0), 1);
}
