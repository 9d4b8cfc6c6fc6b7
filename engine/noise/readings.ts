/**
 * The network `noise` reads the noise in small cells of a picture, and says how far to trust each reading. It learns
 * both from the weighted mean over a picture's cells, so it comes to rely on flat cells and to discount texture.
 */
import * as tf from "@tensorflow/tfjs";
import type { Image } from "../arrays.ts";
import { withChannels } from "../coding/channels.ts";
import { meanOf } from "../linalg/statistics.ts";
import { batchOf, BLOCK, centredBlocks } from "../nets/blocks.ts";
import { NETWORKS } from "../nets/layouts.ts";
import { runUnet } from "../nets/unet.ts";
import { SCALES } from "./bands.ts";

export const CELL = 32;
export const BANDS = 2 * SCALES;

/** A gray or RGB square of CELL pixels, from 0 to 255, as the network takes it. */
export function cellInput(cell: Image, jpegStep: number): Image {
  const blocks = centredBlocks(withChannels(cell, 3), BLOCK, NETWORKS.noise.ins);
  // The network has no biases, so a constant channel tells it how large a gray level is.
  const hints = [4, meanOf(cell.data) / 32 - 4, jpegStep / 4];
  for (let at = 3 * BLOCK ** 2; at < blocks.data.length; at += blocks.channels) blocks.data.set(hints, at);
  return blocks;
}

/** `levels` is cells × BANDS, as for RGB, and `weights` cells × 1. */
export function readCells(layers: Record<string, tf.Tensor>, inputs: Image[]): Record<"levels" | "weights", tf.Tensor> {
  const answers = tf.reshape(runUnet(layers, batchOf(inputs)), [inputs.length, -1, NETWORKS.noise.lasts.last]);
  // The offset lets a network whose last layer starts at zero begin to learn.
  const squares = tf.square(tf.add(tf.mean(answers, 1), 2));
  const doubts = tf.add(tf.sum(tf.slice(squares, [0, BANDS], [-1, -1]), 1, true), 0.1);
  return {
    levels: tf.sqrt(tf.add(tf.slice(squares, [0, 0], [-1, BANDS]), 1e-6)),
    weights: tf.div(1, tf.mul(doubts, doubts)),
  };
}
