/** Which views are warped onto a target, and how they are handed to the device. */
import * as tf from "@tensorflow/tfjs";
import type { Image } from "../../arrays.ts";
import { crop, type Region } from "../../coding/tiles.ts";
import { type Grid, placesOf, type ViewPlace } from "../field.ts";
import { FILTER_REACH, type Labels, OWN, SECTORS, type Sources } from "../kernels/sweep.ts";

/** How the picture moves from view to view. */
export interface Parallax {
  /** Pixels, across and down, that a point of disparity 1 moves from one column of cameras to the next. */
  perColumn: [number, number];
  /** The same from one row to the next. */
  perRow: [number, number];
  /** The range of the scene's disparities. */
  least: number;
  most: number;
}

export interface Source {
  index: number;
  /** How far a point of disparity 1 lies from its place in the target. */
  x: number;
  y: number;
  group: number;
}

const PIXELS_PER_LABEL = 0.6;
const MOST_LABELS = 192;

function distanceOf({ x, y }: Source): number {
  return Math.max(Math.abs(x), Math.abs(y));
}

/** The `count` views nearest to the target, nearest first. Those at the same distance are kept or left together. */
export function nearestSources(
  grid: Grid,
  target: ViewPlace,
  { perColumn, perRow }: Parallax,
  count: number,
): Source[] {
  const all = placesOf(grid).map(({ row, column }, index) => {
    const across = column - target.column;
    const down = row - target.row;
    const x = across * perColumn[0] + down * perRow[0];
    const y = across * perColumn[1] + down * perRow[1];
    const sector = (Math.round(Math.atan2(down, across) / (2 * Math.PI) * SECTORS) + SECTORS) % SECTORS;
    return { index, x, y, sector, steps: Math.max(Math.abs(across), Math.abs(down)) };
  }).sort((first, second) => first.steps - second.steps);
  const kept = all.filter(({ steps }) => steps <= all[Math.min(count, all.length) - 1].steps);
  const isTaken = kept[0].steps === 0;
  const near = isTaken ? Math.max(kept[kept.length - 1].steps / 2, 1) : 0.99;
  return kept.map(({ index, x, y, sector, steps }) => ({
    index,
    x,
    y,
    group: steps === 0 ? OWN : steps <= near ? sector : SECTORS + sector,
  }));
}

/** Disparities so close that the farthest view moves by less than a pixel from one to the next. */
export function labelsFor(sources: Source[], { least, most }: Parallax): Labels {
  const travel = (most - least) * Math.max(...sources.map(distanceOf));
  const labels = Math.min(Math.max(Math.ceil(travel / PIXELS_PER_LABEL) + 1, 3), MOST_LABELS);
  return { least, step: (most - least) / (labels - 1), labels };
}

export function rimFor(sources: Source[], { least, most }: Parallax): number {
  return Math.ceil(Math.max(-least, most) * Math.max(...sources.map(distanceOf))) + FILTER_REACH;
}

/** One region of every source, with the rim that the largest disparity needs. */
export function uploadSources(views: Image[], sources: Source[], region: Region, parallax: Parallax): Sources {
  const rim = rimFor(sources, parallax);
  const { channels } = views[sources[0].index];
  const outer = {
    left: region.left - rim,
    top: region.top - rim,
    width: region.width + 2 * rim,
    height: region.height + 2 * rim,
  };
  const size = outer.width * outer.height * channels;
  const data = new Float32Array(sources.length * size);
  sources.forEach(({ index }, position) => data.set(crop(views[index], outer).data, position * size));
  return {
    images: tf.tensor4d(data, [sources.length, outer.height, outer.width, channels]),
    sources: tf.tensor2d(sources.map(({ x, y, group }) => [x, y, group])),
    rim,
  };
}
