/** What a picture's flattest blocks add to the network's reading of a camera's noise. */
import type { Image } from "../arrays.ts";
import type { GrayScale } from "../coding/gray-scale.ts";
import { type Block, measureBlocks, quantileOf } from "./blocks.ts";
import { sigmaOfLevels } from "./model.ts";

const FEWEST_BLOCKS = 9;
const FLAT_SHARE = 0.06;
const FEWEST_FLAT = 4;
const MOST_RAISE = 1.6;
/** In gray levels. Where the network reads less, the flattest blocks hold faint texture. */
const SURE_SIGMA = 1.5;
/** The flat blocks of a noisy thumbnail hold up to this many times the noise that is read. */
const QUIET = 1.7;
/** A smaller picture may have no flat block, and its texture is fine enough to pass for noise. */
const FULL_SIZE_PIXELS = 200_000;
/** The flattest blocks are also those with the least noise. Chosen on photos put through a simulated camera. */
const FLATNESS_ALLOWANCE = 1.12;

const structure = ({ variances }: Block): number => variances[1] + variances[2] + variances[3] / 4;

function flattest(blocks: Block[], { black, level }: GrayScale): Block[] {
  // Cameras crush the noise next to black and white, so it says little about the rest.
  const midtones = blocks.filter(({ brightness }) =>
    brightness > black + 10 * level && brightness < black + 245 * level
  );
  const pool = midtones.length >= blocks.length / 4 ? midtones : blocks;
  return pool.toSorted((left, right) => structure(left) - structure(right))
    .slice(0, Math.max(Math.ceil(FLAT_SHARE * pool.length), FEWEST_FLAT));
}

/**
 * `read` is the levels that the network found. It errs low where noise and texture are alike, and the flattest blocks
 * err high, so each band is raised toward their geometric mean.
 */
export function cameraLevels(image: Image, scale: GrayScale, read: number[]): number[] {
  const blocks = sigmaOfLevels(read) > SURE_SIGMA * scale.level ? measureBlocks(image) : [];
  if (blocks.length < FEWEST_BLOCKS) return read;
  const flat = flattest(blocks, scale);
  const weight = Math.min(image.width * image.height / FULL_SIZE_PIXELS, 1) / 2;
  return read.map((level, band) => {
    const floor = FLATNESS_ALLOWANCE * Math.sqrt(quantileOf(flat, 0.5, ({ variances }) => variances[band]));
    return level * Math.min(Math.max((floor / level) ** weight, 1), MOST_RAISE);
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
