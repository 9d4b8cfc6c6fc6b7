/**
 * A 3×3 convolution with zeros around the image, and its gradient. On wasm it is Winograd's F(4×4, 3×3), which needs a
 * quarter of the products (Lavin and Gray, "Fast algorithms for convolutional neural networks", 2016).
 */
import * as tf from "@tensorflow/tfjs";
import { assembly } from "../../backend/assembly.ts";
import { gemm } from "../../backend/gemm.ts";
import { type Address, at, withScratch } from "../../backend/heap.ts";
import { defineKernel } from "../../backend/kernel.ts";
import { openBlas } from "../../backend/openblas.ts";

const PLANES = 36;
const TAPS = 9;
/** The tiles that are transformed together, so that they are still in the cache for their products. */
const TILES_A_RUN = 32;
/** Keeps the planes from falling into the same sets of the cache. */
const PLANE_GAP = 16;
const FINISH = { plain: 0, addOther: 1, gateByOther: 2 };

const G = [[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]];
/** G ⊗ G, planes × taps, and the same for a filter that is turned by half a circle. */
const TO_PLANES = [false, true].map((isTurned) =>
  Float32Array.from({ length: PLANES * TAPS }, (_, index) => {
    const plane = Math.floor(index / TAPS);
    const tap = isTurned ? TAPS - 1 - index % TAPS : index % TAPS;
    return G[Math.floor(plane / 6)][Math.floor(tap / 3)] * G[plane % 6][tap % 3] / 24 ** 2;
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

/** Calls `work` for each run of tiles, with room for its transformed inputs and outputs. */
function eachRun(sizes: Sizes, work: (tiles: Tiles, inputs: Planes, outputs: Planes) => void): void {
  const { count, height, width, ins, outs } = sizes;
  const total = count * Math.ceil(height / 4) * Math.ceil(width / 4);
  withScratch(({ reserve }) => {
    const [inputs, outputs] = [ins, outs].map((channels) => {
      const planeLength = TILES_A_RUN * channels + PLANE_GAP;
      return { planes: reserve(PLANES * planeLength), planeLength, channels };
    });
    const scratch = reserve(2 * PLANES * Math.max(ins, outs));
    for (let firstTile = 0; firstTile < total; firstTile += TILES_A_RUN) {
      work({ height, width, firstTile, count: Math.min(TILES_A_RUN, total - firstTile), scratch }, inputs, outputs);
    }
  });
}

function planeOf({ planes, planeLength }: Planes, plane: number): Address {
  return at(planes, plane * planeLength);
}

const SAMPLE = `
  fn sampleAt(image: i32, y: i32, x: i32, channel: i32) -> f32 {
    if (y < 0 || x < 0 || y >= params.height || x >= params.width) { return 0.0; }
    let value = images[((image * params.height + y) * params.width + x) * params.ins + channel];
    return select(value, max(value, 0.0), params.rectify == 1);
  }`;

const convolveKernel = defineKernel({
  name: "convolve",
  inputs: { images: "f32", filters: "f32", other: "f32" },
  outputs: { result: "f32" },
  params: { ...SIZES, turn: "i32", finish: "i32" },
  wgslHelpers: SAMPLE,
  // A thread makes four channels of one pixel.
  wgsl: `
    let first = 4 * index;
    let pixel = first / params.outs;
    let x = pixel % params.width;
    let y = pixel / params.width % params.height;
    let image = pixel / (params.width * params.height);
    var sums = vec4f();
    for (var tap = 0; tap < 9; tap++) {
      var at = select(tap, 8 - tap, params.turn == 1) * params.ins * params.outs + first % params.outs;
      for (var channel = 0; channel < params.ins; channel++) {
        let weights = vec4f(filters[at], filters[at + 1], filters[at + 2], filters[at + 3]);
        sums += sampleAt(image, y + tap / 3 - 1, x + tap % 3 - 1, channel) * weights;
        at += params.outs;
      }
    }
    for (var lane = 0; lane < 4; lane++) {
      var value = sums[lane];
      if (params.finish == ${FINISH.addOther}) { value += other[first + lane]; }
      if (params.finish == ${FINISH.gateByOther} && other[first + lane] <= 0.0) { value = 0.0; }
      result[first + lane] = value;
    }`,
  wasm: (call) =>
    withScratch(({ reserve, copyOf }) => {
      const { images, filters, other, result, ins, outs, rectify, turn, finish } = call;
      // winogradProducts may read four values past the weights.
      const weights = reserve(PLANES * ins * outs + 4);
      gemm({ rows: PLANES, columns: ins * outs, inner: TAPS, a: copyOf(TO_PLANES[turn]), b: filters, c: weights });
      eachRun(call, (tiles, inputs, outputs) => {
        assembly.winogradSpread({ ...tiles, ...inputs, images, border: 1, floor: rectify ? 0 : -Infinity });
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
  wgslHelpers: SAMPLE,
  // A round adds one image.
  wgsl: `
    let channel = index / params.outs % params.ins;
    let tap = index / (params.outs * params.ins);
    let pixels = params.height * params.width;
    var sum = select(result[index], 0.0, params.round == 0);
    for (var pixel = 0; pixel < pixels; pixel++) {
      let value = sampleAt(params.round, pixel / params.width + tap / 3 - 1, pixel % params.width + tap % 3 - 1, channel);
      sum += value * slopes[(params.round * pixels + pixel) * params.outs + index % params.outs];
    }
    result[index] = sum;`,
  wasm: (call) =>
    withScratch(({ reserve, copyOf }) => {
      const { images, slopes, result, ins, outs, rectify } = call;
      const sums = reserve(PLANES * ins * outs);
      eachRun(call, (tiles, inputs, outputs) => {
        assembly.winogradSpread({ ...tiles, ...inputs, images, border: 1, floor: rectify ? 0 : -Infinity });
        assembly.winogradSpread({ ...tiles, ...outputs, images: slopes, border: 0, floor: 0 });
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
  const result = [params.count, params.height, params.width, params.outs];
  return convolveKernel({ inputs, outputs: { result }, params, threads: tf.util.sizeFromShape(result) / 4 }).result;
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
