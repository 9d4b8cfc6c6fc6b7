/** The network `worn` enlarges pictures of unknown past, and reads how likely a picture is to have such a past. */
import * as tf from "@tensorflow/tfjs";
import type { Image } from "../../arrays.ts";
import { evaluate } from "../../backend/tensors.ts";
import { withChannels } from "../../coding/channels.ts";
import { randomPart } from "../../coding/sample-patches.ts";
import { Random } from "../../linalg/random.ts";
import { meanOf } from "../../linalg/statistics.ts";
import { batchOf, centredBlocks } from "../../nets/blocks.ts";
import { convolve } from "../../nets/kernels/convolve.ts";
import { NETWORKS, type UnetWeights } from "../../nets/layouts.ts";
import { layersOf, unetFeatures } from "../../nets/unet.ts";
import { meanDifference } from "../training/crops.ts";

/** The reading takes the liveliest cells of so many, since a flat or unfocused area looks the same whatever its past. */
const CELLS = { side: 48, drawn: 12, read: 6 };

/** An RGB picture from 0 to 255, as the network takes it. */
export function wornInput(picture: Image): Image {
  const input = centredBlocks(picture, 1, NETWORKS.worn.ins);
  // A constant channel stands in for the biases that the network lacks: rounding and JPEG's steps have a fixed size.
  for (let at = 3; at < input.data.length; at += input.channels) input.data[at] = 4;
  return input;
}

/** For each picture of the batch, the logarithm of the odds that it is worn. */
export function wearOdds(layers: Record<string, tf.Tensor>, features: tf.Tensor4D): tf.Tensor1D {
  const answers = convolve(features, layers.lastWear);
  // Saturating each position's vote keeps a few strong edges from outvoting the rest of the picture.
  return tf.mul(tf.mean(tf.reshape(tf.tanh(tf.mul(answers, 0.1)), [features.shape[0], -1]), 1), 16);
}

/** The logarithm of the odds that a gray or RGB picture, from 0 to 255, is worn. */
export async function readWear(picture: Image, weights: UnetWeights): Promise<number> {
  const random = new Random(0);
  const cells = Array.from(
    { length: CELLS.drawn },
    () => randomPart(picture, { width: CELLS.side, height: CELLS.side }, random),
  )
    .map((cell) => ({ cell, liveliness: meanDifference(cell) }))
    .sort((left, right) => right.liveliness - left.liveliness)
    .slice(0, CELLS.read)
    .map(({ cell }) => wornInput(withChannels(cell, 3)));
  return meanOf(
    await evaluate(() => {
      const layers = layersOf(weights);
      return wearOdds(layers, unetFeatures(layers, batchOf(cells)));
    }),
  );
}
