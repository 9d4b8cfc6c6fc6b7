/** Each 2×2 block of pixels into channels, and back. tfjs's own transpose takes many times as long on wasm. */
import * as tf from "@tensorflow/tfjs";
import { assembly } from "../../backend/assembly.ts";
import { defineKernel } from "../../backend/kernel.ts";

const swapKernel = defineKernel({
  name: "swapRuns",
  inputs: { values: "f32" },
  outputs: { swapped: "f32" },
  params: { blocks: "i32", rows: "i32", columns: "i32", run: "i32" },
  wgsl: `
    let place = index / params.run;
    let row = place % params.rows;
    let column = place / params.rows % params.columns;
    let block = place / (params.rows * params.columns);
    swapped[index] = values[((block * params.rows + row) * params.columns + column) * params.run + index % params.run];`,
  wasm: assembly.swapRuns,
});

/** Takes `values` as blocks × rows × columns × run, and swaps the middle axes. */
function swapRuns(values: tf.Tensor, rows: number, columns: number, run: number, shape: number[]): tf.Tensor4D {
  const params = { blocks: values.size / (rows * columns * run), rows, columns, run };
  return tf.customGrad(() => ({
    value: swapKernel({ inputs: { values }, outputs: { swapped: shape }, params }).swapped,
    gradFunc: (slope: tf.Tensor) => swapRuns(slope, columns, rows, run, values.shape),
  }))(values) as tf.Tensor4D;
}

/** Halves an even height and width. The channels of a block's four pixels follow each other, row by row. */
export function fold(images: tf.Tensor4D): tf.Tensor4D {
  const [count, height, width, channels] = images.shape;
  return swapRuns(images, 2, width / 2, 2 * channels, [count, height / 2, width / 2, 4 * channels]);
}

export function unfold(images: tf.Tensor4D): tf.Tensor4D {
  const [count, height, width, channels] = images.shape;
  return swapRuns(images, width, 2, channels / 2, [count, 2 * height, 2 * width, channels / 4]);
}
