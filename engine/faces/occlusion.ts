/** Finds what covers shape-free textures of faces, and the faces under it. */
import type * as tf from "@tensorflow/tfjs";
import { isGpu } from "../backend/limits.ts";
import { readMatrix, toTensor, withTensors } from "../backend/tensors.ts";
import { splitRows, stackRows } from "../linalg/rows.ts";
import { meanOf } from "../linalg/statistics.ts";
import { connectedParts, dilate } from "./covers.ts";
import { detectCovers } from "./detector.ts";
import type { Frame } from "./frame.ts";
import { Inference, type TextureModel } from "./inference.ts";

export interface Uncovered {
  /** The face as the machine takes it, all over. */
  clean: Float32Array;
  mask: Float32Array;
}

/** A part of the mask stays if it takes this share of the face and lies this many misfits from the clean face. */
const LEAST_SHARE = 0.015;
const LEAST_MISFITS = 2.7;

/** Added to the detector's log-odds: a strip of cover that is left spoils a face more than a strip of skin replaced. */
const GENEROSITY = 1.5;
/** A detected part stays if its log-odds above 0 add up to this much for each pixel of the face. */
const LEAST_PROOF = 0.06;

/** The CPU is fastest within its cache, and a GPU repeats its dispatches for each batch. */
export function facesPerBatch(): number {
  return isGpu() ? 64 : 16;
}

export function inBatches<Item>(items: Item[]): Item[][] {
  const size = facesPerBatch();
  const count = Math.ceil(items.length / size);
  return Array.from({ length: count }, (_, batch) => items.slice(batch * size, (batch + 1) * size));
}

/**
 * The mask without its specks, and without the parts that a face might well have, such as a shadow. It gains the
 * pixels along its edge that pooling has rounded off. `misfits` is the square of each pixel's, in the usual ones.
 */
function clearCovers(mask: Float32Array, misfits: Float32Array, { width, support }: Frame): Float32Array {
  const kept = new Float32Array(mask.length);
  const area = support.reduce((sum, inside) => sum + inside);
  // A face unlike those learnt fits badly all over, and a cover must stand out from that.
  const bare = misfits.filter((_, pixel) => support[pixel] && mask[pixel] <= 0.5);
  const least = LEAST_MISFITS ** 2 * Math.max(meanOf(bare) || 1, 1);
  for (const part of connectedParts(mask, width)) {
    const squares = part.reduce((sum, pixel) => sum + misfits[pixel], 0);
    if (part.length >= LEAST_SHARE * area && squares >= least * part.length) part.forEach((pixel) => kept[pixel] = 1);
  }
  return dilate(kept, width).map((near, pixel) => near && support[pixel] && misfits[pixel] > least ? 1 : kept[pixel]);
}

/** The parts of a detected mask for which there is enough evidence. */
function sureCovers(mask: Float32Array, evidence: Float32Array, { width, support }: Frame): Float32Array {
  const kept = new Float32Array(mask.length);
  const area = support.reduce((sum, inside) => sum + inside);
  for (const part of connectedParts(mask, width)) {
    const proof = part.reduce((sum, pixel) => sum + Math.max(evidence[pixel], 0), 0);
    if (proof >= LEAST_PROOF * area) part.forEach((pixel) => kept[pixel] = 1);
  }
  return kept;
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
    const read = async (values: tf.Tensor): Promise<Float32Array[]> => splitRows(await readMatrix(values));
    const inference = new Inference(model, frame, stacked(textures));
    if (!masks && model.detector) {
      const evidence = await detectCovers(model.detector, model.face, frame, textures);
      const detected = await read(inference.maskFrom(stacked(evidence).add(GENEROSITY)));
      masks = detected.map((mask, face) => sureCovers(mask, evidence[face], frame));
    }
    const belief = inference.run(masks && stacked(masks));
    const cleans = await read(belief.clean);
    if (masks) return cleans.map((clean, face) => ({ clean, mask: masks![face] }));
    const found = await read(belief.mask);
    const misfits = await read(inference.squaredMisfits(belief));
    return cleans.map((clean, face) => ({ clean, mask: clearCovers(found[face], misfits[face], frame) }));
  });
}
