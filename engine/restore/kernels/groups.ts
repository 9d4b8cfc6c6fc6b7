/** One round of group shrinkage for the reference patches of one tile. Pixels are in units of the noise's deviation. */
import type { Image } from "../../arrays.ts";
import { assembly } from "../../backend/assembly.ts";
import { heapFloats, withScratch } from "../../backend/heap.ts";
import { definePieceWork } from "../../spread.ts";
import { groupShrinker } from "./group-shrink.ts";

export interface Round {
  patchWidth: number;
  patchHeight: number;
  /** Patches in a group. */
  neighbours: number;
  /** How far from its reference a patch may lie, along each axis. */
  reach: number;
  /** The share of what has been removed so far that is put back first. */
  feedback: number;
  /** The same for the image that patches are matched on. */
  matchingFeedback: number;
  /** Components are dropped below this share of the largest squared singular value that the remaining noise has. */
  strength: number;
  /** Shrinks by the lp norm, in the place of the weighted nuclear norm. */
  p?: number;
}

export interface Tile {
  /** The tile with all that its groups can reach. */
  noisy: Image;
  estimate: Image;
  /** The corners of the reference patches are all the pairs of these. */
  lefts: number[];
  tops: number[];
}

export interface Votes {
  /** The sum of the shrunk patches. */
  sums: Float32Array;
  /** How many of them have their top left corner at each pixel. */
  counts: Float32Array;
}

export const shrinkTile = definePieceWork("group-lowrank", (round: Round, tile: Tile): Votes => {
  const { patchWidth, patchHeight, neighbours, reach, strength } = round;
  const { width, height, channels } = tile.noisy;
  const length = patchWidth * patchHeight * channels;
  const { input, guide, removed } = prepare(tile, round);
  const { matchPatches, gatherGroup, scatterGroup } = assembly;

  return withScratch((scratch) => {
    const { reserve, copyOf } = scratch;
    const images = { image: copyOf(input), guide: copyOf(guide), width, channels, patchWidth, patchHeight };
    const sums = copyOf(new Float32Array(input.length));
    const counts = copyOf(new Float32Array(width * height));
    const distances = reserve((2 * reach + 16) * (2 * reach + 1));
    const members = reserve(neighbours);
    const group = reserve(neighbours * length);
    const mean = reserve(length);
    // One object for all three kernels, since a new one for each group would cost more than some of them.
    const call = {
      ...images,
      sums,
      counts,
      distances,
      members,
      group,
      mean,
      x: 0,
      y: 0,
      left: 0,
      top: 0,
      across: 0,
      down: 0,
      count: 0,
    };
    const shrink = groupShrinker(scratch, neighbours, length, round.p);

    for (const y of tile.tops) {
      const top = Math.max(y - reach, 0);
      const down = Math.min(y + reach, height - patchHeight) - top + 1;
      for (const x of tile.lefts) {
        const left = Math.max(x - reach, 0);
        const across = Math.min(x + reach, width - patchWidth) - left + 1;
        const count = Math.min(neighbours, across * down);
        matchPatches(Object.assign(call, { x, y, left, top, across, down, count }));
        const energy = gatherGroup(call);
        const variance = Math.abs(1 - patchMean(removed, width, y * width + x, round));
        shrink(group, count, energy, strength * variance * (Math.sqrt(count) + Math.sqrt(length)) ** 2);
        scatterGroup(call);
      }
    }
    return { sums: heapFloats(sums, input.length).slice(), counts: heapFloats(counts, width * height).slice() };
  });
});

/** The round's input, its mean over the channels for matching, and each pixel's squared distance from the noisy one. */
function prepare(
  { noisy, estimate }: Tile,
  { feedback, matchingFeedback }: Round,
): Record<"input" | "guide" | "removed", Float32Array> {
  const { channels } = noisy;
  const pixels = noisy.width * noisy.height;
  const input = new Float32Array(pixels * channels);
  const guide = new Float32Array(pixels + 16);
  const removed = new Float32Array(pixels);
  for (let pixel = 0, index = 0; pixel < pixels; pixel++) {
    for (let channel = 0; channel < channels; channel++, index++) {
      const gap = noisy.data[index] - estimate.data[index];
      input[index] = estimate.data[index] + feedback * gap;
      guide[pixel] += (estimate.data[index] + matchingFeedback * gap) / channels;
      removed[pixel] += ((1 - feedback) * gap) ** 2 / channels;
    }
  }
  return { input, guide, removed };
}

function patchMean(plane: Float32Array, width: number, corner: number, { patchWidth, patchHeight }: Round): number {
  let sum = 0;
  for (let y = 0; y < patchHeight; y++) {
    for (let x = 0; x < patchWidth; x++) sum += plane[corner + y * width + x];
  }
  return sum / (patchWidth * patchHeight);
}
