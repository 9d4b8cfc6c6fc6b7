/** The views of a light field, moved onto one target view and pooled in groups by the side that they lie on. */
import type * as tf from "@tensorflow/tfjs";
import { assembly } from "../../backend/assembly.ts";
import { withScratch } from "../../backend/heap.ts";
import { defineKernel } from "../../backend/kernel.ts";

/** Groups 0 to 7 are the sectors of a near ring of views, and 8 to 15 those of a far ring. */
export const SECTORS = 8;
/** The group of the target's own view. */
export const OWN = 2 * SECTORS;
export const GROUPS = OWN + 1;
/** Pixels that a rim needs beyond the largest shift. */
export const FILTER_REACH = 3;

export interface Sources {
  /** views × (height + 2·rim) × (width + 2·rim) × channels */
  images: tf.Tensor4D;
  /** views × 3: how far a point of disparity 1 lies from its place in the target, across and down, and the group. */
  sources: tf.Tensor2D;
  rim: number;
}

/** The disparities least, least + step, and so on. */
export interface Labels {
  least: number;
  step: number;
  labels: number;
}

const SIZES = { views: "i32", height: "i32", width: "i32" } as const;

const costKernel = defineKernel({
  name: "sweepCosts",
  inputs: { planes: "f32", sources: "f32" },
  outputs: { costs: "f32" },
  params: { ...SIZES, rim: "i32", labels: "i32", least: "f32", step: "f32", penalty: "f32" },
  wgslHelpers: `
    var<private> sums: array<f32, ${GROUPS}>;
    var<private> counts: array<f32, ${GROUPS}>;

    fn evenTaps(offset: f32) -> vec3f {
      let outer = (2 - sqrt(1 - 3 * offset * offset)) / 3;
      return vec3f((outer - offset) / 2, 1 - outer, (outer + offset) / 2);
    }

    fn disagreement(members: i32, fewest: i32) -> f32 {
      var total = vec3f(0);
      var groups = 0;
      var level = 0.0;
      for (var group = 0; group < ${GROUPS}; group++) {
        if (counts[group] == 0 || ((members >> u32(group)) & 1) == 0) { continue; }
        if (groups == 0) { level = sums[group] / counts[group]; }
        let mean = sums[group] / counts[group] - level;
        total += counts[group] * vec3f(1, mean, mean * mean);
        groups++;
      }
      if (groups < fewest) { return 1e37; }
      return max(total.z - total.y * total.y / total.x, 0) * 4 / f32(groups - 1);
    }`,
  wgsl: `
    let pixel = index / params.labels;
    let line = params.width + 2 * params.rim;
    let disparity = params.least + f32(index % params.labels) * params.step;
    for (var view = 0; view < params.views; view++) {
      let shift = disparity * vec2f(sources[3 * view], sources[3 * view + 1]);
      let whole = round(shift);
      let corner = vec2i(pixel % params.width, pixel / params.width) + vec2i(whole) + params.rim - 1;
      let across = evenTaps(shift.x - whole.x);
      var lines: vec3f;
      for (var y = 0; y < 3; y++) {
        let first = (view * (params.height + 2 * params.rim) + corner.y + y) * line + corner.x;
        lines[y] = dot(across, vec3f(planes[first], planes[first + 1], planes[first + 2]));
      }
      let group = i32(sources[3 * view + 2]);
      sums[group] += dot(evenTaps(shift.y - whole.y), lines);
      counts[group] += 1;
    }
    var cost = disagreement(-1, 2);
    for (var first = 0u; first < 8; first++) {
      let ring = i32(((15u << first) | ((15u << first) >> 8)) & 255);
      cost = min(cost, 2 * disagreement(ring | (ring << 8) | (1 << 16), 3) + params.penalty);
    }
    costs[index] = cost;`,
  wasm: (call) =>
    withScratch(({ reserve }) => assembly.sweepCosts({ ...call, scratch: reserve(GROUPS * (call.width + 6)) })),
});

