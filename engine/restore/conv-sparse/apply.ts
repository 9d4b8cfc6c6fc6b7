/** conv-sparse on an image of any size, scale and level of noise. */
import type { Image } from "../../arrays.ts";
import { localMean } from "../../coding/local-mean.ts";
import { MEAN_CELL } from "../../nets/blocks.ts";
import { runInTiles } from "../../nets/tiles.ts";
import type { Progress } from "../../progress.ts";
import { definePieceWork } from "../../spread.ts";
import { limitChange } from "../limit-change.ts";
import { gainMap, type NoiseModel } from "../../noise/model.ts";
import type { ConvSparseWeights } from "./network.ts";
import { findResidual } from "./residual.ts";

const REACH = 48;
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

const denoiseTile = definePieceWork("conv-sparse", async (setup: Setup, image: Image): Promise<Image> => {
  const { weights, noise: { sigma } } = setup;
  const { stride } = weights;
  const { width, height } = image;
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

/** `image` has as many channels as the weights, and `noise.sigma` is above 0. */
export function applyConvSparse(
  image: Image,
  weights: ConvSparseWeights,
  noise: NoiseModel,
  progress?: Progress,
): Promise<Image> {
  const { size, stride, channels, filters } = weights;
  const valuesPerPixel = Math.max(filters, size ** 2 * channels) / stride ** 2;
  const geometry = { reach: REACH, multiple: stride, period: MEAN_CELL, scale: 1, valuesPerPixel };
  return runInTiles(image, denoiseTile, { weights, noise }, geometry, { progress });
}
