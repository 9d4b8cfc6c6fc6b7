/**
 * A camera's noise is smooth from pixel to pixel, and so is read from the flattest blocks, band by band. In a clean
 * photo those blocks hold faint texture instead, which is less Gaussian and keeps growing toward the coarse scales.
 */
import type { Image } from "../../arrays.ts";
import { SCALES } from "./bands.ts";
import { type Block, quantileOf } from "./blocks.ts";
import { WHITE } from "./clipping.ts";
import { fitCurve } from "./curve.ts";
import { type NoiseModel, sigmaOfLevels } from "./model.ts";

const FLAT_SHARE = 0.06;
const FEWEST_FLAT = 4;
/** How far noise can grow from each scale to the next. The rest is the picture. */
const MOST_GROWTH = { brightness: [3, 1.8, 1.25], colour: [4, 3, 1.8] };
const FULL_SIZE_PIXELS = 200_000;
/** The flattest blocks are also those with the least noise. Chosen on photos put through a simulated camera. */
export const FLATNESS_ALLOWANCE = 1.12;
const GAIN_RANGE = [0.4, 2];

const grain = ({ variances }: Block): number => (variances[0] + variances[1]) / 2;
const structure = ({ variances }: Block): number => variances[1] + variances[2] + variances[3] / 4;
const coarseness = (block: Block): number => structure(block) / grain(block);

/** 1 up to `sure`, falling to 0 at `never`. */
function fading(value: number, sure: number, never: number): number {
  return Math.min(Math.max((never - value) / (never - sure), 0), 1);
}

/** What one gray level of 255 is in this image's units. */
function grayLevel({ data }: Image): number {
  let peak = 0, isEightBit = true;
  for (let index = 0; index < data.length; index += 13) {
    peak = Math.max(peak, Math.abs(data[index]));
    isEightBit &&= Number.isInteger(data[index]);
  }
  return isEightBit && peak <= WHITE ? 1 : peak / WHITE;
}

function flattest(blocks: Block[], level: number): Block[] {
  // Cameras crush the noise next to black and white, so it says little about the rest.
  const midtones = blocks.filter(({ brightness }) => Math.abs(brightness) > 10 * level && brightness < 245 * level);
  const pool = midtones.length >= blocks.length / 4 ? midtones : blocks;
  return pool.toSorted((left, right) => structure(left) - structure(right))
    .slice(0, Math.max(Math.ceil(FLAT_SHARE * pool.length), FEWEST_FLAT));
}

/** From 0 to 1: how sure it is that the flattest blocks hold noise. The stronger it would be, the more proof it takes. */
function confidence(floor: number[], kurtosis: number, grayLevels: number, pixels: number): number {
  const weakness = fading(Math.log2(grayLevels), 2, 4);
  // A thumbnail's texture is fine enough to pass for noise, and reducing it has whitened any real noise.
  const lenience = weakness * Math.min(Math.sqrt(pixels / FULL_SIZE_PIXELS), 1);
  const gaussian = fading(kurtosis, 3.15 + lenience, 3.45 + 2 * lenience);
  const levelling = fading(floor[3] / floor[1], 2.2 + lenience, 3.2 + 1.5 * lenience);
  // Sand and gravel pass both tests. But strong noise has colour of its own, or in a gray image is nearly white.
  const unlikeGravel = floor.length > SCALES
    ? fading(floor[3] / floor[SCALES + 3], 2.5 + 30 * weakness ** 2, 4 + 60 * weakness ** 2)
    : fading(floor[2] / floor[0], 1.2 + 10 * weakness ** 2, 1.55 + 15 * weakness ** 2);
  return gaussian * levelling * unlikeGravel;
}

/** `whiteSigma` is the white noise that is there for sure. */
export function estimateCameraNoise(image: Image, blocks: Block[], whiteSigma: number): NoiseModel {
  const level = grayLevel(image), flat = flattest(blocks, level);
  const typical = (measure: (block: Block) => number): number => quantileOf(flat, 0.5, measure);
  const floor = flat[0].variances.map((_, band) => Math.sqrt(typical(({ variances }) => variances[band])));
  const plausible = [...floor];
  for (let band = 1; band < floor.length; band++) {
    if (band === SCALES) continue;
    const growth = MOST_GROWTH[band < SCALES ? "brightness" : "colour"][band % SCALES - 1];
    plausible[band] = Math.min(floor[band], growth * plausible[band - 1]);
  }
  const kurtosis = typical((block) => block.kurtosis);
  const trust = confidence(floor, kurtosis, sigmaOfLevels(plausible) / level, image.width * image.height) || 0;
  // What a denoiser should assume is the expected variance, not the expected deviation.
  const levels = plausible.map((value) =>
    Math.sqrt(trust * (FLATNESS_ALLOWANCE * value) ** 2 + (1 - trust) * Math.min(value, whiteSigma) ** 2)
  );

  const flatGrain = typical(grain), coarsest = 1.4 * typical(coarseness);
  const alike = blocks.filter((block) => coarseness(block) <= coarsest && block.kurtosis <= kurtosis + 0.6);
  const curve = fitCurve(
    alike,
    (block) => Math.min(Math.max(Math.sqrt(grain(block) / flatGrain), GAIN_RANGE[0]), GAIN_RANGE[1]),
  );
  return { sigma: sigmaOfLevels(levels), levels, correlated: true, curve: trust > 0 ? curve : undefined };
}
