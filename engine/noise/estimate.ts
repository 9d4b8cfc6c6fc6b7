/**
 * What noise a picture holds, when nothing is known about it. These are all the estimators, and when each is believed:
 *
 * - `measureWhiteFloor` (sigma.ts) measures white noise to within a few percent. It is believed when its floor is level
 *   and the survey agrees with it. Methods that assume white noise take it as it is, through `estimateSigma`.
 * - `surveyPatches` (by-brightness.ts) measures white noise at each brightness. It confirms the floor, and shows whether
 *   the noise grows with the light or runs along scan lines. Such lines are whitened, and then measured again.
 * - `readLevels` (learnt.ts) is a network, and the only one that can tell correlated or compressed noise from texture. It
 *   decides whenever the first two do not, and is believed above `FAINTEST_NOISE`.
 * - `raisedByFlatBlocks` (flat-blocks.ts) can only raise that reading. It gains 0.3 dB on noise unlike the training's.
 * - `ownDeviations` (restore/planes/components.ts) takes the place of all these in a cube of many bands.
 * - `roughDeviation` (rough.ts) is never taken for the answer. It bounds that of a cube's band, and works among gaps.
 *
 * Single pixels have three finders, for three jobs. `findImpulses` (restore/diagnosis) finds the hot pixels that a
 * restoration removes. `tame` (inverse/) sets no-data values aside while a solver runs, and puts them back.
 * `removeImpulses` (lowrank/) is a paper's method for dense impulses, and has that method's own noise floor.
 */
import type { Image } from "../arrays.ts";
import { meanOf } from "../linalg/statistics.ts";
import { type GrayScale, grayScaleOf } from "../coding/gray-scale.ts";
import { SCALES } from "./bands.ts";
import { curveThrough, type Knot, type Survey, surveyPatches } from "./by-brightness.ts";
import { varianceLeft } from "./clipping.ts";
import { raisedByFlatBlocks } from "./flat-blocks.ts";
import { readLevels } from "./learnt.ts";
import { type NoiseModel, type PhotonLaw, sigmaOfLevels, whiteNoise } from "./model.ts";
import { findPhotonLaw } from "./photons.ts";
import { whitened } from "./scan.ts";
import { measureWhiteFloor } from "./sigma.ts";

/** In gray levels. The network reads up to this much in clean photos, and removing so little does more harm than good. */
export const FAINTEST_NOISE = 1.4;
/** In gray levels. Rounding to 8 bits leaves a white floor of up to this much. */
const ROUNDING = 0.5;
/**
 * The floor's deviation over the survey's. Below `least` the floor is mere rounding under a correlated noise, and above
 * `most` it comes from one rough area. Below `untextured`, texture would pass for noise that grows with brightness.
 */
const AGREEMENT = { least: 0.6, untextured: 0.85, most: 4 };
/** If the largest gain of a curve is less than this many times its smallest, the noise is taken to be even. */
const LEAST_VARIATION = 1.4;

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

/** The noise, if it is white. Otherwise the network must read it. */
function whiteNoiseIn(
  image: Image,
  survey: Survey | undefined,
  scale: GrayScale,
  isClipped: boolean,
): NoiseModel | undefined {
  const { sigma, isWhite } = measureWhiteFloor(image, isClipped);
  const white = whiteNoise(scale.isEightBit && sigma < ROUNDING ? 0 : sigma, image.channels);
  // A drawing, or a picture of a few pixels, gives the network nothing to read.
  if (!survey) return isWhite ? white : whiteNoise(0, image.channels);
  const agreement = sigma / survey.middling;
  if (!(isWhite && agreement > AGREEMENT.least && agreement < AGREEMENT.most)) return undefined;
  const showsGrowth = agreement > AGREEMENT.untextured && survey.knots.length > 1;
  return showsGrowth ? byBrightness(image, white, survey.knots, isClipped) : white;
}

/** The law of photons that a picture follows, if any. It is quicker than a whole estimate. */
export function photonLawOf(image: Image, isClipped: boolean): PhotonLaw | undefined {
  const survey = surveyPatches(image);
  const even = survey?.scan ? whitened(image, survey.scan) : image;
  return findPhotonLaw(even, (even === image ? survey : surveyPatches(even))?.knots ?? [], isClipped);
}

async function noiseByNetwork(image: Image, scale: GrayScale, jpegStep: number): Promise<NoiseModel> {
  const none = whiteNoise(0, image.channels);
  if (!(scale.level > 0)) return none;
  const read = await readLevels(image, scale, jpegStep);
  if (sigmaOfLevels(read) <= FAINTEST_NOISE * scale.level) return none;
  const levels = raisedByFlatBlocks(read, image, scale);
  // White noise has the same level at every scale, and in colour as in brightness.
  const correlated = levels[1] > 1.25 * levels[0] || levels.at(-SCALES)! < 0.75 * levels[0];
  return { sigma: sigmaOfLevels(levels), levels, correlated };
}

export interface Estimate {
  noise: NoiseModel;
  /** The deviation of fine detail in the picture's quiet places, if it was surveyed. */
  roughness?: number;
}

/** `image` is gray or RGB, in any units. */
export async function estimateNoise(
  image: Image,
  scale: GrayScale,
  jpegStep: number,
  isClipped: boolean,
): Promise<Estimate> {
  if (jpegStep > 0) return { noise: await noiseByNetwork(image, scale, jpegStep) };
  const survey = surveyPatches(image);
  const { scan, middling: roughness = 0 } = survey ?? {};
  if (scan) {
    const even = whitened(image, scan);
    const noise = whiteNoiseIn(even, surveyPatches(even), scale, isClipped);
    if (noise?.sigma) return { noise: { ...noise, scan }, roughness };
  }
  return { noise: whiteNoiseIn(image, survey, scale, isClipped) ?? await noiseByNetwork(image, scale, 0), roughness };
}

/** In gray levels. Even the quiet parts of a picture are this rough only under noise, or in a texture that fills it. */
export const PLAIN_ROUGHNESS = 8;

/** Whether even a gray or RGB picture's quiet places are rougher than `floor`, and than its noise explains. */
export function isRougherThanNoise(
  image: Image,
  { noise, roughness = surveyPatches(image)?.middling ?? 0 }: Estimate,
  floor: number = PLAIN_ROUGHNESS * grayScaleOf(image).level,
): boolean {
  return roughness > Math.max(floor, 1.5 * noise.sigma);
}
