/** conv-sparse on an image of any size, scale and level of noise. */
import type { Image } from "../../arrays.ts";
import { GPU_BATCH_VALUES, isGpu } from "../../backend/limits.ts";
import { localMean } from "../../coding/local-mean.ts";
import { crop, mapTiles } from "../../coding/tiles.ts";
import type { Progress } from "../../progress.ts";
import { definePieceWork } from "../../spread.ts";
import { limitChange } from "../limit-change.ts";
import { gainMap, type NoiseModel } from "../../noise/model.ts";
import type { Architecture, ConvSparseWeights } from "./network.ts";
import { findResidual } from "./residual.ts";

/** Three of these are about as wide as the training crops, whose mean was removed. */
const MEAN_CELL = 16;
const MARGIN = 48;
const GUARD_CELL = 8;

interface Setup {
  weights: ConvSparseWeights;
  noise: NoiseModel;
}

/** In units of the noise's sigma, which keeps float32 clear of overflow at any scale of the data. */
function unitThresholds(
  { weights: { steps, filters, logSensitivity }, noise: { levels, sigma } }: Setup,
): Float32Array {
  const thresholds = new Float32Array(steps * filters);
  for (let index = 0; index < thresholds.length; index++) {
    const first = Math.floor(index / filters) * levels.length * filters + index % filters;
    let square = 0;
    for (let band = 0; band < levels.length; band++) {
      square += (levels[band] / sigma) ** 2 * Math.exp(logSensitivity[first + band * filters]);
    }
    thresholds[index] = Math.sqrt(square);
  }
  return thresholds;
}

const denoiseTile = definePieceWork("conv-sparse", async (setup: Setup, tile: Image): Promise<Image> => {
  const { weights, noise: { sigma } } = setup;
  const { stride } = weights;
  const [width, height] = [tile.width, tile.height].map((length) => Math.ceil(length / stride) * stride);
  const image = width === tile.width && height === tile.height ? tile : crop(tile, { left: 0, top: 0, width, height });
  // Fresh memory costs as much as a pass over it, so one array holds the mean, the centred image and the result.
  const result = localMean(image, MEAN_CELL);
  const { data } = result;
  const noisy = image.data;
  for (let index = 0; index < data.length; index++) data[index] = (noisy[index] - data[index]) / sigma;

  const gains = gainMap(image, setup.noise, stride);
  const eachGain = gains?.data ?? new Float32Array(width * height / stride ** 2).fill(1);
  const residual = await findResidual(result, { ...weights, thresholds: unitThresholds(setup), gains: eachGain });
  limitChange({ ...image, data: residual }, GUARD_CELL, gains);
  for (let index = 0; index < data.length; index++) data[index] = noisy[index] - sigma * residual[index];
  return result;
});

/**
 * On the CPU a small image is one tile, a medium one two, and a large one at least four: margins cost more as tiles shrink.
 * A GPU takes as many pixels as its buffers hold codes or patches for.
 */
function tileArea(pixels: number, { size, stride, channels, filters }: Architecture): number {
  if (isGpu()) return GPU_BATCH_VALUES * stride ** 2 / Math.max(filters, size ** 2 * channels);
  return pixels <= 100_000 ? pixels : Math.min(pixels / (pixels <= 1_100_000 ? 2 : 4) + 1, 600_000);
}

/** `image` has as many channels as the weights, and `noise.sigma` is above 0. */
export function applyConvSparse(
  image: Image,
  weights: ConvSparseWeights,
  noise: NoiseModel,
  progress?: Progress,
): Promise<Image> {
  const area = tileArea(image.width * image.height, weights);
  return mapTiles(image, denoiseTile, { weights, noise }, { margin: MARGIN, alignment: MEAN_CELL, area, progress });
}
