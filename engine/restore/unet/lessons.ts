/** What each network learns from: a batch of examples, and the loss of its answers. */
import * as tf from "@tensorflow/tfjs";
import type { Image } from "../../arrays.ts";
import { withChannels } from "../../coding/channels.ts";
import { WHITE } from "../../coding/gray-scale.ts";
import { resize } from "../../coding/resample.ts";
import { crop } from "../../coding/tiles.ts";
import { sumOfSquares } from "../../linalg/dense.ts";
import { Random } from "../../linalg/random.ts";
import { batchOf, BLOCK, centredBlocks, toBlocks } from "../../nets/blocks.ts";
import { convolve } from "../../nets/kernels/convolve.ts";
import { type Network, NETWORKS } from "../../nets/layouts.ts";
import { type Lesson, trainLayers, type UnetCheckpoint, type UnetTraining } from "../../nets/train.ts";
import { runUnet, unetFeatures } from "../../nets/unet.ts";
import { grayLevelsAsColour, SCALES } from "../../noise/bands.ts";
import { overallGain } from "../../noise/model.ts";
import { BANDS, CELL, cellInput, readCells } from "../../noise/readings.ts";
import { cropSampler, NATURAL } from "../training/crops.ts";
import { type Damaged, damageSampler, type DamageShares } from "../training/damage.ts";
import { cleanReduction, wornReduction } from "../training/past.ts";
import { hintedBlocks, type Hints } from "./hints.ts";
import { wearOdds, wornInput } from "./wear.ts";

const CROPS = 6;
/** The side of a crop, in the network's positions. */
const SIDE = 48;
const SCALE_TURNS = [2, 3, 2, 4];
const WORN_SCALE_TURNS = [2, 4, 2, 3, 2, 4];
/** Of the crops that `worn` learns from. */
const CLEAN_SHARE = 0.15;
/** Of the reading's loss against the picture's. It is small, so that the features serve the picture first. */
const READING_WEIGHT = 0.03;

function inRange(image: Image): Image {
  const { data } = image;
  for (let index = 0; index < data.length; index++) data[index] = Math.min(Math.max(data[index], 0), WHITE);
  return image;
}

/** Hints will come from estimates, which are close only for white noise that was not compressed. */
function misjudged({ levels, jpegStep, isWhite }: Damaged, random: Random): Hints {
  const off = (spread: number): number => Math.exp(spread * random.normal());
  const all = off(isWhite && jpegStep === 0 ? 0.03 : 0.15);
  const colour = isWhite && jpegStep === 0 ? 1 : off(0.15);
  return {
    levels: levels.map((level, band) => level * all * (band < SCALES ? 1 : colour) * (isWhite ? 1 : off(0.1))),
    jpegStep: jpegStep * off(0.05),
  };
}

function denoising(photos: Image[], channels: number, shares: DamageShares, random: Random): Lesson {
  const nextCrop = cropSampler(photos, BLOCK * SIDE, channels, NATURAL, random);
  const damage = damageSampler((zoom) => inRange(nextCrop(undefined, zoom)), BLOCK * SIDE, channels, shares, random);
  return (layers) => {
    const examples = Array.from({ length: CROPS }, damage);
    // The gains are often withheld, since the estimate of a camera's noise has none.
    const inputs = examples.map((each) =>
      hintedBlocks(
        each.image,
        misjudged(each, random),
        random.uniform() < (each.isWhite ? 0.75 : 0.3) ? each.gains : undefined,
      )
    );
    const changes = examples.map(({ target, image }) => toBlocks(target, image, BLOCK, BLOCK ** 2 * channels));
    // Without these weights the noisiest crops would be all that counts.
    const weights = changes.map(({ data }) => (sumOfSquares(data) / data.length + 4) ** -0.55);
    const errors = tf.sub(runUnet(layers, batchOf(inputs)), batchOf(changes));
    return tf.mean(tf.mul(tf.mean(tf.reshape(tf.mul(errors, errors), [CROPS, -1]), 1), weights));
  };
}

function enlarging(photos: Image[], random: Random): Lesson {
  const nextCrop = cropSampler(photos, 3 * SIDE, 3, { ...NATURAL, gratingShare: 0 }, random);
  let turn = 0;
  return (layers) => {
    const scale = SCALE_TURNS[turn++ % SCALE_TURNS.length];
    const side = scale === 4 ? 36 : SIDE;
    const last = `last${scale}` as keyof typeof NETWORKS.enlarge.lasts;
    const examples = Array.from({ length: CROPS }, () => {
      const crop = inRange(nextCrop(scale * side));
      const large = random.uniform() < 0.08 ? withChannels(withChannels(crop, 1), 3) : crop;
      const small = inRange(resize(large, side, side));
      small.data = small.data.map(Math.round);
      const change = toBlocks(large, resize(small, large.width, large.height), scale, NETWORKS.enlarge.lasts[last]);
      return { input: centredBlocks(small, 1, NETWORKS.enlarge.ins), change };
    });
    const answers = runUnet(layers, batchOf(examples.map(({ input }) => input)), last);
    const errors = tf.sub(answers, batchOf(examples.map(({ change }) => change)));
    // The absolute error, rounded off below two gray levels.
    return tf.mean(tf.sqrt(tf.add(tf.mul(errors, errors), 4)));
  };
}

