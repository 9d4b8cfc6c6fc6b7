/** Learning a patch model from images, by any of the four methods, and denoising with one learnt on the spot. */
import { type Image, product } from "../arrays.ts";
import { cosines, kronecker } from "../coding/cosines.ts";
import { toModerateScale } from "../coding/scale.ts";
import { sumOfSquares } from "../linalg/dense.ts";
import { Random } from "../linalg/random.ts";
import { type Progress, stage } from "../progress.ts";
import { Refusal } from "../refusal.ts";
import { estimateSigma } from "../noise/sigma.ts";
import { cosinePatches } from "./cosine-patches.ts";
import { learnEpitomes } from "./epitome.ts";
import { genericPatches } from "./generic-patches.ts";
import { ksvd } from "./ksvd.ts";
import { type Learnt, requireFewAtoms } from "./learn.ts";
import { denoiseWithPatchModel } from "./patch-denoise.ts";
import { noiseEnergy, patchMask, type PatchModel } from "./patch-model.ts";
import { type FullRecipe, type PatchRecipe, withDefaults } from "./recipes.ts";
import { rotationalKsvd } from "./rotational.ts";
import { stark } from "./stark.ts";
import { steerableBasis } from "./steerable.ts";
import {
  busyPatches,
  centre,
  drawPatches,
  joinPatches,
  type Patches,
  requireRoomForPatches,
} from "./training-patches.ts";

export interface NoiseAndProgress {
  /** The noise's standard deviation, in the images' units. Estimated if left out. */
  sigma?: number;
  progress?: Progress;
}

/** Most of a photo's patches are flat, so this many are drawn for each one wanted. */
const DRAWS_PER_PATCH = 3;
/** See `noiseEnergy`. It is higher than in denoising, which keeps noise out of the atoms. */
const DEVIATIONS = 2.5;
const MOST_ATOMS_PER_CODE = 16;
/** Patches are coded down to the noise, but no finer than this share of their contrast. */
const FINEST = { forOneImage: 0.2, forOthers: 0.5 };
/** With fewer patches than this, atoms would copy their noise, so generic ones make up the number. */
const LEAST_PATCHES = { ksvd: 5000, stark: 5000, rotational: 3000, epitome: 15_000 };
/** In noise deviations. */
const GENERIC_CONTRAST = 3;
/** For progress: learning takes about as long as denoising this many pixels, or reading this many images. */
const LEARNING_IMAGES = 50;
const LEARNING_PIXELS = 1e6;

/** `sigma` is the noise that the patches are coded down to. */
async function learn(patches: Patches, recipe: FullRecipe, sigma: number, progress?: Progress): Promise<PatchModel> {
  const { patchSize: side, maxIterations, seed } = recipe, channels = patches.columns / side ** 2;
  if (recipe.method === "epitome") {
    const squares = { count: patches.rows, side, channels, data: patches.data };
    const options = { ...recipe, iterations: maxIterations, lambda: recipe.lambda * sigma, progress };
    return { atoms: await learnEpitomes(squares, options), patchSize: side };
  }
  const maxSquaredError = noiseEnergy(sigma, patchMask(side, recipe.method === "rotational"), channels, DEVIATIONS);
  const learning = { sparsity: MOST_ATOMS_PER_CODE, maxSquaredError, maxIterations, tolerance: 0, seed, progress };
  const toModel = ({ dictionary: { rows, data } }: Learnt): PatchModel => (
    { atoms: { count: rows, side, channels, data }, patchSize: side }
  );
  if (recipe.method === "ksvd") {
    return toModel(await ksvd(patches, { ...recipe, ...learning, start: cosinePatches(recipe.atoms, side, channels) }));
  }
  if (recipe.method === "rotational") {
    const basis = steerableBasis(side, { channels });
    return { ...toModel(await rotationalKsvd(patches, { ...recipe, ...learning, basis })), angles: recipe.angles };
  }
  if (recipe.atoms.length < 2 || recipe.atoms.length > 3) {
    throw new Refusal("option", `atoms must have two or three counts for patches; received ${recipe.atoms.join("x")}.`);
  }
  const shape = channels === 1 ? [side, side] : [side, side, channels];
  const atoms = shape.map((size, axis) => recipe.atoms[axis] ?? size);
  requireFewAtoms(product(atoms));
  const start = shape.map((size, axis) => cosines(size, atoms[axis])).reduce(kronecker);
  return toModel(await stark(patches, { ...recipe, ...learning, shape, atoms, start }));
}

