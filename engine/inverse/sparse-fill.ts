/**
 * min over the missing pixels of Σ log(1 + |c|²/t²), where c runs over the DCT coefficients of every block of several
 * sizes, while t falls. Each step descends along one lattice of blocks, and only those with a hole take any work.
 */
import * as tf from "@tensorflow/tfjs";
import type { Image } from "../arrays.ts";
import { toTensor, withTensors } from "../backend/tensors.ts";
import { cosines } from "../coding/cosines.ts";
import { between, iterate } from "../iterate.ts";
import { gatherBlocks, type Lattice, subtractBlocks, weakParts } from "../ops/blocks.ts";
import type { Holed } from "./holes.ts";
import { fromPlanes, toPlanes } from "./planes.ts";

/** Small blocks follow edges, and large ones carry textures across wider holes. */
const BLOCK_SIZES = [8, 16, 8, 32];
export const LARGEST_BLOCK = Math.max(...BLOCK_SIZES);
const STEPS = 300;
/** From the first step to the last. The threshold is a share of the image's range. */
const THRESHOLD = [0.16, 0.006], STEP_LENGTH = [1.9, 1];
/** Multiples of these spread most evenly over a square: the powers of 1 over the plastic number. */
const LATTICE_SHIFT = [0.7548777, 0.5698403];

/** Gives the lattice of each step, with the cells that hold a missing pixel. */
function latticesOver({ image: { width, height }, missing }: Holed): (size: number, turn: number) => Lattice {
  const line = width + 1, sums = new Int32Array(line * (height + 1));
  for (let y = 0; y < height; y++) {
    for (let x = 0, inRow = 0; x < width; x++) {
      inRow += missing[y * width + x];
      sums[(y + 1) * line + x + 1] = sums[y * line + x + 1] + inRow;
    }
  }
  return (size, turn) => {
    const [left, top] = LATTICE_SHIFT.map((shift) => Math.floor(turn * shift % 1 * size));
    const across = Math.floor((width - left) / size),
      slots = new Int32Array(across * Math.floor((height - top) / size));
    let count = 0;
    for (let cell = 0; cell < slots.length; cell++) {
      const upper = (top + Math.floor(cell / across) * size) * line + left + cell % across * size,
        lower = upper + size * line;
      slots[cell] = sums[lower + size] - sums[lower] - sums[upper + size] + sums[upper] > 0 ? count++ : -1;
    }
    return { size, left, top, slots: tf.tensor1d(slots, "int32"), count };
  };
}

/** basis · block · basisᵀ for every block. */
function transform(blocks: tf.Tensor, basis: tf.Tensor, transposed: tf.Tensor): tf.Tensor {
  const [size] = blocks.shape;
  return tf.matMul(tf.matMul(basis, blocks.reshape([size, -1])).reshape([-1, size]), transposed).reshape(blocks.shape);
}

/** The tile is in standard levels, has a first guess in its holes, and `missing` is 0 or 1. */
export function fillSparsely(tile: Holed): Promise<Image> {
  const { width, height, channels } = tile.image, latticeOf = latticesOver(tile);
  return withTensors(async () => {
    const bases = BLOCK_SIZES.map((size) => toTensor(cosines(size)));
    const inverses = bases.map((basis) => basis.transpose());
    const weights = tf.tensor2d(new Float32Array(tile.missing), [height, width]);
    let planes: tf.Tensor = toPlanes(tile.image);
    await iterate({ maxIterations: STEPS, tolerance: 0 }, (step) => {
      const last = planes, kind = step % BLOCK_SIZES.length, share = step / (STEPS - 1);
      planes = tf.tidy(() => {
        const lattice = latticeOf(BLOCK_SIZES[kind], Math.floor(step / BLOCK_SIZES.length) + 17 * kind);
        if (lattice.count === 0) return last.clone();
        const spectra = transform(gatherBlocks(last, lattice), bases[kind], inverses[kind]);
        const weak = weakParts(spectra, between(THRESHOLD, share) * Math.sqrt(channels), between(STEP_LENGTH, share));
        return subtractBlocks(last, lattice, transform(weak, inverses[kind], bases[kind]), weights);
      });
      last.dispose();
      return undefined;
    });
    return fromPlanes(planes);
  });
}
