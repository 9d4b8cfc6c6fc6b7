/**
 * Finds a known patch like each patch of a hole (Barnes et al., PatchMatch, 2009), and lets the matches vote on the
 * hole's pixels. Each match builds on its neighbour's, so this runs on the CPU under either backend.
 */
import type { Image } from "../../arrays.ts";
import { assembly } from "../../backend/assembly.ts";
import { heapFloats, heapIntegers, withScratch } from "../../backend/heap.ts";

/** A patch is the square of 7×7 pixels around its centre. */
export const PATCH_RADIUS = 3;
/** The kernels read four values at a time. */
export const LEAST_CHANNELS = 4;

/** For each pixel, the centre of the patch that is most like its own, or −1, and their squared distance. */
export interface Matches {
  matches: Int32Array;
  costs: Float32Array;
}

export interface PatchSearch {
  image: Image;
  /** The centres of the patches to match, and a mark on those that may be copied. All lie wholly in the image. */
  targets: Int32Array;
  isSource: Uint8Array;
  start: Matches;
}

export interface PatchMatcher {
  /** Improves the matches, trying places up to `reach` pixels away. */
  search(reach: number, sweeps: number, seed: number): void;
  /** The values that the patches over each pixel give it, weighted by 1 / cost². */
  vote(pixels: Int32Array): Float32Array;
  /** Changes the image that is searched, which is a copy. */
  set(pixels: Int32Array, values: Float32Array): void;
  matches(): Matches;
}

export function withPatchMatcher<Result>(
  { image: { width, height, channels: depth, data }, targets, isSource, start }: PatchSearch,
  work: (matcher: PatchMatcher) => Result,
): Result {
  const anySource = isSource.indexOf(1);
  if (anySource < 0 || depth < LEAST_CHANNELS) throw new RangeError("Matching needs a source and four channels.");
  return withScratch(({ copyOf }) => {
    const shared = { values: copyOf(data), matches: copyOf(start.matches), costs: copyOf(start.costs) };
    const places = { isSource: copyOf(isSource), targets: copyOf(targets), count: targets.length, anySource };
    const size = { width, height, depth };
    return work({
      search: (reach, sweeps, seed) => assembly.improveMatches({ ...shared, ...places, ...size, reach, sweeps, seed }),
      vote: (pixels) =>
        withScratch(({ copyOf, reserve }) => {
          const count = pixels.length;
          const voted = reserve(count * depth);
          assembly.votePatches({ ...shared, ...size, pixels: copyOf(pixels), voted, count });
          return heapFloats(voted, count * depth).slice();
        }),
      set(pixels, values): void {
        const image = heapFloats(shared.values, data.length);
        for (let place = 0, from = 0; place < pixels.length; place++) {
          for (let channel = 0; channel < depth; channel++) image[pixels[place] * depth + channel] = values[from++];
        }
      },
      matches: () => ({
        matches: heapIntegers(shared.matches, width * height).slice(),
        costs: heapFloats(shared.costs, width * height).slice(),
      }),
    });
  });
}
