/** Learns the tree of anchors: spherical k-means, which is K-SVD with one atom a patch, within each node. */
import * as tf from "@tensorflow/tfjs";
import { readFloats, withTensors } from "../../backend/tensors.ts";
import type { Random } from "../../linalg/random.ts";
import { anchorsAbove, assignAnchors, type Assignment, BRANCHES } from "../kernels/anchors.ts";
import { featureCount, featureOrders, type StageShape } from "./geometry.ts";
import { searchOf } from "./stage.ts";

/** In pixels of the small image. */
const METRIC_RADIUS = 0.8;
const ROUNDS = 8;

/**
 * Patches are compared by the differences of neighbouring pixels, most of all near the middle. With that metric M, the
 * anchor for a centre c is M·c/√(cᵀ·M·c), so that a plain product with a patch ranks the centres.
 */
function anchorMaker(shape: StageShape): (centre: Float64Array) => Float64Array | undefined {
  const { window, from } = shape;
  const middle = (window - 1) / 2;
  const pixels = featureOrders(window).subarray(0, featureCount(shape));
  const links: { first: number; second: number; weight: number }[] = [];
  for (let pixel = 0; pixel < window ** 2; pixel++) {
    const x = pixel % window - middle;
    const y = Math.floor(pixel / window) - middle;
    const weight = (x: number, y: number): number => Math.exp(-(x * x + y * y) / (2 * (METRIC_RADIUS * from) ** 2));
    if (x < middle) links.push({ first: pixel, second: pixel + 1, weight: weight(x + 0.5, y) });
    if (y < middle) links.push({ first: pixel, second: pixel + window, weight: weight(x, y + 0.5) });
  }
  return (centre) => {
    const patch = new Float64Array(window ** 2);
    const anchor = new Float64Array(window ** 2);
    pixels.forEach((pixel, feature) => patch[pixel] = centre[feature]);
    let energy = 0;
    for (const { first, second, weight } of links) {
      const difference = patch[first] - patch[second];
      anchor[first] += weight * difference;
      anchor[second] -= weight * difference;
      energy += weight * difference ** 2;
    }
    return energy > 0 ? Float64Array.from(pixels, (pixel) => anchor[pixel] / Math.sqrt(energy)) : undefined;
  };
}

/** `windows` has one raw window a row. A node that no patch reaches keeps its last anchor, or zeros. */
export function learnTree(windows: Float32Array, shape: StageShape, random: Random): Promise<Float32Array> {
  const length = featureCount(shape);
  const count = windows.length / shape.window ** 2;
  const toAnchor = anchorMaker(shape);
  const anchors = new Float32Array(anchorsAbove(shape.depth) * length);
  return withTensors(async () => {
    const rows = tf.tensor2d(windows, [count, shape.window ** 2]);
    const assign = (depth: number): Assignment => assignAnchors(rows, searchOf({ ...shape, depth }, anchors));
    const features = await readFloats(assign(0).features);
    let nodes: Int32Array = new Int32Array(count);
    for (let depth = 1; depth <= shape.depth; depth++) {
      nodes = nodes.map((parent) => BRANCHES * parent + random.integer(BRANCHES));
      for (let round = 0; round < ROUNDS; round++) {
        const centres = new Float64Array(BRANCHES ** depth * length);
        for (let row = 0; row < count; row++) {
          const to = nodes[row] * length;
          const from = row * length;
          for (let index = 0; index < length; index++) centres[to + index] += features[from + index];
        }
        for (let node = 0; node < BRANCHES ** depth; node++) {
          const anchor = toAnchor(centres.subarray(node * length, (node + 1) * length));
          if (anchor) anchors.set(anchor, (anchorsAbove(depth - 1) + node) * length);
        }
        const choices = await withTensors(() => assign(depth).choices.data<"int32">());
        nodes = choices.map((choice) => choice >> 4);
      }
    }
    return anchors;
  });
}
