/** Finds what covers shape-free textures of faces, and the faces under it. */
import type * as tf from "@tensorflow/tfjs";
import { isGpu } from "../backend/limits.ts";
import { readMatrix, toTensor, withTensors } from "../backend/tensors.ts";
import { splitRows, stackRows } from "../linalg/rows.ts";
import { meanOf } from "../linalg/statistics.ts";
import { connectedParts, dilate } from "./covers.ts";
import type { Frame } from "./frame.ts";
import { Inference, type TextureModel } from "./inference.ts";

export interface Uncovered {
  /** The face as the machine takes it, all over. */
  clean: Float32Array;
  mask: Float32Array;
}

/** A part of the mask stays if it takes this share of the face and lies this many misfits from the clean face. */
const LEAST_SHARE = 0.015, LEAST_MISFITS = 2.7;

/** The CPU is fastest within its cache, and a GPU repeats its dispatches for each batch. */
export function facesABatch(): number {
  return isGpu() ? 64 : 16;
}

export function inBatches<Item>(items: Item[]): Item[][] {
  const size = facesABatch(), count = Math.ceil(items.length / size);
  return Array.from({ length: count }, (_, batch) => items.slice(batch * size, (batch + 1) * size));
}

/**
 * The mask without its specks, and without the parts that a face might well have, such as a shadow. It gains the
 * pixels along its edge that pooling has rounded off. `misfits` is the square of each pixel's, in the usual ones.
 */
function clearCovers(mask: Float32Array, misfits: Float32Array, { width, support }: Frame): Float32Array {
  const kept = new Float32Array(mask.length), area = support.reduce((sum, inside) => sum + inside);
  // A face unlike those learnt fits badly all over, and a cover must stand out from that.
  const bare = misfits.filter((_, pixel) => support[pixel] && mask[pixel] <= 0.5);
  const least = LEAST_MISFITS ** 2 * Math.max(meanOf(bare) || 1, 1);
  for (const part of connectedParts(mask, width)) {
    const squares = part.reduce((sum, pixel) => sum + misfits[pixel], 0);
    if (part.length >= LEAST_SHARE * area && squares >= least * part.length) part.forEach((pixel) => kept[pixel] = 1);
  }
  return dilate(kept, width).map((near, pixel) => near && support[pixel] && misfits[pixel] > least ? 1 : kept[pixel]);
}

/** Finds the cover of each texture, unless `masks` gives it, and the face under it. Pass one batch at a time. */
export function uncover(
  model: TextureModel,
  frame: Frame,
  textures: Float32Array[],
  masks?: Float32Array[],
): Promise<Uncovered[]> {
  return withTensors(async () => {
    const stacked = (rows: Float32Array[]): tf.Tensor =>
      toTensor(stackRows(rows)).reshape([rows.length, -1, frame.support.length]);
    const inference = new Inference(model, frame, stacked(textures)), belief = inference.run(masks && stacked(masks));
    const read = async (values: tf.Tensor): Promise<Float32Array[]> => splitRows(await readMatrix(values));
    const cleans = await read(belief.clean);
    if (masks) return cleans.map((clean, face) => ({ clean, mask: masks[face] }));
    const found = await read(belief.mask), misfits = await read(inference.squaredMisfits(belief));
    return cleans.map((clean, face) => ({ clean, mask: clearCovers(found[face], misfits[face], frame) }));
  });
}
