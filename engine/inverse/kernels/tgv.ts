/**
 * The two halves of a primal-dual step for TGV(w) = min over v of ‖∇w − v‖₁ + √2·‖Ev‖₁, with the channels of a pixel
 * under one norm. The grid is staggered: vx lies half a pixel to the right and vy half a pixel down. A difference that
 * would leave the image has no dual value, so that a ramp costs nothing up to the very edge.
 *
 * A primal is [u, vx, vy] and a dual is [px, py, qxx, qyy, qxy], each field being channels × height × width.
 */
import type * as tf from "@tensorflow/tfjs";
import { assembly } from "../../backend/assembly.ts";
import { defineKernel } from "../../backend/kernel.ts";
import { requireFewLoops } from "../../backend/limits.ts";

/** The wasm kernels take four values of a row at a time. */
export const LEAST_TGV_WIDTH = 4;

const params = { channels: "i32", height: "i32", width: "i32", step: "f32" } as const;

const GRID = `
  let width = params.width;
  let plane = params.height * width;
  let field = params.channels * plane;
  let x = index % width;
  let y = index % plane / width;`;

const ascendKernel = defineKernel({
  name: "tgvAscend",
  inputs: { leading: "f32", texture: "f32", dual: "f32" },
  outputs: { next: "f32" },
  params,
  wgsl: `${GRID}
    let right = select(0, 1, x < width - 1);
    let down = select(0, width, y < params.height - 1);
    let left = select(0, right, x > 0);
    let up = select(0, down, y > 0);
    var squared = vec2f(0.0);
    for (var i = index; i < field; i += plane) {
      let vx = field + i;
      let vy = 2 * field + i;
      let here = leading[i] - texture[i];
      let slope = vec2f(leading[i + right] - texture[i + right], leading[i + down] - texture[i + down]) - here;
      let strain = vec3f(
        leading[vx] - leading[vx - left],
        leading[vy] - leading[vy - up],
        0.5 * (leading[vx + down] - leading[vx] + leading[vy + right] - leading[vy]));
      let p = (vec2f(dual[i], dual[vx]) + params.step * (slope - vec2f(leading[vx], leading[vy])))
        * vec2f(sign(vec2i(right, down)));
      let q = (vec3f(dual[vy], dual[3 * field + i], dual[4 * field + i]) + params.step * strain)
        * vec3f(sign(vec3i(left, up, right * down)));
      next[i] = p.x;
      next[field + i] = p.y;
      for (var part = 0; part < 3; part++) { next[(2 + part) * field + i] = q[part]; }
      squared += vec2f(dot(p, p), 0.5 * (dot(q, q) + q.z * q.z));
    }
    let factors = inverseSqrt(max(squared, vec2f(1.0)));
    for (var i = index; i < 5 * field; i += plane) { next[i] *= select(factors.y, factors.x, i < 2 * field); }`,
  wasm: assembly.tgvAscend,
});

const descendKernel = defineKernel({
  name: "tgvDescend",
  inputs: { primal: "f32", dual: "f32", observed: "f32", trust: "f32", pull: "f32" },
  outputs: { next: "f32", leading: "f32", divergence: "f32" },
  params,
  wgsl: `${GRID}
    let left = select(index + width - 1, index - 1, x > 0);
    let above = select(index + plane - width, index - width, y > 0);
    let spread = dual[index] - dual[left] + dual[field + index] - dual[field + above];
    let moved = primal[index] + params.step * (spread - pull[index]);
    let qxx = 2 * field + index;
    let qyy = 3 * field + index;
    let qxy = dual[4 * field + index];
    let forceX = dual[index] + dual[qxx + 1] - dual[qxx] + qxy - dual[4 * field + above];
    let forceY = dual[field + index] + dual[qyy + width] - dual[qyy] + qxy - dual[4 * field + left];
    let values = vec3f(
      moved + trust[index % plane] * (observed[index] - moved),
      primal[field + index] + params.step * forceX,
      primal[2 * field + index] + params.step * forceY);
    divergence[index] = spread;
    for (var part = 0; part < 3; part++) {
      next[part * field + index] = values[part];
      leading[part * field + index] = 2.0 * values[part] - primal[part * field + index];
    }`,
  wasm: assembly.tgvDescend,
});

function gridOf(primal: tf.Tensor, dual: tf.Tensor, step: number): Record<keyof typeof params, number> {
  const [fields, channels, height, width] = primal.shape;
  if (fields !== 3 || width < LEAST_TGV_WIDTH || 3 * dual.size !== 5 * primal.size) {
    throw new RangeError(`A TGV step cannot take the primal [${primal.shape}] with the dual [${dual.shape}].`);
  }
  return { channels, height, width, step };
}

/** The next dual, from the extrapolated primal. The cartoon is its image less `texture`. */
export function tgvAscend(leading: tf.Tensor, texture: tf.Tensor, dual: tf.Tensor, step: number): tf.Tensor {
  const grid = gridOf(leading, dual, step);
  requireFewLoops(10 * grid.channels, `take ${grid.channels} channels`);
  const threads = grid.height * grid.width;
  return ascendKernel({ inputs: { leading, texture, dual }, outputs: { next: dual.shape }, params: grid, threads })
    .next;
}

/** What the data do to the image in a primal step. */
export interface DataForces {
  observed: tf.Tensor;
  /** height × width: how far the proximal map moves each pixel to `observed`, from 0 to 1. */
  trust: tf.Tensor;
  /** The gradient of a data term that has a dual of its own. */
  pull: tf.Tensor;
}

/** The next primal, its extrapolation, and div p. */
export function tgvDescend(
  primal: tf.Tensor,
  dual: tf.Tensor,
  { observed, trust, pull }: DataForces,
  step: number,
): Record<"next" | "leading" | "divergence", tf.Tensor> {
  return descendKernel({
    inputs: { primal, dual, observed, trust, pull },
    outputs: { next: primal.shape, leading: primal.shape, divergence: observed.shape },
    params: gridOf(primal, dual, step),
    threads: observed.size,
  });
}
