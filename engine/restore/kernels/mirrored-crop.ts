/** `crop` for a one-channel image that stays on the device. */
import type * as tf from "@tensorflow/tfjs";
import { assembly } from "../../backend/assembly.ts";
import { defineKernel } from "../../backend/kernel.ts";
import type { Region } from "../../coding/tiles.ts";

const cropKernel = defineKernel({
  name: "mirroredCrop",
  inputs: { plane: "f32" },
  outputs: { part: "f32" },
  params: { planeWidth: "i32", planeHeight: "i32", left: "i32", top: "i32", width: "i32", height: "i32" },
  wgslHelpers: `
    fn mirror(place: i32, extent: i32) -> i32 {
      let folded = max(place, -1 - place) % (2 * extent);
      return min(folded, 2 * extent - 1 - folded);
    }`,
  wgsl: `
    let y = mirror(params.top + index / params.width, params.planeHeight);
    part[index] = plane[y * params.planeWidth + mirror(params.left + index % params.width, params.planeWidth)];`,
  wasm: assembly.mirroredCrop,
});

/** Copies a region of a height × width plane. What lies outside the plane is its mirror image. */
export function mirroredCrop(plane: tf.Tensor2D, { left, top, width, height }: Region): tf.Tensor2D {
  const [planeHeight, planeWidth] = plane.shape;
  return cropKernel({
    inputs: { plane },
    outputs: { part: [height, width] },
    params: { planeWidth, planeHeight, left, top, width, height },
  }).part as tf.Tensor2D;
}