async function learnFromDraws(
  drawn: Patches,
  recipe: FullRecipe,
  { sigma, finest, random, progress }: { sigma: number; finest: number; random: Random; progress?: Progress },
): Promise<PatchModel> {
  const { method, patchSize } = recipe, mask = patchMask(patchSize, method === "rotational");
  const { data, scale } = toModerateScale(drawn.data), patches = { ...drawn, data };
  const channels = drawn.columns / mask.length;
  await centre(patches, mask);
  // Above twice the contrast no patch stands out, however loud the noise is said to be.
  const contrast = Math.sqrt(sumOfSquares(data) / data.length) || 1;
  const level = Math.min(Math.max(sigma / scale, finest * contrast), 2 * contrast);
  const busy = busyPatches(patches, noiseEnergy(level, mask, channels, DEVIATIONS), recipe.patches, random);
  const missing = Math.max(Math.min(LEAST_PATCHES[method], recipe.patches) - busy.rows, 0);
  const generic = genericPatches(missing, patchSize, channels, GENERIC_CONTRAST * level, random);
  await centre(generic, mask);
  return await learn(joinPatches([busy, generic]), recipe, level, progress);
}

/**
 * Learns a model for other images from these, clean or noisy, of which one is in memory at a time. It is a colour
 * model if any of them is RGB.
 */
export async function trainPatchModel(
  images: { count: number; read(index: number): Image | Promise<Image> },
  given: PatchRecipe,
  { sigma, progress }: NoiseAndProgress = {},
): Promise<{ model: PatchModel; sigma: number }> {
  if (images.count === 0) throw new Refusal("content", "Training needs at least one image; received none.");
  const recipe = withDefaults(given), random = new Random(recipe.seed), parts: Patches[] = [];
  const share = Math.ceil(DRAWS_PER_PATCH * recipe.patches / images.count);
  requireRoomForPatches(share * images.count, recipe.patchSize);
  const reading = images.count / (images.count + LEARNING_IMAGES);
  let variance = 0;
  for (let index = 0; index < images.count; index++) {
    const image = await images.read(index);
    variance += (sigma ?? estimateSigma(image)) ** 2 / images.count;
    parts.push(drawPatches(image, recipe.patchSize, share, random));
    progress?.(reading * (index + 1) / images.count);
  }
  sigma ??= Math.sqrt(variance);
  const settings = { sigma, finest: FINEST.forOthers, random, progress: stage(progress, reading, 1) };
  return { model: await learnFromDraws(joinPatches(parts), recipe, settings), sigma };
}

/** Denoises an image with a model, or with one that it first learns from the image by a recipe. */
export async function denoiseWithDictionary(
  image: Image,
  source: PatchRecipe | PatchModel,
  { sigma, progress, mu }: NoiseAndProgress & { mu?: number } = {},
): Promise<{ image: Image; sigma: number }> {
  sigma ??= estimateSigma(image);
  if (!("method" in source)) {
    return { image: await denoiseWithPatchModel(image, source, { sigma, mu, progress }), sigma };
  }

  const recipe = withDefaults(source), random = new Random(recipe.seed), draws = DRAWS_PER_PATCH * recipe.patches;
  requireRoomForPatches(draws, recipe.patchSize);
  const learning = LEARNING_PIXELS / (LEARNING_PIXELS + image.width * image.height);
  const settings = { sigma, finest: FINEST.forOneImage, random, progress: stage(progress, 0, learning) };
  const model = await learnFromDraws(drawPatches(image, recipe.patchSize, draws, random), recipe, settings);
  mu ??= recipe.method === "ksvd" ? recipe.mu : 0;
  return {
    image: await denoiseWithPatchModel(image, model, { sigma, mu, progress: stage(progress, learning, 1) }),
    sigma,
  };
}
