/** Whether a picture has a past that no other finding names, such as a soft lens, resizing or sharpening. */
import type { Image } from "../../arrays.ts";
import { shippedUnet } from "../../nets/stored.ts";
import { isRougherThan } from "../../noise/estimate.ts";
import { readWear } from "../unet/wear.ts";

/** Between these logarithms of the odds of wear the reading is unsure, and the two networks' results are blended. */
const UNSURE = { from: 0, to: 0.8 };

/**
 * Gives `Diagnosis.wear` for a gray or RGB picture from 0 to 255, in which all that can be measured has been undone.
 * `sigma` is the noise that was found in it.
 */
export async function findWear(image: Image, sigma: number): Promise<number> {
  const odds = await readWear(image, await shippedUnet("worn"));
  // A texture that fills the picture reads as worn, and would be smoothed away.
  if (odds > UNSURE.from && isRougherThan(sigma, image)) return 0;
  return Math.min(Math.max((odds - UNSURE.from) / (UNSURE.to - UNSURE.from), 0), 1);
}
