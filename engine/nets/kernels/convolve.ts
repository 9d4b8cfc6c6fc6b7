/**
 * A 3×3 convolution with zeros around the image, and its gradient. On wasm it is Winograd's F(6×6, 3×3), which needs a
 * fifth of the products (Lavin and Gray, "Fast algorithms for convolutional neural networks", 2016).
 */
import * as tf from "@tensorflow/tfjs";
import { assembly } from "../../backend/assembly.ts";
import { gemm } from "../../backend/gemm.ts";
import { type Address, at, withScratch } from "../../backend/heap.ts";
import { defineKernel } from "../../backend/kernel.ts";
import { openBlas } from "../../backend/openblas.ts";
import { CONVOLVE, CONVOLVE_HELPERS, convolveThreads, FILTER_SLOPES, FINISH } from "./convolve.wgsl.ts";

const PLANES = 64;
const TAPS = 9;
/** The tiles that are transformed together: few stay in the cache, and many repay OpenBLAS's packing of the weights. */
const TILES_PER_RUN = { openBlas: 96, wasm: 24 };
/** Keeps the planes from falling into the same sets of the cache. */
const PLANE_GAP = 16;

/** Times 360, for the points 0, ±1, ±2, ±½ and ∞, with the scales that the transforms leave out. */
const G = [[360, 0, 0], [-80, -80, -80], [-80, 80, -80], [1, 2, 4], [1, -2, 4], [4, 2, 1], [4, -2, 1], [0, 0, 360]];
/** G ⊗ G, planes × taps, and the same for a filter that is turned by half a circle. */
const TO_PLANES = [false, true].map((isTurned) =>
  Float32Array.from({ length: PLANES * TAPS }, (_, index) => {
    const plane = Math.floor(index / TAPS);
    const tap = isTurned ? TAPS - 1 - index % TAPS : index % TAPS;
    return G[Math.floor(plane / 8)][Math.floor(tap / 3)] * G[plane % 8][tap % 3] / 360 ** 2;
  })
);

const SIZES = { count: "i32", height: "i32", width: "i32", ins: "i32", outs: "i32", rectify: "i32" } as const;
type Sizes = Record<keyof typeof SIZES, number>;

/** A run of tiles, transformed. Its planes are `planeLength` values apart. */
interface Planes {
  planes: Address;
  planeLength: number;
  channels: number;
}

type Tiles = Record<"height" | "width" | "firstTile" | "count", number> & { scratch: Address };

/**
 * Calls `work` for each run of tiles, with room for its transformed inputs and outputs. The inputs start `lead` planes
 * after the outputs. With 1, each plane's product overwrites the inputs of the plane before, which are still in the cache.
 */
function eachRun(sizes: Sizes, lead: number, work: (tiles: Tiles, inputs: Planes, outputs: Planes) => void): void {
  const { count, height, width, ins, outs } = sizes;
  const total = count * Math.ceil(height / 6) * Math.ceil(width / 6);
  const perRun = openBlas() ? TILES_PER_RUN.openBlas : TILES_PER_RUN.wasm;
  withScratch(({ reserve }) => {
    const planeLength = perRun * Math.max(ins, outs) + PLANE_GAP;
    const outputs = { planes: reserve((lead + PLANES) * planeLength), planeLength, channels: outs };
    const inputs = { planes: planeOf(outputs, lead), planeLength, channels: ins };
    const scratch = reserve(2 * PLANES * Math.max(ins, outs));
    for (let firstTile = 0; firstTile < total; firstTile += perRun) {
      work({ height, width, firstTile, count: Math.min(perRun, total - firstTile), scratch }, inputs, outputs);
    }
  });
}

function planeOf({ planes, planeLength }: Planes, plane: number): Address {
  return at(planes, plane * planeLength);
}