const warpKernel = defineKernel({
  name: "warpGroups",
  inputs: { images: "f32", sources: "f32", disparities: "f32" },
  outputs: { sums: "f32", counts: "f32" },
  params: { ...SIZES, channels: "i32", rim: "i32", left: "f32", top: "f32", right: "f32", bottom: "f32" },
  wgslHelpers: `
    fn cubicTaps(t: f32) -> vec4f {
      return ((vec4f(-0.5, 1.5, -1.5, 0.5) * t + vec4f(1, -2.5, 2, -0.5)) * t + vec4f(-0.5, 0, 0.5, 0)) * t + vec4f(0, 1, 0, 0);
    }`,
  wgsl: `
    let n = params.channels;
    let pixels = params.width * params.height;
    let pixel = index / n % pixels;
    var sum = 0.0;
    var count = 0.0;
    for (var view = 0; view < params.views; view++) {
      if (i32(sources[3 * view + 2]) != index / n / pixels) { continue; }
      let place = vec2f(f32(pixel % params.width), f32(pixel / params.width)) +
        disparities[pixel] * vec2f(sources[3 * view], sources[3 * view + 1]);
      let isInside = all(place >= vec2f(params.left, params.top)) && all(place <= vec2f(params.right, params.bottom));
      let corner = vec2i(floor(place)) + params.rim - 1;
      let across = cubicTaps(place.x - floor(place.x));
      var lines: vec4f;
      for (var y = 0; y < 4; y++) {
        let line = view * (params.height + 2 * params.rim) + corner.y + y;
        let first = (line * (params.width + 2 * params.rim) + corner.x) * n + index % n;
        lines[y] = dot(across, vec4f(images[first], images[first + n], images[first + 2 * n], images[first + 3 * n]));
      }
      let weight = select(1e-4, 1.0, isInside);
      sum += weight * dot(cubicTaps(place.y - floor(place.y)), lines);
      count += weight;
    }
    sums[index] = sum;
    if (index % n == 0) { counts[index / n] = count; }`,
  wasm: assembly.warpGroups,
});

function sizesOf({ images, sources, rim }: Sources): Record<"views" | "height" | "width" | "rim", number> {
  const [views, outerHeight, outerWidth] = images.shape;
  const height = outerHeight - 2 * rim;
  const width = outerWidth - 2 * rim;
  if (sources.size !== 3 * views || rim < FILTER_REACH || Math.min(height, width) < 1) {
    throw new RangeError(`Views of [${images.shape}] do not fit sources [${sources.shape}] and a rim of ${rim}.`);
  }
  return { views, height, width, rim };
}

/**
 * height × width × labels: how much the groups of one-channel views disagree at each disparity. White noise alone gives
 * its variance, since the interpolation passes the same share of it at every shift. A point that is hidden from one side
 * is judged by the best half of the sectors instead, at twice their disagreement plus `penalty`.
 */
export function sweepCosts(given: Sources, { least, step, labels }: Labels, penalty: number): tf.Tensor3D {
  const sizes = sizesOf(given);
  return costKernel({
    inputs: { planes: given.images, sources: given.sources },
    outputs: { costs: [sizes.height, sizes.width, labels] },
    params: { ...sizes, labels, least, step, penalty },
  }).costs as tf.Tensor3D;
}

/**
 * For each group, the sum of its views warped by the target's disparities (GROUPS × height × width × channels), and how
 * many of them saw each pixel. `frame` holds the edges of the whole views, counted from the target's first pixel.
 */
export function warpGroups(
  given: Sources,
  disparities: tf.Tensor,
  frame: Record<"left" | "top" | "right" | "bottom", number>,
): Record<"sums" | "counts", tf.Tensor> {
  const sizes = sizesOf(given);
  const { height, width } = sizes;
  const channels = given.images.shape[3];
  if (disparities.size !== height * width) throw new RangeError(`[${disparities.shape}] is not ${height}×${width}.`);
  return warpKernel({
    inputs: { images: given.images, sources: given.sources, disparities },
    outputs: { sums: [GROUPS, height, width, channels], counts: [GROUPS, height, width] },
    params: { ...sizes, channels, ...frame },
  });
}
