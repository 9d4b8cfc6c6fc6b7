/** What each network learns from: a batch of examples, and the loss of its answers. */
import * as tf from "@tensorflow/tfjs";
import type { Image } from "../../arrays.ts";
import { withChannels } from "../../coding/channels.ts";
import { resize } from "../../coding/resample.ts";
import { crop } from "../../coding/tiles.ts";
import { sumOfSquares } from "../../linalg/dense.ts";
import type { Random } from "../../linalg/random.ts";
import { meanOf } from "../../linalg/statistics.ts";
import { SCALES } from "../noise/bands.ts";
import { WHITE } from "../noise/clipping.ts";
import { cropSampler, NATURAL } from "../training/crops.ts";
import { type Damaged, damageSampler, type DamageShares } from "../training/damage.ts";
import { batchOf, BLOCK, centredBlocks, hintedBlocks, type Hints, toBlocks } from "./blocks.ts";
import { type Network, NETWORKS, runUnet } from "./network.ts";
import { BANDS, CELL, cellInput, readCells } from "./readings.ts";

/** Draws a new batch at each call. */
export type Lesson = (layers: Record<string, tf.Tensor>) => tf.Scalar;

const CROPS = 6;
/** Of a crop as the network sees it. */
const SIDE = 48;
const SCALE_TURNS = [2, 3, 2, 4];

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
  const damage = damageSampler(BLOCK * SIDE, channels, shares, random);
  return (layers) => {
    const examples = Array.from({ length: CROPS }, () => damage(inRange(nextCrop())));
    const inputs = examples.map((each) =>
      hintedBlocks(each.image, misjudged(each, random), random.uniform() < 0.75 ? each.gains : undefined)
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

/** A picture is nine cells from all over one photo, under one damage. */
function estimating(photos: Image[], random: Random): Lesson {
  const side = 3 * CELL;
  const shares = { white: 0.2, camera: 0.48, jpeg: 0.17, compressed: 0.6 };
  const nextPicture = cropSampler(photos, side, 3, { ...NATURAL, gratingShare: 0.04, cell: CELL }, random);
  const [damageGray, damageColour] = [1, 3].map((channels) => damageSampler(side, channels, shares, random));
  const cellsOf = (image: Image, cell: number): Image[] =>
    Array.from(
      { length: 9 },
      (_, at) => crop(image, { left: at % 3 * cell, top: Math.floor(at / 3) * cell, width: cell, height: cell }),
    );

  function example(): { input: Image; levels: number[] }[] {
    const clean = inRange(nextPicture());
    const isGray = random.uniform() < 0.2;
    const { image, levels, gains, jpegStep } = isGray ? damageGray(withChannels(clean, 1)) : damageColour(clean);
    const asColour = isGray ? [...levels.map((level) => Math.sqrt(3) * level), ...levels.map(() => 0)] : levels;
    const gainCells = gains &&
      cellsOf({ width: side / BLOCK, height: side / BLOCK, channels: 1, data: gains }, CELL / BLOCK);
    // Pixels do not always show that they were compressed, least of all where it was mild.
    const toldStep = random.uniform() < (jpegStep < 3 ? 0.5 : 0.1) ? 0 : jpegStep;
    return cellsOf(image, CELL).map((cell, index) => {
      const isFrame = index === 0 && random.uniform() < 0.1;
      if (isFrame) cell.data.fill([0, WHITE, random.integer(WHITE)][random.integer(3)]);
      const gain = gainCells ? meanOf(gainCells[index].data) : 1;
      return { input: cellInput(cell, toldStep), levels: asColour.map((level) => gain * level) };
    });
  }

  // The finer scales hold most of the noise.
  const importance = [1, 1, 0.5, 0.25, 0.3, 0.3, 0.3, 0.2];
  const distance = (found: tf.Tensor, truth: tf.Tensor): tf.Tensor =>
    tf.mean(tf.mul(tf.square(tf.log(tf.div(tf.add(found, 2), tf.add(truth, 2)))), importance));
  return (layers) => {
    const cells = Array.from({ length: 8 }, example).flat();
    const { levels, weights } = readCells(layers, cells.map(({ input }) => input));
    const truth = tf.tensor2d(cells.map((cell) => cell.levels));
    const total = tf.sum(tf.reshape(weights, [-1, 9, 1]), 1);
    const pooled = (values: tf.Tensor): tf.Tensor =>
      tf.div(tf.sum(tf.reshape(tf.mul(values, weights), [-1, 9, BANDS]), 1), total);
    return tf.add(distance(pooled(levels), pooled(truth)), tf.mul(distance(levels, truth), 0.15));
  };
}

/** `photos` are clean, gray or RGB, and run from 0 to 255. */
export function lessonFor(network: Network, photos: Image[], random: Random): Lesson {
  if (network === "enlarge") return enlarging(photos, random);
  if (network === "noise") return estimating(photos, random);
  if (network === "colour") {
    return denoising(photos, 3, { white: 0.48, camera: 0.3, jpeg: 0.22, compressed: 0.35 }, random);
  }
  const grays = photos.map((photo) => withChannels(photo, 1));
  return denoising(grays, 1, { white: 0.8, camera: 0.1, jpeg: 0.1, compressed: 0.12 }, random);
}
