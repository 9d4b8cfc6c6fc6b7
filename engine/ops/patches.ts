/** Images to rows of square patches, and the adjoint, which adds overlapping patches up again. */
import type * as tf from "@tensorflow/tfjs";
import { assembly } from "../backend/assembly.ts";
import { defineKernel } from "../backend/kernel.ts";

/** Patches of side `size` that start every `stride` pixels and lie wholly inside the image. */
export interface PatchGrid {
  size: number;
  stride: number;
}

/** batches × height × width × channels */
export type ImagesShape = [number, number, number, number];

const params = { batches: "i32", height: "i32", width: "i32", channels: "i32", size: "i32", stride: "i32" } as const;

const GRID = `
  let down = (params.height - params.size) / params.stride + 1;
  let across = (params.width - params.size) / params.stride + 1;
  let run = params.size * params.channels;`;

const unfoldKernel = defineKernel({
  name: "unfold",
  inputs: { images: "f32" },
  outputs: { patches: "f32" },
  params,
  wgsl: `${GRID}
    let place = index / (params.size * run);
    let y = place / across % down * params.stride + index / run % params.size;
    let line = place / (across * down) * params.height + y;
    patches[index] = images[(line * params.width + place % across * params.stride) * params.channels + index % run];`,
  wasm: assembly.unfold,
});

const foldKernel = defineKernel({
  name: "fold",
  inputs: { patches: "f32" },
  outputs: { images: "f32" },
  params,
  wgsl: `${GRID}
    let pixel = index / params.channels;
    let x = pixel % params.width;
    let y = pixel / params.width % params.height;
    let batch = pixel / (params.width * params.height);
    let reach = params.size - params.stride;
    var sum = 0.0;
    for (var row = max(y - reach, 0) / params.stride; row <= min(y / params.stride, down - 1); row++) {
      for (var column = max(x - reach, 0) / params.stride; column <= min(x / params.stride, across - 1); column++) {
        let inside = vec2i(x - column * params.stride, y - row * params.stride);
        if (inside.x >= params.size || inside.y >= params.size) { continue; }
        let start = ((batch * down + row) * across + column) * params.size * run;
        sum += patches[start + inside.y * run + inside.x * params.channels + index % params.channels];
      }
    }
    images[index] = sum;`,
  wasm: assembly.fold,
});

/** How many patches fit along a side. */
export function patchesAlong(length: number, { size, stride }: PatchGrid): number {
  return Math.floor((length - size) / stride) + 1;
}

function patchesShape([batches, height, width, channels]: ImagesShape, grid: PatchGrid): [number, number] {
  if (Math.min(height, width) < grid.size) {
    throw new RangeError(`A patch of side ${grid.size} does not fit in ${width}×${height} pixels.`);
  }
  return [batches * patchesAlong(height, grid) * patchesAlong(width, grid), grid.size ** 2 * channels];
}

/** One row a patch, in reading order, each laid out as size × size × channels. */
export function unfold(images: tf.Tensor4D, grid: PatchGrid): tf.Tensor2D {
  const [batches, height, width, channels] = images.shape;
  return unfoldKernel({
    inputs: { images },
    outputs: { patches: patchesShape(images.shape, grid) },
    params: { batches, height, width, channels, size: grid.size, stride: grid.stride },
  }).patches as tf.Tensor2D;
}

export function fold(patches: tf.Tensor, shape: ImagesShape, grid: PatchGrid): tf.Tensor4D {
  const [batches, height, width, channels] = shape;
  const [count, length] = patchesShape(shape, grid);
  if (patches.size !== count * length) {
    throw new RangeError(`Images of [${shape}] fold from ${count}×${length} patches, not [${patches.shape}].`);
  }
  return foldKernel({
    inputs: { patches },
    outputs: { images: shape },
    params: { batches, height, width, channels, size: grid.size, stride: grid.stride },
  }).images as tf.Tensor4D;
}
