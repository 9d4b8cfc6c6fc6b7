/** One stage of anchored regression, applied to a one-channel image. */
import * as tf from "@tensorflow/tfjs";
import type { Image } from "../../arrays.ts";
import { evaluate } from "../../backend/tensors.ts";
import { crop } from "../../coding/tiles.ts";
import { assignAnchors, regressAnchors, type Search } from "../../ops/anchors.ts";
import { fold, unfold } from "../../ops/patches.ts";
import { blockTaper, featureOrders, outerSteps, poseProbes, type StageShape, turnOrders } from "./geometry.ts";

export interface Stage {
  shape: StageShape;
  /** anchorsAbove(depth) × features */
  anchors: Float32Array;
  /** leaves × block² × features */
  regressors: Float32Array;
}

/** One row for each step, and for `outer` more steps on every side. */
export function windowsOf(image: Image, { from, window }: StageShape, outer = 0): tf.Tensor2D {
  const rim = outer * from + (window - from) / 2, width = image.width + 2 * rim, height = image.height + 2 * rim;
  const { data } = crop(image, { left: -rim, top: -rim, width, height });
  return unfold(tf.tensor4d(data, [1, height, width, 1]), { size: window, stride: from });
}

export function searchOf(shape: StageShape, anchors: Float32Array): Search {
  return {
    probes: tf.tensor1d(poseProbes(shape)),
    orders: tf.tensor1d(featureOrders(shape.window), "int32"),
    anchors: tf.tensor1d(anchors),
    depth: shape.depth,
  };
}

/** Puts a stage on the device. Call it, and the function that it returns, inside one `withTensors`. */
export function loadStage({ shape, anchors, regressors }: Stage): (image: Image) => Promise<Image> {
  const { from, to, block } = shape, outer = outerSteps(shape), rim = outer * to + (block - to) / 2;
  const search = searchOf(shape, anchors);
  const regression = {
    regressors: tf.tensor1d(regressors),
    orders: tf.tensor1d(turnOrders(block), "int32"),
    taper: tf.tensor1d(blockTaper(shape)),
  };
  return async (image) => {
    const inner = { left: rim, top: rim, width: image.width / from * to, height: image.height / from * to };
    const width = inner.width + 2 * rim, height = inner.height + 2 * rim;
    const data = await evaluate(() => {
      const blocks = regressAnchors(assignAnchors(windowsOf(image, shape, outer), search), regression);
      return fold(blocks, [1, height, width, 1], { size: block, stride: to });
    });
    return crop({ width, height, channels: 1, data }, inner);
  };
}
