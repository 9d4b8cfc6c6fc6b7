/** The detail in each band of small blocks spread over an image. Where a block is flat, that is the noise. */
import type { Image } from "../arrays.ts";
import { bandCount, OPPONENT, SCALES } from "./bands.ts";

const BLOCK_SIDE = 32;
const MOST_BLOCKS = 700;
const CLOSEST_SPACING = 9;

export interface Block {
  brightness: number;
  /** The variance in each band. */
  variances: number[];
}

/** The variance of one Haar step's details. It works in place, leaving the coarse values in the plane's corner. */
function measureScale(plane: Float64Array, side: number): number {
  const count = side * side / 4;
  let sumAcross = 0, sumDown = 0, straight = 0, slanted = 0;
  for (let y = 0; y < side / 2; y++) {
    for (let x = 0; x < side / 2; x++) {
      const at = 2 * (y * BLOCK_SIDE + x);
      const a = plane[at], b = plane[at + 1], c = plane[at + BLOCK_SIDE], d = plane[at + BLOCK_SIDE + 1];
      const across = (a - b + c - d) / 2, down = (a + b - c - d) / 2, diagonal = (a - b - c + d) / 2;
      plane[y * BLOCK_SIDE + x] = (a + b + c + d) / 2;
      sumAcross += across;
      sumDown += down;
      straight += across * across + down * down;
      slanted += diagonal * diagonal;
    }
  }
  // The mean details are a ramp, which is no noise.
  return Math.max(straight + slanted - (sumAcross ** 2 + sumDown ** 2) / count, 0) / (3 * count - 2);
}

/** Nothing for a block with a constant part, such as a frame or a burnt-out sky. */
function measureBlock(image: Image, left: number, top: number, plane: Float64Array): Block | undefined {
  const { width, channels, data } = image;
  const block: Block = { brightness: 0, variances: new Array<number>(bandCount(channels)).fill(0) };
  for (let opponent = 0; opponent < channels; opponent++) {
    const [first, second, third] = OPPONENT[opponent];
    for (let y = 0, to = 0; y < BLOCK_SIDE; y++) {
      for (let x = 0, from = ((top + y) * width + left) * channels; x < BLOCK_SIDE; x++, from += channels) {
        plane[to++] = channels === 1
          ? data[from]
          : first * data[from] + second * data[from + 1] + third * data[from + 2];
      }
    }
    if (opponent === 0) {
      let repeats = 0, sum = 0;
      for (let index = 0; index < plane.length; index++) {
        sum += plane[index];
        if (index >= 2 && plane[index] === plane[index - 1] && plane[index] === plane[index - 2]) repeats++;
      }
      if (repeats > 0.6 * plane.length) return undefined;
      block.brightness = sum / plane.length / Math.sqrt(channels);
    }
    for (let scale = 0; scale < SCALES; scale++) {
      const variance = measureScale(plane, BLOCK_SIDE >> scale);
      if (opponent > 0) block.variances[SCALES + scale] += variance / 2;
      else block.variances[scale] = variance;
    }
  }
  return block;
}

/** `image` is gray or RGB. */
export function measureBlocks(image: Image): Block[] {
  const { width, height } = image, plane = new Float64Array(BLOCK_SIDE ** 2), blocks: Block[] = [];
  // An odd spacing keeps the blocks off JPEG's grid.
  const spacing = Math.max(Math.floor(Math.sqrt(width * height / MOST_BLOCKS)) | 1, CLOSEST_SPACING);
  for (let top = 0; top + BLOCK_SIDE <= height; top += spacing) {
    for (let left = 0; left + BLOCK_SIDE <= width; left += spacing) {
      const block = measureBlock(image, left, top, plane);
      if (block) blocks.push(block);
    }
  }
  return blocks;
}

/** The value of `measure` that this share of the blocks stays under. */
export function quantileOf(blocks: Block[], share: number, measure: (block: Block) => number): number {
  const sorted = Float64Array.from(blocks, measure).sort(), position = share * (sorted.length - 1);
  const before = Math.floor(position);
  return sorted[before] + (position - before) * (sorted[Math.ceil(position)] - sorted[before]);
}
