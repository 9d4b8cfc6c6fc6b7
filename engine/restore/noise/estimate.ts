/** What noise an image holds, with nothing known about it. */
import type { Image } from "../../arrays.ts";
import { type Block, measureBlocks, quantileOf } from "./blocks.ts";
import { estimateCameraNoise } from "./camera.ts";
import { looksClipped, varianceLeft } from "./clipping.ts";
import { fitCurve } from "./curve.ts";
import { type NoiseModel, whiteNoise } from "./model.ts";
import { measureWhiteFloor } from "./sigma.ts";

const FEWEST_BLOCKS = 9;
/** The most slope of the eigenvalues that counts as white noise, and the slope at which their floor is all picture. */
const WHITE_SLOPE = 1.3;
const PICTURE_SLOPE = 3;
/** A curve whose gains differ by less than this is chance. */
const LEAST_VARIATION = 1.4;

/** Photon noise is white, but grows with brightness. */
function withCurve(noise: NoiseModel, blocks: Block[], isClipped: boolean): NoiseModel {
  const white = blocks.filter(({ variances: [fine, middle, coarse] }) => middle < 1.3 * fine && coarse < 1.9 * fine);
  const curve = fitCurve(white, ({ variances, brightness }) => {
    const left = isClipped ? Math.max(varianceLeft(brightness, noise.sigma), 0.1) : 1;
    return Math.sqrt(variances[0] / left) / noise.sigma;
  });
  return curve && Math.max(...curve.gains) > LEAST_VARIATION * Math.min(...curve.gains) ? { ...noise, curve } : noise;
}

/** `image` is gray or RGB, in any units. */
export function estimateNoise(image: Image, isClipped = looksClipped(image)): NoiseModel {
  const { sigma, slope } = measureWhiteFloor(image, isClipped), blocks = measureBlocks(image);
  const white = whiteNoise(sigma, image.channels);
  // An image of constant areas, such as a drawing, has no blocks either.
  if (blocks.length < FEWEST_BLOCKS && slope < PICTURE_SLOPE) return white;
  if (blocks.length < FEWEST_BLOCKS) return whiteNoise(0, image.channels);

  const finest = Math.sqrt(quantileOf(blocks, 0.1, ({ variances }) => variances[0]));
  // The floor may be white and yet be mere rounding, far below the noise, or one rough area, far above it.
  if (slope <= WHITE_SLOPE && sigma > 0.4 * finest && sigma < 4 * finest) return withCurve(white, blocks, isClipped);
  const sureShare = Math.min(Math.max((PICTURE_SLOPE - slope) / (PICTURE_SLOPE - WHITE_SLOPE), 0), 1) || 0;
  return estimateCameraNoise(image, blocks, sureShare * sigma);
}
