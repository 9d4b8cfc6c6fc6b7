/** Whether a picture has a past that no other finding names, such as resizing, sharpening or dithering. */
import type { Image } from "../../arrays.ts";
import { grayScaleOf } from "../../coding/gray-scale.ts";
import type { UnetWeights } from "../../nets/layouts.ts";
import { shippedUnet } from "../../nets/stored.ts";
import { withoutHiddenColours } from "../transparency.ts";
import { readWear } from "../unet/wear.ts";
import type { Diagnosis, Known } from "./diagnose.ts";

/** Between these logarithms of the odds of wear the reading is unsure, and the two networks' results are blended. */
const UNSURE = { from: -0.5, to: 0.5 };

/** The denoiser is told the damage, so it does better wherever that has been measured. */
function isMeasured({ noise, jpegStep, impulses, stripes }: Diagnosis): boolean {
  return impulses !== undefined || stripes.length > 0 || (noise.sigma > 0 && (!noise.correlated || jpegStep > 0));
}

/** Gives `Diagnosis.wear`, or nothing for a picture that is not read: a measurement, or one whose damage is known. */
export async function findWear(
  image: Image,
  diagnosis: Diagnosis,
  { sigma, alpha, isMeasurement }: Known,
  weights?: UnetWeights,
): Promise<number | undefined> {
  if (isMeasurement || sigma !== undefined || isMeasured(diagnosis) || !grayScaleOf(image).isEightBit) return undefined;
  const odds = await readWear(alpha ? withoutHiddenColours(image, alpha) : image, weights ?? await shippedUnet("worn"));
  return Math.min(Math.max((odds - UNSURE.from) / (UNSURE.to - UNSURE.from), 0), 1);
}
