/** What noise an image holds, with nothing known about it. */
import type { Image } from "../arrays.ts";
import { meanOf } from "../linalg/statistics.ts";
import type { GrayScale } from "../coding/gray-scale.ts";
import { SCALES } from "./bands.ts";
import { curveThrough, type Knot, surveyPatches } from "./by-brightness.ts";
import { cameraLevels } from "./camera.ts";
import { varianceLeft } from "./clipping.ts";
import { readLevels } from "./learnt.ts";
import { type NoiseModel, sigmaOfLevels, whiteNoise } from "./model.ts";
import { findPhotonLaw } from "./photons.ts";
import { measureWhiteFloor } from "./sigma.ts";

/** Of the smallest eigenvalues: up to the first their floor is white noise, and from the last it is all picture. */
const SLOPES = { white: 1.3, mostlyWhite: 1.6, picture: 3 };
/** A curve whose gains differ by less than this is chance. */
const LEAST_VARIATION = 1.4;
/** In gray levels. Clean photos show this much of what looks like a camera's noise, and rounding this much white. */
const FAINTEST = { learnt: 1, white: 0.5 };

/** White noise may grow with brightness: by the law of photons, or by any curve once tones have been mapped. */
function byBrightness(image: Image, noise: NoiseModel, knots: Knot[], isClipped: boolean): NoiseModel {
  const photons = findPhotonLaw(image, knots, isClipped);
  if (photons) {
    return { ...whiteNoise(Math.sqrt(meanOf(knots.map(({ variance }) => variance))), image.channels), photons };
  }
  const curve = curveThrough(knots, ({ variance, brightness }) => {
    const left = isClipped ? Math.max(varianceLeft(brightness, noise.sigma), 0.1) : 1;
    return Math.sqrt(variance / left) / noise.sigma;
  });
  const varies = noise.sigma > 0 && curve.brightest > curve.darkest &&
    Math.max(...curve.gains) > LEAST_VARIATION * Math.min(...curve.gains);
  return varies ? { ...noise, curve } : noise;
}

/** `image` is gray or RGB, in any units. */
export async function estimateNoise(
  image: Image,
  scale: GrayScale,
  jpegStep: number,
  isClipped: boolean,
): Promise<NoiseModel> {
  const none = whiteNoise(0, image.channels);
  let sure = none;
  if (jpegStep === 0) {
    const { sigma, slope } = measureWhiteFloor(image, isClipped);
    const survey = surveyPatches(image);
    const white = scale.isEightBit && sigma < FAINTEST.white ? none : whiteNoise(sigma, image.channels);
    if (!survey) return slope < SLOPES.picture ? white : none;
    // The floor may be white and yet be mere rounding, far below the noise, or one rough area, far above it.
    const share = sigma / survey.middling;
    if (slope <= SLOPES.white && share > 0.6 && share < 4) {
      // Where texture outweighs the noise, it would pass for the noise's growth.
      return share > 0.85 && survey.knots.length > 1 ? byBrightness(image, white, survey.knots, isClipped) : white;
    }
    if (slope <= SLOPES.mostlyWhite && share < 4) sure = white;
  }
  if (!(scale.level > 0)) return sure;
  const levels = cameraLevels(image, scale, await readLevels(image, scale, jpegStep));
  const sigma = sigmaOfLevels(levels);
  if (sigma <= Math.max(FAINTEST.learnt * scale.level, 1.1 * sure.sigma)) return sure;
  return { sigma, levels, correlated: levels[1] > 1.25 * levels[0] || levels.at(-SCALES)! < 0.75 * levels[0] };
}
