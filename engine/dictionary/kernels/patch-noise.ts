/** The steps around sparse coding in a patch denoiser. */
import * as tf from "@tensorflow/tfjs";
import { assembly } from "../../backend/assembly.ts";
import { withScratch } from "../../backend/heap.ts";
import { defineKernel } from "../../backend/kernel.ts";
import type { CodeTensors } from "../../ops/codes.ts";

const centreKernel = defineKernel({
  name: "centrePatches",
  inputs: { patches: "f32", masks: "f32" },
  outputs: { centred: "f32" },
  params: { count: "i32", length: "i32", channels: "i32" },
  wgsl: `
    let channel = index % params.channels;
    let patchAt = index / params.channels * params.length;
    let maskAt = channel * params.length;
    var sums = vec2f();
    for (var at = channel; at < params.length; at += params.channels) {
      sums += masks[maskAt + at] * vec2f(patches[patchAt + at], 1.0);
    }
    for (var at = channel; at < params.length; at += params.channels) {
      centred[patchAt + at] = masks[maskAt + at] * (patches[patchAt + at] - sums.x / sums.y);
    }`,
  wasm: assembly.centrePatches,
});

/** Takes from each channel its mean over the pixels whose `mask` is 1, and clears those whose mask is 0. */
export function centrePatches(patches: tf.Tensor2D, mask: Float32Array): tf.Tensor2D {
  const [count, length] = patches.shape;
  const channels = length / mask.length;
  if (!Number.isInteger(channels)) throw new RangeError(`Patches of ${length} values lack ${mask.length} pixels.`);
  const masks = new Float32Array(channels * length);
  for (let at = 0; at < length; at++) masks[at % channels * length + at] = mask[Math.floor(at / channels)];
  return tf.tidy(() =>
    centreKernel({
      inputs: { patches, masks: tf.tensor(masks) },
      outputs: { centred: [count, length] },
      params: { count, length, channels },
      threads: count * channels,
    }).centred as tf.Tensor2D
  );
}

const noiseKernel = defineKernel({
  name: "patchNoise",
  inputs: { patches: "f32", indices: "i32", weights: "f32", dictionary: "f32" },
  outputs: { noise: "f32", votes: "f32" },
  params: { count: "i32", sparsity: "i32", length: "i32", tolerance: "f32" },
  wgsl: `
    let first = index * params.sparsity;
    let start = index * params.length;
    var used = 0;
    while (used < params.sparsity && indices[first + used] >= 0) { used++; }
    var energy = 0.0;
    for (var at = 0; at < params.length; at++) {
      var residual = patches[start + at];
      for (var place = first; place < first + used; place++) {
        residual -= weights[place] * dictionary[indices[place] * params.length + at];
      }
      noise[start + at] = residual;
      energy += residual * residual;
    }
    votes[index] = 1.0 / f32(1 + used);
    let factor = votes[index] * params.tolerance / max(energy, params.tolerance);
    for (var at = start; at < start + params.length; at++) { noise[at] *= factor; }`,
  wasm: (call) => withScratch(({ reserve }) => assembly.patchNoise({ ...call, residual: reserve(call.length) })),
});

/**
 * What the codes leave of each patch, times the patch's vote (count × 1): the fewer its atoms, the less noise they
 * caught. A residual whose energy passes `tolerance`, which is above 0, holds signal too, and counts only in part.
 */
export function patchNoise(
  patches: tf.Tensor2D,
  { indices, weights }: CodeTensors,
  dictionary: tf.Tensor2D,
  tolerance: number,
): { noise: tf.Tensor; votes: tf.Tensor } {
  const [count, length] = patches.shape;
  return noiseKernel({
    inputs: { patches, indices, weights, dictionary },
    outputs: { noise: [count, length], votes: [count, 1] },
    params: { count, sparsity: indices.shape[1], length, tolerance },
    threads: count,
  });
}
