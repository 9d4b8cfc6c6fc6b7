/** conv-sparse on an image of any size, scale and level of noise. */
import { blankImage, type Image } from "../../arrays.ts";
import { brightnessOf } from "../../coding/channels.ts";
import { cellMeans, expandCells, localMean, smoothed } from "../../coding/local-mean.ts";
import { crop, mapTiles } from "../../coding/tiles.ts";
import type { Progress } from "../../progress.ts";
import { definePieceWork } from "../../spread.ts";
import { gainAt, type NoiseModel } from "../noise/model.ts";
import { border, type ConvSparseWeights } from "./network.ts";
import { findResidual } from "./residual.ts";

/** Three of these are about as wide as the training crops, whose mean was removed. */
const MEAN_CELL = 16;
const MARGIN = 48;
const GUARD_CELL = 8;
/** The residual's energy in a cell, over the noise's, that chance does not explain. */
const SUSPECT_ENERGY = 2;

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

/** One gain for each code's position, from the brightness around it. */
function gainMap(image: Image, { weights: { stride }, noise }: Setup): Image {
  const gains = blankImage(image.width / stride, image.height / stride, 1);
  if (!noise.curve) return { ...gains, data: gains.data.fill(1) };
  return { ...gains, data: smoothed(cellMeans(brightnessOf(image), stride)).data.map((value) => gainAt(noise, value)) };
}

/**
 * Where the noise is far weaker than the contrast, the network's own error exceeds it. No more can be noise than
 * sigma allows, so such a residual is scaled down, in place, as a Wiener filter would.
 */
function limitResidual(residual: Image, gains: Image, stride: number): void {
  const { width, height, channels, data } = residual, squares = new Float32Array(data.length);
  for (let index = 0; index < data.length; index++) squares[index] = data[index] * data[index];
  const energies = brightnessOf(cellMeans({ ...residual, data: squares }, GUARD_CELL));
  const cellGains = cellMeans(gains, GUARD_CELL / stride).data;
  const shares = energies.data.map((energy, cell) =>
    Math.min((SUSPECT_ENERGY * cellGains[cell] ** 2 / energy) ** 2, 1)
  );
  if (shares.every((share) => share === 1)) return;
  const kept = expandCells({ ...energies, data: shares }, GUARD_CELL, width, height).data;
  for (let pixel = 0, index = 0; pixel < kept.length; pixel++) {
    for (let channel = 0; channel < channels; channel++) data[index++] *= kept[pixel];
  }
}

const denoiseTile = definePieceWork("conv-sparse", async (setup: Setup, tile: Image): Promise<Image> => {
  const { weights, noise: { sigma } } = setup, { stride } = weights, edge = border(weights), { channels } = tile;
  const [width, height] = [tile.width, tile.height].map((length) => Math.ceil(length / stride) * stride);
  const image = crop(tile, { left: 0, top: 0, width, height }), { data } = image, line = width * channels;

  const mean = localMean(image, MEAN_CELL).data, framed = blankImage(width + 2 * edge, height + 2 * edge, channels);
  for (let y = 0; y < height; y++) {
    const shift = ((y + edge) * framed.width + edge) * channels - y * line, centred = framed.data;
    for (let index = y * line; index < (y + 1) * line; index++) {
      centred[index + shift] = (data[index] - mean[index]) / sigma;
    }
  }
  const gains = gainMap(image, setup);
  const coding = { ...weights, thresholds: unitThresholds(setup), gains: gains.data, border: edge };
  const residual = crop({ ...framed, data: await findResidual(framed, coding) }, {
    left: edge,
    top: edge,
    width,
    height,
  });
  limitResidual(residual, gains, stride);
  for (let index = 0, found = residual.data; index < data.length; index++) data[index] -= sigma * found[index];
  return image;
});

/** A small image is one tile, a medium one two, and a large one at least four: margins cost more as tiles shrink. */
function tileArea(pixels: number): number {
  return pixels <= 100_000 ? pixels : Math.min(pixels / (pixels <= 1_100_000 ? 2 : 4) + 1, 600_000);
}

/** `image` has as many channels as the weights, and `noise.sigma` is above 0. */
export function applyConvSparse(
  image: Image,
  weights: ConvSparseWeights,
  noise: NoiseModel,
  progress?: Progress,
): Promise<Image> {
  const tiling = { margin: MARGIN, alignment: MEAN_CELL, area: tileArea(image.width * image.height), progress };
  return mapTiles(image, denoiseTile, { weights, noise }, tiling);
}
