/**
 * A camera's noise is smooth from pixel to pixel, and so is read from the flattest blocks, band by band. In a clean
 * photo those blocks hold faint texture instead, which is less Gaussian and keeps growing toward the coarse scales.
 */
import type { Image } from "../../arrays.ts";
import type { GrayScale } from "../../coding/gray-scale.ts";
import { SCALES } from "./bands.ts";
import { type Block, measureBlocks, quantileOf } from "./blocks.ts";
import { sigmaOfLevels } from "./model.ts";

const FEWEST_BLOCKS = 9;
const FLAT_SHARE = 0.06;
const FEWEST_FLAT = 4;
/** How far noise can grow from each scale to the next. The rest is the picture. */
const MOST_GROWTH = { brightness: [3, 1.8, 1.25], colour: [4, 3, 1.8] };
/** Where the network alone is sure of the noise, as a share of its reading. */
const MOST_RAISE = 1.3;
/** The flat blocks of a noisy photo hold up to this many times its noise. */
const QUIET = 1.3;
const FULL_SIZE_PIXELS = 200_000;
/** The flattest blocks are also those with the least noise. Chosen on photos put through a simulated camera. */
const FLATNESS_ALLOWANCE = 1.12;

const structure = ({ variances }: Block): number => variances[1] + variances[2] + variances[3] / 4;

/** 1 at `sure` and beyond, falling to 0 at `never`. */
function fading(value: number, sure: number, never: number): number {
  return Math.min(Math.max((never - value) / (never - sure), 0), 1);
}

function flattest(blocks: Block[], black: number, level: number): Block[] {
  // Cameras crush the noise next to black and white, so it says little about the rest.
  const midtones = blocks.filter(({ brightness }) =>
    brightness > black + 10 * level && brightness < black + 245 * level
  );
  const pool = midtones.length >= blocks.length / 4 ? midtones : blocks;
  return pool.toSorted((left, right) => structure(left) - structure(right))
    .slice(0, Math.max(Math.ceil(FLAT_SHARE * pool.length), FEWEST_FLAT));
}

/** From 0 to 1: how sure it is that the flattest blocks hold noise. The stronger it would be, the more proof it takes. */
function confidence(floor: number[], kurtosis: number, grayLevels: number): number {
  const weakness = fading(Math.log2(grayLevels), 2, 4);
  const gaussian = fading(kurtosis, 3.15 + weakness, 3.45 + 2 * weakness);
  const levelling = fading(floor[3] / floor[1], 2.2 + weakness, 3.2 + 1.5 * weakness);
  // Sand and gravel pass both tests. But strong noise has colour of its own, or in a gray image is nearly white.
  const unlikeGravel = floor.length > SCALES
    ? fading(floor[3] / floor[SCALES + 3], 2.5 + 30 * weakness ** 2, 4 + 60 * weakness ** 2)
    : fading(floor[2] / floor[0], 1.2 + 10 * weakness ** 2, 1.55 + 15 * weakness ** 2);
  return gaussian * levelling * unlikeGravel;
}

/**
 * `read` is the levels that the network found. It is good at telling noise from texture, but reads a real camera's low,
 * so the flattest blocks raise them.
 */
export function cameraLevels(image: Image, { black, level }: GrayScale, read: number[]): number[] {
  const blocks = measureBlocks(image);
  if (blocks.length < FEWEST_BLOCKS) return read;
  const flat = flattest(blocks, black, level);
  const typical = (measure: (block: Block) => number): number => quantileOf(flat, 0.5, measure);
  const floor = flat[0].variances.map((_, band) => Math.sqrt(typical(({ variances }) => variances[band])));
  const plausible = [...floor];
  for (let band = 1; band < floor.length; band++) {
    if (band === SCALES) continue;
    const growth = MOST_GROWTH[band < SCALES ? "brightness" : "colour"][band % SCALES - 1];
    plausible[band] = Math.min(floor[band], growth * plausible[band - 1]);
  }
  const measured = sigmaOfLevels(plausible);
  const confirmed = fading(sigmaOfLevels(read) / level, 2.1, 1.3) || 0;
  // A small picture may have no flat block, and its texture is fine enough to pass for noise.
  const size = Math.min(image.width * image.height / FULL_SIZE_PIXELS, 1);
  const trust = size < 1 ? 0 : confidence(floor, typical((block) => block.kurtosis), measured / level) || 0;
  return plausible.map((value, band) => {
    const own = FLATNESS_ALLOWANCE * value;
    // What a denoiser should assume is the expected variance, not the expected deviation.
    return Math.max(
      read[band],
      Math.sqrt(trust) * own,
      Math.min(own, (1 + MOST_RAISE * confirmed * size) * read[band]),
    );
  });
}

/**
 * Whether a small picture has no place as quiet as this noise. Its texture is then as fine as noise, and may have been
 * taken for it.
 */
export function mayBeTexture(image: Image, sigma: number): boolean {
  if (image.width * image.height >= FULL_SIZE_PIXELS) return false;
  const blocks = measureBlocks(image);
  const deviation = ({ variances }: Block): number => sigmaOfLevels(variances.map(Math.sqrt));
  return blocks.length < FEWEST_BLOCKS || quantileOf(blocks, FLAT_SHARE, deviation) > QUIET * sigma;
}
