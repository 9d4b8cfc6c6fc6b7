/**
 * Some of the cells of a lattice on channels × height × width, packed as size × channels × count × size. In that
 * layout, a transform down or across all the blocks is one matrix product.
 */
import type * as tf from "@tensorflow/tfjs";
import { defineKernel } from "./kernel.ts";

/** Cells of side `size`, a multiple of four, from the corner at `left`, `top` for as long as they fit. */
export interface Lattice {
  size: number;
  left: number;
  top: number;
  /** For each cell in reading order: its place among the blocks, or −1. */
  slots: tf.Tensor;
  count: number;
}

const params = {
  channels: "i32",
  height: "i32",
  width: "i32",
  size: "i32",
  left: "i32",
  top: "i32",
  count: "i32",
} as const;

const PLACE_IN_BLOCKS = `
  fn placeInBlocks(index: i32) -> i32 {
    let corner = vec2i(params.left, params.top);
    let cells = (vec2i(params.width, params.height) - corner) / params.size;
    let pixel = vec2i(index % params.width, index / params.width % params.height) - corner;
    if (any(pixel < vec2i(0)) || any(pixel >= cells * params.size)) { return -1; }
    let slot = slots[pixel.y / params.size * cells.x + pixel.x / params.size];
    let row = pixel.y % params.size * params.channels + index / (params.width * params.height);
    return select((row * params.count + slot) * params.size + pixel.x % params.size, -1, slot < 0);
  }`;

const gatherKernel = defineKernel({
  name: "gatherBlocks",
  inputs: { planes: "f32", slots: "i32" },
  outputs: { blocks: "f32" },
  params,
  wgslHelpers: PLACE_IN_BLOCKS,
  wgsl: `
    let place = placeInBlocks(index);
    if (place >= 0) { blocks[place] = planes[index]; }`,
});

const subtractKernel = defineKernel({
  name: "subtractBlocks",
  inputs: { planes: "f32", slots: "i32", blocks: "f32", weights: "f32" },
  outputs: { result: "f32" },
  params,
  wgslHelpers: PLACE_IN_BLOCKS,
  wgsl: `
    let place = placeInBlocks(index);
    result[index] = planes[index];
    if (place >= 0) { result[index] -= weights[index % (params.width * params.height)] * blocks[place]; }`,
});

const weakKernel = defineKernel({
  name: "weakParts",
  inputs: { spectra: "f32" },
  outputs: { weak: "f32" },
  params: { channels: "i32", size: "i32", count: "i32", threshold: "f32", gain: "f32" },
  wgsl: `
    let run = params.count * params.size;
    let first = index / run * params.channels * run + index % run;
    let end = first + params.channels * run;
    let squared = params.threshold * params.threshold;
    var energy = squared;
    for (var i = first; i < end; i += run) { energy += spectra[i] * spectra[i]; }
    let share = select(params.gain * squared / energy, 0.0, index < run && index % params.size == 0);
    for (var i = first; i < end; i += run) { weak[i] = share * spectra[i]; }`,
});

function paramsOf(planes: tf.Tensor, { size, left, top, slots, count }: Lattice): Record<keyof typeof params, number> {
  const [channels, height, width] = planes.shape;
  if (size % 4 !== 0 || slots.size !== Math.floor((height - top) / size) * Math.floor((width - left) / size)) {
    throw new RangeError(`Planes of [${planes.shape}] do not have ${slots.size} cells of side ${size}.`);
  }
  return { channels, height, width, size, left, top, count };
}

export function gatherBlocks(planes: tf.Tensor, lattice: Lattice): tf.Tensor {
  const { size, slots, count } = lattice;
  return gatherKernel({
    inputs: { planes, slots },
    outputs: { blocks: [size, planes.shape[0], count, size] },
    params: paramsOf(planes, lattice),
    threads: planes.size,
  }).blocks;
}

/** The planes less the blocks, each pixel of which is scaled by `weights`, height × width. */
export function subtractBlocks(planes: tf.Tensor, lattice: Lattice, blocks: tf.Tensor, weights: tf.Tensor): tf.Tensor {
  return subtractKernel({
    inputs: { planes, slots: lattice.slots, blocks, weights },
    outputs: { result: planes.shape },
    params: paramsOf(planes, lattice),
  }).result;
}

/**
 * gain·c/(1 + |c|²/threshold²) for the blocks' coefficients c, with |c| taken over the channels, and 0 for each
 * block's first. Up to a factor, that is the gradient of the sparsity penalty log(1 + |c|²/threshold²).
 */
export function weakParts(spectra: tf.Tensor, threshold: number, gain: number): tf.Tensor {
  const [size, channels, count] = spectra.shape;
  return weakKernel({
    inputs: { spectra },
    outputs: { weak: spectra.shape },
    params: { channels, size, count, threshold, gain },
    threads: spectra.size / channels,
  }).weak;
}