const convolveKernel = defineKernel({
  name: "convolve",
  inputs: { images: "vec4f", filters: "texels", other: "vec4f" },
  outputs: { result: "vec4f" },
  params: { ...SIZES, turn: "i32", finish: "i32" },
  wgsl: CONVOLVE,
  wgslHelpers: CONVOLVE_HELPERS,
  wasm: (call) =>
    withScratch(({ reserve, copyOf }) => {
      const { images, filters, other, result, ins, outs, rectify, turn, finish } = call;
      // winogradProducts may read four values past the weights.
      const weights = reserve(PLANES * ins * outs + 4);
      gemm({ rows: PLANES, columns: ins * outs, inner: TAPS, a: copyOf(TO_PLANES[turn]), b: filters, c: weights });
      eachRun(call, 1, (tiles, inputs, outputs) => {
        assembly.winogradSpread({ ...tiles, ...inputs, images, border: 1, rectify });
        for (let plane = 0; plane < PLANES; plane++) {
          const a = planeOf(inputs, plane);
          const b = at(weights, plane * ins * outs);
          const product = { rows: tiles.count, columns: outs, inner: ins, a, b, c: planeOf(outputs, plane) };
          if (openBlas()) gemm(product);
          else assembly.winogradProducts(product);
        }
        assembly.winogradGather({ ...tiles, ...outputs, other, images: result, finish });
      });
    }),
});

const filterSlopesKernel = defineKernel({
  name: "filterSlopes",
  inputs: { images: "f32", slopes: "f32" },
  outputs: { result: "f32" },
  params: SIZES,
  wgsl: FILTER_SLOPES,
  wasm: (call) =>
    withScratch(({ reserve, copyOf }) => {
      const { images, slopes, result, ins, outs, rectify } = call;
      const sums = reserve(PLANES * ins * outs);
      eachRun(call, PLANES, (tiles, inputs, outputs) => {
        assembly.winogradSpread({ ...tiles, ...inputs, images, border: 1, rectify });
        assembly.winogradSpread({ ...tiles, ...outputs, images: slopes, border: 0, rectify: 0 });
        const beta = tiles.firstTile === 0 ? 0 : 1;
        for (let plane = 0; plane < PLANES; plane++) {
          const a = planeOf(inputs, plane);
          const b = planeOf(outputs, plane);
          const c = at(sums, plane * ins * outs);
          gemm({ rows: ins, columns: outs, inner: tiles.count, a, b, c, transposeA: true, beta });
        }
      });
      const a = copyOf(TO_PLANES[0]);
      gemm({ rows: TAPS, columns: ins * outs, inner: PLANES, a, b: sums, c: result, transposeA: true });
    }),
});

export interface ConvolveOptions {
  /** Takes negative inputs as zero: a ReLU before the convolution. */
  rectify?: boolean;
  /** Added to the result. */
  skip?: tf.Tensor4D;
}

function run(
  inputs: Record<"images" | "filters" | "other", tf.Tensor>,
  params: Sizes & { turn: number; finish: number },
): tf.Tensor {
  const { count, height, width, outs } = params;
  const threads = convolveThreads(params);
  return convolveKernel({ inputs, outputs: { result: [count, height, width, outs] }, params, threads }).result;
}

/** `images` is count × height × width × ins, and `filters` 9 × ins × outs. Both widths are multiples of 4. */
export function convolve(images: tf.Tensor4D, filters: tf.Tensor, options: ConvolveOptions = {}): tf.Tensor4D {
  const { rectify = false, skip } = options;
  const [count, height, width, ins] = images.shape;
  const outs = filters.shape[2] ?? NaN;
  const fitsSkip = !skip || String(skip.shape) === String([count, height, width, outs]);
  if (String(filters.shape) !== String([TAPS, ins, outs]) || ins % 4 !== 0 || outs % 4 !== 0 || !fitsSkip) {
    throw new RangeError(`Filters of [${filters.shape}] do not fit images of [${images.shape}] and their skip.`);
  }
  const sizes = { count, height, width, ins, outs, rectify: Number(rectify) };

  function gradFunc(slopes: tf.Tensor, [images, filters]: tf.Tensor[]): tf.Tensor[] {
    const finish = rectify ? FINISH.gateByOther : FINISH.plain;
    const backward = { images: slopes, filters: tf.transpose(filters, [0, 2, 1]), other: images };
    const outputs = { result: filters.shape };
    return [
      run(backward, { ...sizes, ins: outs, outs: ins, rectify: 0, turn: 1, finish }),
      filterSlopesKernel({ inputs: { images, slopes }, outputs, params: sizes, rounds: count }).result,
      ...(skip ? [slopes.clone()] : []),
    ];
  }

  return tf.customGrad((...given) => {
    (given.at(-1) as tf.GradSaveFunc)([images, filters]);
    const finish = skip ? FINISH.addOther : FINISH.plain;
    return { value: run({ images, filters, other: skip ?? images }, { ...sizes, turn: 0, finish }), gradFunc };
  })(images, filters, ...(skip ? [skip] : [])) as tf.Tensor4D;
}
