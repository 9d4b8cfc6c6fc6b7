/** The two steps of anchored regression: find each patch's anchor, then apply that anchor's regressor. */
import type * as tf from "@tensorflow/tfjs";
import { assembly } from "../../backend/assembly.ts";
import { defineKernel } from "../../backend/kernel.ts";

/** Children of each node in the tree of anchors. */
export const BRANCHES = 8;

/** How many anchors the first `depth` tiers of the tree hold. They are stored tier by tier. */
export function anchorsAbove(depth: number): number {
  return (BRANCHES ** (depth + 1) - BRANCHES) / (BRANCHES - 1);
}

export interface Search {
  /** 4 × length, over a patch's first pixels: its slope across, its slope down, its curvature and its level. */
  probes: tf.Tensor;
  /** 8 × length: for each turn, which pixel gives each feature. The length is a multiple of 4. */
  orders: tf.Tensor;
  /** anchorsAbove(depth) × length, or more */
  anchors: tf.Tensor;
  depth: number;
}

export interface Assignment {
  /** The patches less their levels, turned and negated so that across ≥ down ≥ 0 and the curvature is not negative. */
  features: tf.Tensor;
  levels: tf.Tensor;
  /** 16·leaf + 8·negated + turn, where a turn's bits say: mirrored across, mirrored down, transposed. */
  choices: tf.Tensor;
}

export interface Regression {
  /** leaves × area × length */
  regressors: tf.Tensor;
  /** 8 × area: for each turn, the pixel of the block that each prediction belongs to. The area is at least 4. */
  orders: tf.Tensor;
  /** The weight of each prediction. */
  taper: tf.Tensor;
}

const assignKernel = defineKernel({
  name: "assignAnchors",
  inputs: { patches: "f32", probes: "f32", orders: "i32", anchors: "f32" },
  outputs: { features: "f32", levels: "f32", choices: "i32" },
  params: { count: "i32", area: "i32", length: "i32", depth: "i32" },
  wgsl: `
    let n = params.length;
    var moments = vec4f(0);
    for (var i = 0; i < n; i++) {
      moments += patches[index * params.area + i] * vec4f(probes[i], probes[n + i], probes[2 * n + i], probes[3 * n + i]);
    }
    let polarity = select(1.0, -1.0, moments.z < 0);
    let slope = polarity * moments.xy;
    let turn = i32(slope.x < 0) + 2 * i32(slope.y < 0) + 4 * i32(abs(slope.y) > abs(slope.x));
    for (var i = 0; i < n; i++) {
      features[index * n + i] = polarity * (patches[index * params.area + orders[turn * n + i]] - moments.w);
    }
    var node = 0;
    var first = 0;
    for (var tier = 0; tier < params.depth; tier++) {
      let eldest = 8 * node;
      var best = 0.0;
      for (var child = eldest; child < eldest + 8; child++) {
        var score = 0.0;
        for (var i = 0; i < n; i++) { score += features[index * n + i] * anchors[(first + child) * n + i]; }
        if (child == eldest || score > best) { best = score; node = child; }
      }
      first = 8 * first + 8;
    }
    levels[index] = moments.w;
    choices[index] = 16 * node + 8 * i32(moments.z < 0) + turn;`,
  wasm: assembly.assignAnchors,
});

const regressKernel = defineKernel({
  name: "regressAnchors",
  inputs: { features: "f32", levels: "f32", choices: "i32", regressors: "f32", orders: "i32", taper: "f32" },
  outputs: { blocks: "f32" },
  params: { count: "i32", length: "i32", area: "i32" },
  wgsl: `
    let row = index / params.area;
    let place = index % params.area;
    let choice = choices[row];
    let start = (choice / 16 * params.area + place) * params.length;
    var detail = 0.0;
    for (var i = 0; i < params.length; i++) { detail += features[row * params.length + i] * regressors[start + i]; }
    blocks[row * params.area + orders[choice % 8 * params.area + place]] =
      taper[place] * (levels[row] + select(detail, -detail, (choice & 8) != 0));`,
  wasm: assembly.regressAnchors,
});

/** Brings each patch to its standard pose, and walks down the tree along the anchors that it correlates with most. */
export function assignAnchors(patches: tf.Tensor2D, { probes, orders, anchors, depth }: Search): Assignment {
  const [count, area] = patches.shape;
  const length = orders.size / 8;
  if (length % 4 !== 0 || length > area || probes.size !== 4 * length || anchors.size < anchorsAbove(depth) * length) {
    throw new RangeError(`Patches of ${area} pixels do not fit orders [${orders.shape}], anchors [${anchors.shape}].`);
  }
  return assignKernel({
    inputs: { patches, probes, orders, anchors },
    outputs: { features: [count, length], levels: [count], choices: [count] },
    params: { count, area, length, depth },
    threads: count,
  });
}

/** One block a patch: its anchor's prediction, back in the patch's own pose. */
export function regressAnchors(assignment: Assignment, regression: Regression): tf.Tensor2D {
  const [count, length] = assignment.features.shape;
  const { regressors, orders, taper } = regression;
  const area = taper.size;
  if (area < 4 || orders.size !== 8 * area || regressors.size % (area * length) !== 0) {
    throw new RangeError(`Regressors [${regressors.shape}] do not map ${length} features to ${area} pixels.`);
  }
  return regressKernel({
    inputs: { ...assignment, ...regression },
    outputs: { blocks: [count, area] },
    params: { count, length, area },
  }).blocks as tf.Tensor2D;
}
