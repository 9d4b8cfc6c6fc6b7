/** The first and last step of a bag of patches: contrast normalization, and rectified sums over a grid. */
import * as tf from "@tensorflow/tfjs";
import { assembly } from "../../backend/assembly.ts";
import { defineKernel } from "../../backend/kernel.ts";

const contrastKernel = defineKernel({
  name: "normalizeContrast",
  inputs: { patches: "f32", means: "f32" },
  outputs: { normalized: "f32" },
  params: { count: "i32", length: "i32", floor: "f32" },
  wgsl: `
    let first = index * params.length;
    var energy = 0.0;
    for (var at = first; at < first + params.length; at++) {
      energy += (patches[at] - means[index]) * (patches[at] - means[index]);
    }
    let gain = inverseSqrt(energy / f32(params.length) + params.floor);
    for (var at = first; at < first + params.length; at++) { normalized[at] = gain * (patches[at] - means[index]); }`,
  wasm: assembly.normalizeContrast,
});

const poolKernel = defineKernel({
  name: "poolAboveMean",
  inputs: { responses: "f32", means: "f32" },
  outputs: { pooled: "f32" },
  params: { images: "i32", down: "i32", across: "i32", features: "i32", cells: "i32" },
  wgsl: `
    let cell = index / params.features;
    let corner = vec2i(cell % params.cells, cell / params.cells % params.cells);
    let extent = vec2i(params.across, params.down);
    let first = (corner * extent + params.cells - 1) / params.cells;
    let end = ((corner + 1) * extent + params.cells - 1) / params.cells;
    var sum = 0.0;
    for (var y = first.y; y < end.y; y++) {
      for (var x = first.x; x < end.x; x++) {
        let place = (cell / (params.cells * params.cells) * params.down + y) * params.across + x;
        sum += max(responses[place * params.features + index % params.features] - means[place], 0.0);
      }
    }
    pooled[index] = sum;`,
  wasm: assembly.poolAboveMean,
});

/** Each row less its mean, over √(its variance + floor). */
export function normalizeContrast(patches: tf.Tensor2D, floor: number): tf.Tensor2D {
  const [count, length] = patches.shape;
  return tf.tidy(() =>
    contrastKernel({
      inputs: { patches, means: tf.mean(patches, 1) },
      outputs: { normalized: [count, length] },
      params: { count, length, floor },
      threads: count,
    }).normalized as tf.Tensor2D
  );
}

/**
 * `responses` has a row for each place on each image's `down` × `across` grid. What each exceeds its row's mean by is
 * summed over `cells` × `cells` regions. The result is images × (cells·cells·features).
 */
export function poolAboveMean(
  responses: tf.Tensor2D,
  { down, across, cells }: { down: number; across: number; cells: number },
): tf.Tensor2D {
  const [places, features] = responses.shape;
  const images = places / (down * across);
  if (!Number.isInteger(images)) throw new RangeError(`${places} rows do not fill grids of ${down}×${across}.`);
  return tf.tidy(() =>
    poolKernel({
      inputs: { responses, means: tf.mean(responses, 1) },
      outputs: { pooled: [images, cells * cells * features] },
      params: { images, down, across, features, cells },
    }).pooled as tf.Tensor2D
  );
}
