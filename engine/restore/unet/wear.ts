/** The network `worn` enlarges pictures of unknown past, and reads how likely a picture is to have such a past. */
import * as tf from "@tensorflow/tfjs";
import type { Image } from "../../arrays.ts";
import { centredBlocks } from "../../nets/blocks.ts";
import { convolve } from "../../nets/kernels/convolve.ts";
import { NETWORKS } from "../../nets/layouts.ts";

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
