/** A matrix applied to each pixel's channels. As a product of tfjs's, it would fail on a GPU past two megapixels. */
import type * as tf from "@tensorflow/tfjs";
import { gemm } from "../../backend/gemm.ts";
import { defineKernel } from "../../backend/kernel.ts";

const kernel = defineKernel({
  name: "mixChannels",
  inputs: { values: "f32", axes: "f32" },
  outputs: { mixed: "f32" },
  params: { pixels: "i32", channels: "i32", toPlanes: "i32" },
  wgsl: `
    let channels = params.channels;
    var sum = 0.0;
    for (var other = 0; other < channels; other++) {
      if (params.toPlanes == 1) {
        sum += axes[index / params.pixels * channels + other] * values[index % params.pixels * channels + other];
      } else {
        sum += axes[other * channels + index % channels] * values[other * params.pixels + index / channels];
      }
    }
    mixed[index] = sum;`,
  wasm({ values, axes, mixed: c, pixels, channels, toPlanes }): void {
    if (toPlanes) gemm({ rows: channels, columns: pixels, inner: channels, a: axes, b: values, c, transposeB: true });
    else gemm({ rows: pixels, columns: channels, inner: channels, a: values, b: axes, c, transposeA: true });
  },
});

function mix(values: tf.Tensor, axes: tf.Tensor, shape: number[], toPlanes: boolean): tf.Tensor3D {
  const [channels] = axes.shape;
  const params = { pixels: values.size / channels, channels, toPlanes: Number(toPlanes) };
  return kernel({ inputs: { values, axes }, outputs: { mixed: shape }, params }).mixed as tf.Tensor3D;
}

/** From height × width × channels to a plane for each row of the square matrix `axes`. */
export function alongAxes(pixels: tf.Tensor, axes: tf.Tensor): tf.Tensor3D {
  const [height, width, channels] = pixels.shape;
  return mix(pixels, axes, [channels, height, width], true);
}

/** The adjoint of `alongAxes`. */
export function fromAxes(planes: tf.Tensor, axes: tf.Tensor): tf.Tensor3D {
  const [channels, height, width] = planes.shape;
  return mix(planes, axes, [height, width, channels], false);
}
