/**
 * A small U-net of residual blocks, after Zhang et al., "Plug-and-play image restoration with deep denoiser prior",
 * 2021. It has no biases, so scaling its input scales its output, and data may come in any units.
 */
import * as tf from "@tensorflow/tfjs";
import type { NdArray } from "../arrays.ts";
import type { Random } from "../linalg/random.ts";
import { convolve } from "./kernels/convolve.ts";
import { fold, unfold } from "./kernels/fold.ts";

/** The channels going in, those of each level from fine to coarse, and those coming out of each last layer. */
export interface Layout {
  ins: number;
  widths: readonly number[];
  lasts: Record<string, number>;
}

/** The input's height and width must be multiples of this. */
export function sideMultiple({ widths }: Pick<Layout, "widths">): number {
  return 2 ** (widths.length - 1);
}

/**
 * The names of each level's residual blocks, which are letters in the order that they run. The way down has one block
 * on each level and two at the bottom. The way up has one on each level and two on the finest.
 */
function blockNames(depth: number): { down: string[]; up: string[] }[] {
  let used = 0;
  const next = (count: number): string[] => Array.from({ length: count }, () => (10 + used++).toString(36));
  const levels = Array.from(
    { length: depth },
    (_, level) => ({ down: next(level === depth - 1 ? 2 : 1), up: next(0) }),
  );
  for (let level = depth - 2; level >= 0; level--) levels[level].up = next(level === 0 ? 2 : 1);
  return levels;
}

function depthOf(layers: Record<string, unknown>): number {
  return 1 + Object.keys(layers).filter((name) => name.startsWith("down")).length;
}

export function layerShapes({ ins, widths, lasts }: Layout): Record<string, number[]> {
  const shapes: Record<string, number[]> = { first: [9, ins, widths[0]] };
  blockNames(widths.length).forEach(({ down, up }, level) => {
    const width = widths[level];
    for (const block of [...down, ...up]) shapes[`${block}1`] = shapes[`${block}2`] = [9, width, width];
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

/** Each backend has its own copy, since tfjs would move a shared one to and fro by blocking reads. */
const keptLayers = new Map<Record<string, NdArray>, Map<tf.KernelBackend, Record<string, tf.Tensor>>>();

/** Makes `layersOf` upload these layers only once. They are never freed, so this is for the few networks that ship. */
export function keepOnDevice(layers: Record<string, NdArray>): void {
  keptLayers.set(layers, new Map());
}

export function keptTensorCount(): number {
  return [...keptLayers].reduce((count, [layers, copies]) => count + copies.size * Object.keys(layers).length, 0);
}

/** The tensors belong to the caller's scope, unless the layers are kept on the device. Do not dispose them. */
export function layersOf({ layers }: { layers: Record<string, NdArray> }): Record<string, tf.Tensor> {
  const copies = keptLayers.get(layers);
  const tensors = copies?.get(tf.backend()) ??
    Object.fromEntries(Object.entries(layers).map(([name, { shape, data }]) => [name, tf.tensor(data, shape)]));
  if (copies) {
    for (const tensor of Object.values(tensors)) tf.keep(tensor);
    copies.set(tf.backend(), tensors);
  }
  return tensors;
}

function pointwise(images: tf.Tensor4D, layer: tf.Tensor): tf.Tensor4D {
  const [count, height, width, ins] = images.shape;
  return tf.reshape(tf.matMul(tf.reshape(images, [-1, ins]), tf.reshape(layer, [ins, -1])), [count, height, width, -1]);
}

/** `input` is count × height × width × ins. */
export function runUnet(layers: Record<string, tf.Tensor>, input: tf.Tensor4D, last = "last"): tf.Tensor4D {
  return tf.tidy(() => convolve(unetFeatures(layers, input), layers[last]));
}

/** The features of the finest level, which each last layer turns into an answer. */
export function unetFeatures(layers: Record<string, tf.Tensor>, input: tf.Tensor4D): tf.Tensor4D {
  const blocks = blockNames(depthOf(layers));
  /** Frees each step's input once it is used, unless a gradient needs it. That keeps a tile's memory small. */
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
    ...blocks[level].down.map(block),
    ...(level + 1 < blocks.length ? [withCoarser(level + 1)] : []),
    ...blocks[level].up.map(block),
  ];
  return chain(input, [(pixels) => convolve(pixels, layers.first), ...stepsAt(0)]);
}

/** For images of any size, which go in and come out as squares of 2×2 pixels. */
export function runUnetOnBlocks(layers: Record<string, tf.Tensor>, images: tf.Tensor4D): tf.Tensor4D {
  const [, height, width] = images.shape;
  const multiple = 2 ** depthOf(layers);
  const [below, beside] = [height, width].map((side) => Math.ceil(side / multiple) * multiple - side);
  const blocks = fold(tf.pad(images, [[0, 0], [0, below], [0, beside], [0, 0]]));
  return tf.slice(unfold(runUnet(layers, blocks)), [0, 0, 0, 0], [-1, height, width, -1]);
}
