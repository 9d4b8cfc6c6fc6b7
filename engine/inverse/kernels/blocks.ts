/**
 * Gradient steps on the missing pixels, for the sparsity penalty log(1 + |c|²/threshold²) of the blocks' DCT
 * coefficients c, with |c| taken over the channels. Only blocks that hold a missing pixel take any work.
 */
import * as tf from "@tensorflow/tfjs";
import { assembly } from "../../backend/assembly.ts";
import { withScratch } from "../../backend/heap.ts";
import { defineKernel } from "../../backend/kernel.ts";
import { requireFewLoops } from "../../backend/limits.ts";

/** A step takes gain·c/(1 + |c|²/threshold²) off each coefficient but a block's first. */
export interface BlockStep {
  /** The blocks lie side by side from the corner at `left`, `top`, for as long as they fit. */
  size: number;
  left: number;
  top: number;
  threshold: number;
  gain: number;
}

const SIZES = [8, 16, 32, 64];
const LARGEST = Math.max(...SIZES);
/** On a GPU, a step transforms across, down, back down and back across, with a thread for each pixel. */
const PASSES = 4;

/** A whole turn. WGSL promises only three digits of its own cosine. */
const COSINES = Float32Array.from({ length: 4 * LARGEST }, (_, at) => Math.cos(Math.PI * at / (2 * LARGEST)));
/** The `table` of dct.as.ts. */
const TWIDDLES = Float32Array.from({ length: LARGEST }, (_, at) => {
  if (at < 8) return Math.cos(Math.PI * at / 16);
  const half = 2 ** Math.floor(Math.log2(at));
  return 0.5 / Math.cos(Math.PI * (at - half + 0.5) / (2 * half));
});

const kernel = defineKernel({
  name: "sparsifyBlocks",
  inputs: { planes: "f32", missing: "f32", holeCounts: "i32", steps: "f32", cosines: "f32" },
  outputs: { result: "f32", halfway: "f32", spectra: "f32" },
  params: { channels: "i32", height: "i32", width: "i32", stepCount: "i32" },
  wgslHelpers: `
    fn basis(frequency: i32, place: i32, size: i32) -> f32 {
      let angle = (2 * place + 1) * frequency * (${LARGEST} / size) % ${COSINES.length};
      return cosines[angle] * sqrt(select(2.0, 1.0, frequency == 0) / f32(size));
    }`,
  wgsl: `
    let plane = params.height * params.width;
    let field = params.channels * plane;
    if (params.round == 0) {
      for (var i = index; i < field; i += plane) { result[i] = planes[i]; }
      return;
    }
    let first = (params.round - 1) / ${PASSES} * 5;
    let phase = (params.round - 1) % ${PASSES};
    let size = i32(steps[first]);
    let pixel = vec2i(index % params.width, index / params.width);
    let offset = pixel - vec2i(i32(steps[first + 1]), i32(steps[first + 2]));
    let inside = offset % size;
    let corner = pixel - inside;
    if (any(offset < vec2i(0)) || any(corner + size > vec2i(params.width, params.height))) { return; }
    let upper = corner.y * (params.width + 1) + corner.x;
    let lower = upper + size * (params.width + 1);
    if (holeCounts[lower + size] - holeCounts[lower] == holeCounts[upper + size] - holeCounts[upper]) { return; }

    let isAcross = phase == 0 || phase == 3;
    let stride = select(params.width, 1, isAcross);
    let place = select(inside.y, inside.x, isAcross);
    var energy = 0.0;
    for (var i = index; i < field; i += plane) {
      var sum = 0.0;
      for (var other = 0; other < size; other++) {
        let at = i + (other - place) * stride;
        if (phase == 0) { sum += result[at] * basis(place, other, size); }
        else if (phase == 1) { sum += halfway[at] * basis(place, other, size); }
        else if (phase == 2) { sum += spectra[at] * basis(other, place, size); }
        else { sum += halfway[at] * basis(other, place, size); }
      }
      if (phase == 1) { spectra[i] = sum; }
      else if (phase == 3) { result[i] -= missing[index] * sum; }
      else { halfway[i] = sum; }
      energy += sum * sum;
    }
    if (phase != 1) { return; }
    let squared = steps[first + 3] * steps[first + 3];
    let share = select(steps[first + 4] * squared / (squared + energy), 0.0, all(inside == vec2i(0)));
    for (var i = index; i < field; i += plane) { spectra[i] *= share; }`,
  wasm: (call) =>
    withScratch(({ copyOf }) =>
      assembly.sparsifyBlocks({ ...call, block: call.halfway, spare: call.spectra, table: copyOf(TWIDDLES) })
    ),
});

/** (height + 1) × (width + 1): how many pixels are missing above and to the left of each corner. */
function countHoles(missing: Uint8Array, height: number, width: number): Int32Array {
  const line = width + 1;
  const counts = new Int32Array(line * (height + 1));
  for (let y = 0; y < height; y++) {
    for (let x = 0, inRow = 0; x < width; x++) {
      inRow += missing[y * width + x];
      counts[(y + 1) * line + x + 1] = counts[y * line + x + 1] + inRow;
    }
  }
  return counts;
}

/** `planes` is channels × height × width, and `missing` is 1 or 0 for each pixel. Takes the steps in turn. */
export function sparsifyBlocks(planes: tf.Tensor, missing: Uint8Array, steps: BlockStep[]): tf.Tensor {
  const [channels, height, width] = planes.shape;
  if (missing.length !== height * width || !steps.every(({ size }) => SIZES.includes(size))) {
    throw new RangeError(`Planes of [${planes.shape}] take a mask of their size, and blocks of side ${SIZES}.`);
  }
  requireFewLoops((LARGEST + 3) * channels, `take ${channels} channels`);
  return tf.tidy(() =>
    kernel({
      inputs: {
        planes,
        missing: tf.tensor1d(new Float32Array(missing)),
        holeCounts: tf.tensor1d(countHoles(missing, height, width), "int32"),
        steps: tf.tensor1d(steps.flatMap(({ size, left, top, threshold, gain }) => [size, left, top, threshold, gain])),
        cosines: tf.tensor1d(COSINES),
      },
      outputs: { result: planes.shape, halfway: planes.shape, spectra: planes.shape },
      params: { channels, height, width, stepCount: steps.length },
      threads: height * width,
      rounds: 1 + PASSES * steps.length,
    }).result
  );
}
