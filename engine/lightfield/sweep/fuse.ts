/** Makes a view from the views around it: finds its disparities, warps them onto it, and merges what agrees. */
import * as tf from "@tensorflow/tfjs";
import { blankImage, type Image } from "../../arrays.ts";
import { readFloats, withTensors } from "../../backend/tensors.ts";
import { brightnessOf } from "../../coding/channels.ts";
import { sampleLinear } from "../../coding/resample.ts";
import { pasteTile, planTiles, type Region, widen } from "../../coding/tiles.ts";
import { medianOf } from "../../linalg/statistics.ts";
import type { Progress } from "../../progress.ts";
import { definePieceWork, runInThisProcess, spread } from "../../spread.ts";
import { grayLevelOf, type Grid, isTaken, type LightField, scaledBy, type ViewPlace } from "../field.ts";
import { warpGroups } from "../kernels/sweep.ts";
import { findDisparities } from "./disparity.ts";
import { type Mean, mergeGroups } from "./merge.ts";
import { nearestSources, type Parallax, rimFor, type Source, uploadSources } from "./sources.ts";

export interface Fusion {
  parallax: Parallax;
  /** The deviation of the field's noise. */
  sigma: number;
  /** Differences of about this size between views are averaged, and larger ones taken for occlusion. */
  tolerance: number;
  /** About how many views go into a target that was taken. */
  count: number;
  /** The field's views at a whole multiple of their size, to merge in their place. Only the sources are read. */
  enlarged?: { scale: number; views: Image[] };
}

export interface Fused {
  image: Image;
  /** How many views' worth of averaging a typical pixel got. */
  count: number;
}

interface Scene extends Omit<Fusion, "enlarged"> {
  grid: Grid;
  /** The brightness of the views. These and `sigma` are in gray levels. */
  planes: Image[];
  views: Image[];
  scale: number;
}

const TILE_AREA = 192 * 192;
/** Context for the smoothing of the disparities. */
const MARGIN = 10;
/** A tile of all the sources must fit in a WebGPU buffer. */
const MOST_TILE_BYTES = 120 * 2 ** 20;
/** A larger field is not copied to other processes. */
const MOST_SHARED_BYTES = 400 * 2 ** 20;

/** A view between others is best made from its neighbours alone. */
export function sourcesFor(grid: Grid, target: ViewPlace, parallax: Parallax, count: number): Source[] {
  return nearestSources(grid, target, parallax, isTaken(target) ? count : 4);
}

function scaled(parallax: Parallax, scale: number): Parallax {
  return { ...parallax, least: scale * parallax.least, most: scale * parallax.most };
}

async function warpedGroups(
  scene: Scene,
  sources: Source[],
  region: Region,
  coarse: Image,
): Promise<Map<number, Mean>> {
  const { views, scale } = scene;
  const whole = views[sources[0].index];
  const { channels } = whole;
  const [left, top, width, height] = [region.left, region.top, region.width, region.height].map((length) =>
    length * scale
  );
  const pixels = width * height;
  const toCoarse = (place: number): number => (place + 0.5) / scale - 0.5;
  const disparities = new Float32Array(pixels).map((_, pixel) =>
    scale * sampleLinear(coarse, toCoarse(pixel % width), toCoarse(Math.floor(pixel / width)))
  );
  const [sums, counts] = await withTensors(async () => {
    const uploaded = uploadSources(views, sources, { left, top, width, height }, scaled(scene.parallax, scale));
    const frame = {
      left: -left - 0.25,
      top: -top - 0.25,
      right: whole.width - left - 0.75,
      bottom: whole.height - top - 0.75,
    };
    const warped = warpGroups(uploaded, tf.tensor1d(disparities), frame);
    return [await readFloats(warped.sums), await readFloats(warped.counts)];
  });
  return new Map([...new Set(sources.map(({ group }) => group))].map((group) => {
    const data = sums.subarray(group * pixels * channels, (group + 1) * pixels * channels);
    const seen = counts.subarray(group * pixels, (group + 1) * pixels);
    for (let pixel = 0, index = 0; pixel < pixels; pixel++) {
      for (let channel = 0; channel < channels; channel++) data[index++] /= seen[pixel];
    }
    return [group, { image: { width, height, channels, data }, counts: seen }];
  }));
}

/** Leaves out the farthest views where wide parallax would make a tile of them all too large. */
function fittingSources({ grid, parallax, count, views, scale }: Scene, target: ViewPlace, area: number): Source[] {
  const sources = sourcesFor(grid, target, parallax, count);
  const { channels } = views[sources[0].index];
  const side = (): number => scale * (Math.sqrt(2 * area) + 2 * MARGIN + 2 * rimFor(sources, parallax));
  while (sources.length > 2 && 4 * channels * sources.length * side() ** 2 > MOST_TILE_BYTES) sources.pop();
  return sources;
}

const fuseView = definePieceWork("lightfield.fuse", async (scene: Scene, target: ViewPlace): Promise<Fused> => {
  const { planes, parallax, scale, sigma, tolerance } = scene;
  const { width, height } = planes[0];
  const area = Math.min(TILE_AREA / scale, width * height);
  const sources = fittingSources(scene, target, area);
  const { channels } = scene.views[sources[0].index];
  const image = blankImage(width * scale, height * scale, channels);
  const counts: number[] = [];
  for (const tile of planTiles(width, height, { margin: MARGIN, area })) {
    const region = widen(tile, MARGIN, { width, height });
    const disparities = await findDisparities(planes, sources, region, parallax, sigma ** 2 / channels);
    const merged = mergeGroups(await warpedGroups(scene, sources, region, disparities), tolerance ** 2);
    pasteTile(image, merged.image, tile, region, scale);
    for (let pixel = 0; pixel < merged.counts.length; pixel += 31) counts.push(merged.counts[pixel]);
  }
  return { image, count: medianOf(counts) };
});

export async function fuseViews(
  field: LightField,
  targets: ViewPlace[],
  fusion: Fusion,
  progress?: Progress,
): Promise<Fused[]> {
  const { enlarged = { scale: 1, views: field.views }, ...settings } = fusion;
  const { rows, columns } = field;
  // Even clean views are rounded, and differ by their aliasing.
  const grayLevel = grayLevelOf(field);
  const shared: Scene = {
    ...settings,
    ...enlarged,
    sigma: Math.hypot(fusion.sigma / grayLevel, 1),
    tolerance: Math.hypot(fusion.tolerance, grayLevel / 2),
    grid: { rows, columns },
    planes: field.views.map((view) => scaledBy(brightnessOf(view), 1 / grayLevel)),
  };
  const bytes = shared.views.reduce((sum, { data }) => sum + data.byteLength, 0);
  const fused: Fused[] = [];
  await (bytes > MOST_SHARED_BYTES ? runInThisProcess : spread)(fuseView, {
    shared,
    count: targets.length,
    progress,
    piece: (index) => targets[index],
    accept: (result) => void fused.push(result),
  });
  return fused;
}
