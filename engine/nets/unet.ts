/**
 * A small U-net of residual blocks, after Zhang et al., "Plug-and-play image restoration with deep denoiser prior",
 * 2021. It has no biases, so scaling its input scales its output, and data may come in any units.
 */
import * as tf from "@tensorflow/tfjs";
import type { NdArray } from "../arrays.ts";
import type { Random } from "../linalg/random.ts";
import { convolve } from "./kernels/convolve.ts";
import { fold, unfold } from "./kernels/fold.ts";

/** The channels going in, those of the three levels, and those coming out of each last layer. */
export interface Layout {
  ins: number;
  widths: readonly number[];
  lasts: Record<string, number>;
}

export const NETWORKS = {
  gray: { ins: 8, widths: [48, 64, 96], lasts: { last: 4 } },
  colour: { ins: 16, widths: [48, 64, 96], lasts: { last: 12 } },
  enlarge: { ins: 4, widths: [32, 40, 48], lasts: { last2: 12, last3: 28, last4: 48 } },
  worn: { ins: 4, widths: [48, 64, 96], lasts: { last2: 12, last3: 28, last4: 48, lastWear: 4 } },
  noise: { ins: 16, widths: [24, 32, 48], lasts: { last: 12 } },
} as const;

export type Network = keyof typeof NETWORKS;

export interface UnetWeights {
  network: Network;
  /** Each is taps × ins × outs. */
  layers: Record<string, NdArray>;
}

/** The input's height and width are multiples of this. */
export const SIDE_MULTIPLE = 4;
/** By level, the blocks on the way down and on the way up. */
const BLOCKS = [[["a"], ["f", "g"]], [["b"], ["e"]], [["c", "d"], []]];

export function layerShapes({ ins, widths, lasts }: Layout): Record<string, number[]> {
  const shapes: Record<string, number[]> = { first: [9, ins, widths[0]] };
  widths.forEach((width, level) => {
    for (const block of BLOCKS[level].flat()) shapes[`${block}1`] = shapes[`${block}2`] = [9, width, width];
    if (level === 0) return;
    shapes[`down${level}`] = [1, 4 * widths[level - 1], width];
    shapes[`up${level}`] = [1, width, 4 * widths[level - 1]];
  });
  for (const [name, outs] of Object.entries(lasts)) shapes[name] = [9, widths[0], outs];
  return shapes;
}

/** A network that changes nothing yet. */
export function initialLayers(layout: Layout, random: Random): Record<string, NdArray> {
  const layers = Object.entries(layerShapes(layout)).map(([name, shape]) => {
    const [taps, ins, outs] = shape;
    const deviation = name.startsWith("last") ? 0 : 1 / Math.sqrt(3 * taps * ins);
    return [name, { shape, data: random.normals(taps * ins * outs, deviation) }];
  });
  return Object.fromEntries(layers);
}

export function initialUnet(network: Network, random: Random): UnetWeights {
  return { network, layers: initialLayers(NETWORKS[network], random) };
}

export function layersOf({ layers }: Pick<UnetWeights, "layers">): Record<string, tf.Tensor> {
  return Object.fromEntries(Object.entries(layers).map(([name, { shape, data }]) => [name, tf.tensor(data, shape)]));
}

function pointwise(images: tf.Tensor4D, layer: tf.Tensor): tf.Tensor4D {
  const [count, height, width, ins] = images.shape;
  return tf.reshape(tf.matMul(tf.reshape(images, [-1, ins]), tf.reshape(layer, [ins, -1])), [count, height, width, -1]);
}

/** `input` is count × height × width × ins. */
export function runUnet(layers: Record<string, tf.Tensor>, input: tf.Tensor4D, last = "last"): tf.Tensor4D {
  return tf.tidy(() => convolve(unetFeatures(layers, input), layers[last]));
}

/** What the last layers take. */
export function unetFeatures(layers: Record<string, tf.Tensor>, input: tf.Tensor4D): tf.Tensor4D {
  /** Frees each step's input once it is used, unless a gradient needs it: that keeps a tile's memory small. */
  const chain = (start: tf.Tensor4D, steps: ((features: tf.Tensor4D) => tf.Tensor4D)[]): tf.Tensor4D =>
    steps.reduce((features, step) => {
      const next = tf.tidy(() => step(features));
      if (features !== start) features.dispose();
      return next;
    }, start);
  const block = (name: string) => (features: tf.Tensor4D): tf.Tensor4D =>
    convolve(convolve(features, layers[`${name}1`]), layers[`${name}2`], { rectify: true, skip: features });
  const withCoarser = (level: number) => (features: tf.Tensor4D): tf.Tensor4D =>
    tf.add(
      features,
      chain(features, [
        (finer) => pointwise(fold(finer), layers[`down${level}`]),
        ...stepsAt(level),
        (coarse) => unfold(pointwise(coarse, layers[`up${level}`])),
      ]),
    );
  const stepsAt = (level: number): ReturnType<typeof block>[] => [
    ...BLOCKS[level][0].map(block),
    ...(level + 1 < BLOCKS.length ? [withCoarser(level + 1)] : []),
    ...BLOCKS[level][1].map(block),
  ];
  return chain(input, [(pixels) => convolve(pixels, layers.first), ...stepsAt(0)]);
}

/** For images of any size, which go in and come out as squares of 2×2 pixels. */
export function runUnetOnBlocks(layers: Record<string, tf.Tensor>, images: tf.Tensor4D): tf.Tensor4D {
  const [, height, width] = images.shape;
  const multiple = 2 * SIDE_MULTIPLE;
  const [below, beside] = [height, width].map((side) => Math.ceil(side / multiple) * multiple - side);
  const blocks = fold(tf.pad(images, [[0, 0], [0, below], [0, beside], [0, 0]]));
  return tf.slice(unfold(runUnet(layers, blocks)), [0, 0, 0, 0], [-1, height, width, -1]);
}
