/** One stage of anchored regression, applied to a one-channel image. */
import * as tf from "@tensorflow/tfjs";
import type { Image } from "../../arrays.ts";
import { readFloats, withTensors } from "../../backend/tensors.ts";
import { fold, unfold } from "../../ops/patches.ts";
import { assignAnchors, regressAnchors, type Search } from "../kernels/anchors.ts";
import { mirroredCrop } from "../kernels/mirrored-crop.ts";
import { blockTaper, featureOrders, outerSteps, poseProbes, type StageShape, turnOrders } from "./geometry.ts";

export interface Stage {
  shape: StageShape;
  /** anchorsAbove(depth) × features */
  anchors: Float32Array;
  /** leaves × block² × features */
  regressors: Float32Array;
}

export function toPlane({ width, height, data }: Image): tf.Tensor2D {
  return tf.tensor2d(data, [height, width]);
}

/** One row for each step, and for `outer` more steps on every side. */
export function windowsOf(plane: tf.Tensor2D, { from, window }: StageShape, outer = 0): tf.Tensor2D {
  const rim = outer * from + (window - from) / 2;
  const [height, width] = plane.shape.map((side) => side + 2 * rim);
  const padded = mirroredCrop(plane, { left: -rim, top: -rim, width, height });
  return unfold(tf.reshape(padded, [1, height, width, 1]), { size: window, stride: from });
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
export function loadStage({ shape, anchors, regressors }: Stage): (plane: tf.Tensor2D) => tf.Tensor2D {
  const { from, to, block } = shape;
  const outer = outerSteps(shape);
  const rim = outer * to + (block - to) / 2;
  const search = searchOf(shape, anchors);
  const regression = {
    regressors: tf.tensor1d(regressors),
    orders: tf.tensor1d(turnOrders(block), "int32"),
    taper: tf.tensor1d(blockTaper(shape)),
  };
  return (plane) =>
    tf.tidy(() => {
      const [height, width] = plane.shape.map((side) => side / from * to);
      const blocks = regressAnchors(assignAnchors(windowsOf(plane, shape, outer), search), regression);
      const folded = fold(blocks, [1, height + 2 * rim, width + 2 * rim, 1], { size: block, stride: to });
      return mirroredCrop(tf.squeeze(folded, [0, 3]), { left: rim, top: rim, width, height });
    });
}

/** Takes a one-channel image to the device, and what `enlarge` makes of it back. */
export function throughDevice(image: Image, enlarge: (plane: tf.Tensor2D) => tf.Tensor2D): Promise<Image> {
  return withTensors(async () => {
    const fine = enlarge(toPlane(image));
    const [height, width] = fine.shape;
    return { width, height, channels: 1, data: await readFloats(fine) };
  });
}
