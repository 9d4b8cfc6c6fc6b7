/** Stacks of small square images: patches, atoms and epitomes. */
import * as tf from "@tensorflow/tfjs";
import type { Image, Matrix } from "../arrays.ts";
import { evaluate } from "../backend/tensors.ts";
import { resize } from "../coding/resample.ts";
import { identity } from "../linalg/dense.ts";
import { centrePatches } from "./kernels/patch-noise.ts";

/** Square images of one size, one after another. */
export interface Squares {
  count: number;
  side: number;
  channels: number;
  data: Float32Array;
}

export function resizeSquares({ count, side, channels, data }: Squares, newSide: number): Squares {
  const resized = new Float32Array(count * newSide * newSide * channels);
  const length = side * side * channels;
  for (let index = 0; index < count; index++) {
    const image: Image = {
      width: side,
      height: side,
      channels,
      data: data.subarray(index * length, (index + 1) * length),
    };
    resized.set(resize(image, newSide, newSide).data, index * resized.length / count);
  }
  return { count, side: newSide, channels, data: resized };
}

/** Smaller patches without a mean, as rows. Resizing is linear, so they all go through one matrix product. */
export async function reducePatches(patches: Squares, side: number): Promise<Matrix<Float32Array>> {
  const { count: rows, channels, data } = patches;
  const length = data.length / rows;
  const columns = side * side * channels;
  if (side === patches.side) return { rows, columns, data };
  const operator = resizeSquares({ ...patches, count: length, data: new Float32Array(identity(length).data) }, side);
  const reduced = await evaluate(() => {
    const resized = tf.matMul<tf.Tensor2D>(
      tf.tensor2d(data, [rows, length]),
      tf.tensor2d(operator.data, [length, columns]),
    );
    return centrePatches(resized, new Float32Array(side * side).fill(1));
  });
  return { rows, columns, data: reduced };
}
