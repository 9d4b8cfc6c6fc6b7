/** Whether a picture has a past that no other finding names, such as a soft lens, resizing or sharpening. */
import type { Image } from "../../arrays.ts";
import { shippedUnet } from "../../nets/stored.ts";
import { isRougherThan } from "../../noise/estimate.ts";
import { readWear } from "../unet/wear.ts";

/** Between these logarithms of the odds of wear the reading is unsure, and the two networks' results are blended. */
const UNSURE = { from: 0, to: 0.8 };
/** A clean texture that fills its picture reads as worn by up to this much, and would be smoothed away. */
const ODDS_OF_TEXTURE = 4;
/** Removing noise leaves a picture smooth, which reads as a soft lens. */
const ODDS_PER_LEVEL_REMOVED = 1;

/**
 * Gives `Diagnosis.wear` for a gray or RGB picture from 0 to 255, in which all that can be measured has been undone.
 * `sigma` is the noise that was found in it, and `removed` the part that was taken out.
 */
export async function findWear(image: Image, sigma: number, removed: number): Promise<number> {
  const read = await readWear(image, await shippedUnet("worn")) - ODDS_PER_LEVEL_REMOVED * removed;
  const odds = read > UNSURE.from && isRougherThan(sigma, image) ? read - ODDS_OF_TEXTURE : read;
  return Math.min(Math.max((odds - UNSURE.from) / (UNSURE.to - UNSURE.from), 0), 1);
}
