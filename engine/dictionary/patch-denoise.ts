/**
 * The denoiser of all four dictionaries: code every patch down to the noise's energy, and average what is left over.
 * Elad and Aharon, "Image denoising via sparse and redundant representations over learned dictionaries", 2006.
 */
import * as tf from "@tensorflow/tfjs";
import { blankImage, type Image } from "../arrays.ts";
import { batchRows } from "../backend/limits.ts";
import { evaluate, toTensor } from "../backend/tensors.ts";
import { addPlane, channelOf, isGrayAsColour, planeOf, withChannels } from "../coding/channels.ts";
import { toModerateScale } from "../coding/scale.ts";
import { crop, mapTiles } from "../coding/tiles.ts";
import { omp } from "../ops/omp.ts";
import { fold, unfold } from "../ops/patches.ts";
import { partOf, type Progress } from "../progress.ts";
import { unclipped } from "../noise/clipping.ts";
import { definePieceWork } from "../spread.ts";
import type { Dictionary } from "./atoms.ts";
import { centrePatches, patchNoise } from "./kernels/patch-noise.ts";
import { flatDictionary, inGray, noiseEnergy, padForPatches, patchMask, type PatchModel } from "./patch-model.ts";

export interface PatchDenoising {
  /** In the image's units. */
  sigma: number;
  /** The ridge on the codes. */
  mu?: number;
  progress?: Progress;
}

interface TileCoding {
  dictionary: Dictionary;
  size: number;
  isDisc: boolean;
  maxSquaredError: number;
  mu: number;
}

/** See `noiseEnergy`. */
const DEVIATIONS = 1;
const MOST_ATOMS_PER_CODE = 32;
/** On the CPU, a tile's patches hold about this many values, 8 MiB. */
const VALUES_PER_TILE = 2 ** 21;
const LEAST_TILE_AREA = 64 * 64;
/** Noise this faint is lost in the rounding of moderate float32 values. */
const LEAST_SIGMA = 1e-14;

const denoiseTile = definePieceWork("dictionary.denoise", async (coding: TileCoding, tile: Image): Promise<Image> => {
  const { size, isDisc, maxSquaredError, mu } = coding;
  const mask = patchMask(size, isDisc);
  const grid = { size, stride: 1 };
  // Discs inside the image would miss its corners. Squares get no border, since mirrored noise passes for signal.
  const border = isDisc ? Math.ceil(size / 5) : 0;
  const { width, height, channels, data } = padForPatches(tile, size, border);
  const clean = await evaluate(() => {
    const noisy = tf.tensor4d(data, [1, height, width, channels]);
    const dictionary = toTensor(coding.dictionary);
    const patches = centrePatches(unfold(noisy, grid), mask);
    const sparsity = Math.min(MOST_ATOMS_PER_CODE, patches.shape[1], dictionary.shape[0]);
    const codes = omp(patches, dictionary, { sparsity, maxSquaredError, mu });
    const { noise, votes } = patchNoise(patches, codes, dictionary, maxSquaredError);
    const totals = fold(tf.matMul(votes, tf.tensor2d(mask, [1, mask.length])), [1, height, width, 1], grid);
    return tf.sub(noisy, tf.div(fold(noise, noisy.shape, grid), tf.maximum(totals, 1e-6)));
  });
  return crop({ width, height, channels, data: clean }, { ...tile, left: border, top: border });
});

async function denoiseTiles(
  image: Image,
  model: PatchModel,
  { sigma, mu = 0, progress }: PatchDenoising,
): Promise<Image> {
  const { patchSize: size, atoms: { channels } } = model;
  const isDisc = model.angles !== undefined;
  const maxSquaredError = noiseEnergy(sigma, patchMask(size, isDisc), channels, DEVIATIONS);
  const coding = { dictionary: await flatDictionary(model), size, isDisc, maxSquaredError, mu };
  const area = Math.max(batchRows(coding.dictionary.columns, VALUES_PER_TILE), LEAST_TILE_AREA);
  const tiling = { margin: size - 1, area };
  if (channels === image.channels) return await mapTiles(image, denoiseTile, coding, { ...tiling, progress });

  const clean = blankImage(image.width, image.height, image.channels);
  for (let plane = 0; plane < image.channels; plane++) {
    const share = partOf(progress, plane, image.channels);
    addPlane(clean, plane, await mapTiles(planeOf(image, plane), denoiseTile, coding, { ...tiling, progress: share }));
  }
  return clean;
}

/** A colour model sees a colour image's channels together. Any other image or model goes a gray plane at a time. */
export async function denoiseWithPatchModel(noisy: Image, model: PatchModel, options: PatchDenoising): Promise<Image> {
  if (isGrayAsColour(noisy)) {
    const gray = await denoiseWithPatchModel(channelOf(noisy, 0), model, options);
    return withChannels(gray, 3);
  }
  const { data, scale } = toModerateScale(noisy.data);
  const sigma = options.sigma / scale;
  if (sigma < LEAST_SIGMA) return { ...noisy, data: noisy.data.slice() };
  const fitting = model.atoms.channels === noisy.channels ? model : inGray(model);
  const clean = await denoiseTiles({ ...noisy, data }, fitting, { ...options, sigma });
  for (let at = 0; scale !== 1 && at < clean.data.length; at++) clean.data[at] *= scale;
  return unclipped(clean, noisy, options.sigma);
}
