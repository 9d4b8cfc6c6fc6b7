/**
 * Patches of epipolar-plane images. `lines` is lines × width × depth, where the depth holds a pixel's channels in every
 * view, so a patch is a window of pixels along a line.
 */
import * as tf from "@tensorflow/tfjs";
import { assembly } from "../../backend/assembly.ts";
import { defineKernel } from "../../backend/kernel.ts";

/** Pixels in a window. The kernels need a multiple of 4. */
export const WINDOW = 8;

const params = { count: "i32", width: "i32", depth: "i32", size: "i32", channels: "i32" } as const;

const centreKernel = defineKernel({
  name: "centredWindows",
  inputs: { lines: "f32", shares: "f32", spread: "f32" },
  outputs: { signals: "f32", means: "f32" },
  params,
  wgsl: `
    let row = index / params.channels;
    let channel = index % params.channels;
    let n = params.size * params.depth;
    let across = params.width - params.size + 1;
    let first = (row / across * params.width + row % across) * params.depth;
    var mean = 0.0;
    for (var i = channel; i < n; i += params.channels) { mean += lines[first + i] * shares[channel * n + i]; }
    for (var i = channel; i < n; i += params.channels) {
      signals[row * n + i] = (lines[first + i] - mean) * spread[channel * n + i];
    }
    means[index] = mean;`,
  wasm: assembly.centredWindows,
});

const averageKernel = defineKernel({
  name: "averageWindows",
  inputs: { windows: "f32", means: "f32" },
  outputs: { lines: "f32" },
  params,
  wgsl: `
    let place = index / params.depth;
    let x = place % params.width;
    let across = params.width - params.size + 1;
    let first = max(x - params.size + 1, 0);
    let last = min(x, across - 1);
    var sum = 0.0;
    for (var start = first; start <= last; start++) {
      let row = place / params.width * across + start;
      sum += windows[(row * params.size + x - start) * params.depth + index % params.depth];
      sum += means[row * params.channels + index % params.channels];
    }
    lines[index] = sum / f32(last - first + 1);`,
  wasm: assembly.averageWindows,
});

const distanceKernel = defineKernel({
  name: "shiftDistances",
  inputs: { stack: "f32" },
  outputs: { distances: "f32" },
  params: { height: "i32", width: "i32", depth: "i32", reach: "i32" },
  wgsl: `
    let side = 2 * params.reach + 1;
    let line = params.width + 2 * params.reach;
    let pixel = index / (side * side);
    let corner = pixel / params.width * line + pixel % params.width;
    let own = (corner + params.reach * line + params.reach) * params.depth;
    let other = (corner + index / side % side * line + index % side) * params.depth;
    var sum = 0.0;
    for (var i = 0; i < params.depth; i++) {
      let difference = stack[own + i] - stack[other + i];
      sum += difference * difference;
    }
    distances[index] = sum / f32(params.depth);`,
  wasm: assembly.shiftDistances,
});

/**
 * Every window as a row, less each channel's mean, and with each view scaled by its gain. The means weigh a view by the
 * square of its gain, as least squares would.
 */
export function centredWindows(lines: tf.Tensor3D, gains: number[]): Record<"signals" | "means", tf.Tensor2D> {
  const [count, width, depth] = lines.shape;
  const channels = depth / gains.length;
  const length = WINDOW * depth;
  if (width < WINDOW || !Number.isInteger(channels)) {
    throw new RangeError(`Lines of [${lines.shape}] hold no windows of ${gains.length} views.`);
  }
  const rows = count * (width - WINDOW + 1);
  const total = WINDOW * gains.reduce((sum, gain) => sum + gain * gain, 0);
  const spread = Float32Array.from(
    { length: channels * length },
    (_, index) => index % channels === Math.floor(index / length) ? gains[Math.floor(index % depth / channels)] : 0,
  );
  return tf.tidy(() =>
    centreKernel({
      inputs: { lines, shares: tf.tensor1d(spread.map((gain) => gain * gain / total)), spread: tf.tensor1d(spread) },
      outputs: { signals: [rows, length], means: [rows, channels] },
      params: { count, width, depth, size: WINDOW, channels },
      threads: rows * channels,
    }) as Record<"signals" | "means", tf.Tensor2D>
  );
}

/** Puts the means back, and averages the overlapping windows into lines of this width. */
export function averageWindows(windows: tf.Tensor2D, means: tf.Tensor2D, width: number): tf.Tensor3D {
  const [rows, channels] = means.shape;
  const count = rows / (width - WINDOW + 1);
  const depth = windows.shape[1] / WINDOW;
  if (windows.shape[0] !== rows || !Number.isInteger(count) || depth % channels !== 0) {
    throw new RangeError(`Windows [${windows.shape}] with means [${means.shape}] fill no lines of ${width} pixels.`);
  }
  return averageKernel({
    inputs: { windows, means },
    outputs: { lines: [count, width, depth] },
    params: { count, width, depth, size: WINDOW, channels },
  }).lines as tf.Tensor3D;
}

/** For each pixel at least `reach` from the edges, its mean squared difference from each pixel within that reach. */
export function shiftDistances(stack: tf.Tensor3D, reach: number): tf.Tensor3D {
  const height = stack.shape[0] - 2 * reach;
  const width = stack.shape[1] - 2 * reach;
  if (Math.min(height, width) < 1) throw new RangeError(`[${stack.shape}] has no pixel ${reach} from its edges.`);
  return distanceKernel({
    inputs: { stack },
    outputs: { distances: [height, width, (2 * reach + 1) ** 2] },
    params: { height, width, depth: stack.shape[2], reach },
  }).distances as tf.Tensor3D;
}
