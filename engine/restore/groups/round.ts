/** One round over the whole image. Tiles share out the groups and their votes are added, so there is no seam. */
import { blankImage, type Image } from "../../arrays.ts";
import { crop, planTiles, type Region, widen } from "../../coding/tiles.ts";
import type { Progress } from "../../progress.ts";
import { spread } from "../../spread.ts";
import { type Round, shrinkTile } from "../kernels/groups.ts";

const TILE_AREA = 192 * 192;

export interface Grid {
  /** Pixels from one reference patch to the next. */
  stride: number;
  /** Where the grid starts. Moving it between rounds does the work of a finer one. */
  shift: number;
}

/** The patches and the grid of round number `index`, for patches whose side would be `graySide` with one channel. */
export function patchGeometry(
  { width, height, channels }: Image,
  graySide: number,
  index: number,
): Grid & Pick<Round, "patchWidth" | "patchHeight"> {
  // More channels make a patch longer, and it is the length that should stay in step with the size of a group.
  const side = Math.max(Math.round(graySide / channels ** 0.35), 3);
  return {
    // A patch as large as the image would have no neighbours.
    patchWidth: Math.min(side, Math.ceil(width / 2)),
    patchHeight: Math.min(side, Math.ceil(height / 2)),
    stride: Math.max(side - 1, 4),
    shift: 2 * index,
  };
}

/** Corners from 0 to `last`, both included, that leave no pixel uncovered. */
function corners(last: number, patchSide: number, { stride, shift }: Grid): number[] {
  const step = Math.min(stride, patchSide);
  const found = new Set([0]);
  for (let corner = shift % step; corner < last; corner += step) found.add(corner);
  return [...found.add(last)];
}

export async function runRound(noisy: Image, estimate: Image, round: Round & Grid, progress: Progress): Promise<Image> {
  const { width, height, channels } = noisy;
  const { patchWidth, patchHeight, reach } = round;
  const lefts = corners(width - patchWidth, patchWidth, round);
  const tops = corners(height - patchHeight, patchHeight, round);
  const tiles = planTiles(width, height, { area: TILE_AREA, margin: reach });
  const reached = tiles.map((tile) =>
    widen({ ...tile, width: tile.width + patchWidth, height: tile.height + patchHeight }, reach, noisy)
  );
  const result = blankImage(width, height, channels);
  const counts = blankImage(width, height, 1);

  await spread(shrinkTile, {
    shared: round,
    count: tiles.length,
    progress,
    piece(index) {
      const tile = tiles[index];
      const outer = reached[index];
      return {
        noisy: crop(noisy, outer),
        estimate: crop(estimate, outer),
        lefts: lefts.filter((x) => x >= tile.left && x < tile.left + tile.width).map((x) => x - outer.left),
        tops: tops.filter((y) => y >= tile.top && y < tile.top + tile.height).map((y) => y - outer.top),
      };
    },
    accept(votes, index): void {
      addRegion(result, reached[index], votes.sums);
      addRegion(counts, reached[index], votes.counts);
    },
  });

  spreadOverPatches(counts, patchWidth, patchHeight);
  for (let pixel = 0, index = 0; pixel < width * height; pixel++) {
    for (let channel = 0; channel < channels; channel++) result.data[index++] /= counts.data[pixel];
  }
  return result;
}

function addRegion({ width, channels, data }: Image, region: Region, values: Float32Array): void {
  const run = region.width * channels;
  for (let y = 0; y < region.height; y++) {
    const start = ((region.top + y) * width + region.left) * channels;
    for (let index = 0; index < run; index++) data[start + index] += values[y * run + index];
  }
}

/** Turns counts at the corners of patches into each pixel's count. Going backward lets it work in place. */
function spreadOverPatches({ width, height, data }: Image, patchWidth: number, patchHeight: number): void {
  for (let y = 0; y < height; y++) {
    for (let x = width - 1; x > 0; x--) {
      for (let back = Math.min(patchWidth - 1, x); back > 0; back--) data[y * width + x] += data[y * width + x - back];
    }
  }
  for (let y = height - 1; y > 0; y--) {
    for (let back = Math.min(patchHeight - 1, y); back > 0; back--) {
      for (let x = 0; x < width; x++) data[y * width + x] += data[(y - back) * width + x];
    }
  }
}