/** The network also learns to say whether a crop is worn, which decides between it and the clean enlarger. */
function enlargingWorn(photos: Image[], random: Random): Lesson {
  const nextCrop = cropSampler(photos, 4 * SIDE, 3, { ...NATURAL, gratingShare: 0.03 }, random);
  let turn = 0;
  return (layers) => {
    const scale = WORN_SCALE_TURNS[turn++ % WORN_SCALE_TURNS.length];
    const last = `last${scale}` as keyof typeof NETWORKS.worn.lasts;
    const examples = Array.from({ length: CROPS }, () => {
      const large = withChannels(inRange(nextCrop(scale * SIDE)), random.uniform() < 0.1 ? 1 : 3);
      const isWorn = random.uniform() > CLEAN_SHARE;
      const small = withChannels((isWorn ? wornReduction : cleanReduction)(large, SIDE, random), 3);
      const bicubic = resize(small, large.width, large.height);
      const change = toBlocks(withChannels(large, 3), bicubic, scale, NETWORKS.worn.lasts[last]);
      return { input: wornInput(small), change, isWorn };
    });
    const features = unetFeatures(layers, batchOf(examples.map(({ input }) => input)));
    const errors = tf.sub(convolve(features, layers[last]), batchOf(examples.map(({ change }) => change)));
    const absolute = tf.mean(tf.reshape(tf.sqrt(tf.add(tf.mul(errors, errors), 9)), [CROPS, -1]), 1);
    // Without these weights the busiest crops would be all that counts.
    const weights = examples.map(({ change: { data } }) => (sumOfSquares(data) / data.length + 9) ** -0.25);
    // Both classes weigh the same in all, so the reading is a ratio of likelihoods, whatever their shares.
    const signs = examples.map(({ isWorn }) => isWorn ? -1 : 1);
    const balance = examples.map(({ isWorn }) => READING_WEIGHT / (isWorn ? 1 - CLEAN_SHARE : CLEAN_SHARE));
    const misreading = tf.softplus(tf.mul(wearOdds(layers, features), signs));
    return tf.mean(tf.add(tf.mul(absolute, weights), tf.mul(misreading, balance)));
  };
}

/** A picture is nine cells from all over one photo, under one damage. */
function estimating(photos: Image[], random: Random): Lesson {
  const side = 3 * CELL;
  const shares = { white: 0.27, camera: 0.5, jpeg: 0.11, compressed: 0.6, soft: 0.3 };
  const nextPicture = cropSampler(photos, side, 3, { ...NATURAL, gratingShare: 0.04, cell: CELL }, random);
  const [damageGray, damageColour] = [1, 3].map((channels) =>
    damageSampler((zoom) => withChannels(inRange(nextPicture(side, zoom)), channels), side, channels, shares, random)
  );

  function example(): { inputs: Image[]; levels: number[] } {
    const isGray = random.uniform() < 0.2;
    const { image, levels, gains, jpegStep } = isGray ? damageGray() : damageColour();
    const asColour = isGray ? grayLevelsAsColour(levels) : levels;
    // Pixels do not always show that they were compressed, least of all where it was mild.
    const toldStep = random.uniform() < (jpegStep < 3 ? 0.5 : 0.1) ? 0 : jpegStep;
    const inputs = Array.from({ length: 9 }, (_, at) => {
      const cell = crop(image, { left: at % 3 * CELL, top: Math.floor(at / 3) * CELL, width: CELL, height: CELL });
      const isFrame = at === 0 && random.uniform() < 0.1;
      if (isFrame) cell.data.fill([0, WHITE, random.integer(WHITE)][random.integer(3)]);
      return cellInput(cell, toldStep);
    });
    // The target is the whole picture's noise. A target for each cell would reward trusting a burnt-out sky.
    return { inputs, levels: asColour.map((level) => overallGain(gains) * level) };
  }

  // The finer scales hold most of the noise.
  const importance = [1, 1, 0.5, 0.25, 0.3, 0.3, 0.3, 0.2];
  const distance = (found: tf.Tensor, truth: tf.Tensor): tf.Tensor =>
    tf.mean(tf.mul(tf.square(tf.log(tf.div(tf.add(found, 2), tf.add(truth, 2)))), importance));
  return (layers) => {
    const pictures = Array.from({ length: 8 }, example);
    const read = readCells(layers, pictures.flatMap(({ inputs }) => inputs));
    const levels = tf.reshape(read.levels, [-1, 9, BANDS]);
    const weights = tf.reshape(read.weights, [-1, 9, 1]);
    const truth = tf.tensor2d(pictures.map((picture) => picture.levels));
    const pooled = tf.div(tf.sum(tf.mul(levels, weights), 1), tf.sum(weights, 1));
    return tf.add(distance(pooled, truth), tf.mul(distance(levels, tf.expandDims(truth, 1)), 0.15));
  };
}

function lessonFor(network: Network, photos: Image[], random: Random): Lesson {
  if (network === "enlarge") return enlarging(photos, random);
  if (network === "worn") return enlargingWorn(photos, random);
  if (network === "noise") return estimating(photos, random);
  if (network === "colour") {
    return denoising(photos, 3, { white: 0.44, camera: 0.36, jpeg: 0.2, compressed: 0.33, soft: 0.05 }, random);
  }
  const grays = photos.map((photo) => withChannels(photo, 1));
  return denoising(grays, 1, { white: 0.8, camera: 0.1, jpeg: 0.1, compressed: 0.12, soft: 0 }, random);
}

/** `photos` are clean, gray or RGB, and run from 0 to 255. */
export async function trainUnet(
  photos: Image[],
  start: UnetCheckpoint,
  plan: UnetTraining,
): Promise<UnetCheckpoint & { loss: number }> {
  const { network, paused } = start;
  const lesson = lessonFor(network, photos, new Random(plan.seed + (paused?.done ?? 0) * 2 ** 32));
  return { network, ...await trainLayers(lesson, start, plan) };
}
