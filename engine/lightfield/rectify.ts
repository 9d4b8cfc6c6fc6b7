/**
 * Rectifies a camera array: one homography a view, such that a point seen at (x, y) with disparity s lies at
 * (x + s·bᶜ, y + s·bʳ) in the view of row r and column c, where b are the cameras' places. Li, "Image patch modeling in
 * a light field", 2014, appendix A.
 */
import { inverse, Matrix as SmallMatrix } from "ml-matrix";
import type { Image } from "../arrays.ts";
import { warp } from "../coding/resample.ts";
import type { Convergence } from "../iterate.ts";
import { sumOfSquares } from "../linalg/dense.ts";
import { type Progress, stage } from "../progress.ts";
import { Refusal } from "../refusal.ts";
import { adjust, type Bundle, distancesOf, type Rig, type Sighting } from "./bundle.ts";
import { isInGrid, middleOf, type ViewPlace } from "./field.ts";

/** Where one scene point shows in one view, in pixels from the centre of the first one. */
export interface Correspondence extends ViewPlace {
  point: string | number;
  x: number;
  y: number;
}

export interface CameraArray {
  rows: number;
  columns: number;
  /** Of a view. */
  width: number;
  height: number;
}

/** 3×3, by rows. It maps (x, y, 1) of a view as it was taken to the rectified view. */
export type Homography = number[][];

export interface Rectification extends Convergence {
  /** In row order. */
  homographies: Homography[];
  /** The cameras' places, from the middle one, in units of the mean step between columns. */
  baselines: { columns: number[]; rows: number[] };
  /** Root mean square distances, in pixels, of the points from where a light field would have them. */
  residuals: { before: number; after: number; views: number[] };
}

const LEAST_POINTS = 4;

function checkCorrespondence(
  { point, row, column, x, y }: Correspondence,
  { rows, columns, width, height }: CameraArray,
): void {
  if (!isInGrid({ row, column }, { rows, columns })) {
    throw new Refusal(
      "content",
      `points: point ${point} is in view ${row},${column}, but views run from 0,0 to ${rows - 1},${columns - 1}.`,
    );
  }
  // A detector may place a corner a little outside the frame.
  if (Math.abs(x / width - 0.5) <= 1 && Math.abs(y / height - 0.5) <= 1) return;
  throw new Refusal("content", `points: point ${point} is at ${x},${y}, far outside a view of ${width}×${height}.`);
}

/** The sightings of each point that more than one view has, in units of half the longer side from the centre. */
function tracksOf(correspondences: Correspondence[], array: CameraArray, unit: number): Sighting[][] {
  const tracks = new Map<string | number, Sighting[]>();
  for (const correspondence of correspondences) {
    checkCorrespondence(correspondence, array);
    const { point, row, column, x, y } = correspondence,
      track = tracks.get(point) ?? [],
      view = row * array.columns + column;
    if (track.some((sighting) => sighting.view === view)) {
      throw new Refusal("content", `points: point ${point} is listed twice for view ${row},${column}.`);
    }
    track.push({ view, x: (x - (array.width - 1) / 2) / unit, y: (y - (array.height - 1) / 2) / unit });
    tracks.set(point, track);
  }
  return [...tracks.values()].filter((track) => track.length > 1);
}

function isOnOneLine(sightings: Sighting[]): boolean {
  const mean = (value: (sighting: Sighting) => number): number =>
    sightings.reduce((sum, sighting) => sum + value(sighting), 0) / sightings.length;
  const centreX = mean(({ x }) => x), centreY = mean(({ y }) => y);
  const xx = mean(({ x }) => (x - centreX) ** 2), yy = mean(({ y }) => (y - centreY) ** 2);
  return xx * yy - mean(({ x, y }) => (x - centreX) * (y - centreY)) ** 2 <= 1e-5 * (xx + yy) ** 2;
}

/** Every view needs points in general position, and a chain of shared points to the middle view. */
function requireDetermined(tracks: Sighting[][], { rows, columns }: CameraArray, middle: number): void {
  const linked = new Set([middle]), byView = Array.from({ length: rows * columns }, (): Sighting[] => []);
  for (const sighting of tracks.flat()) byView[sighting.view].push(sighting);
  for (let before = 0; before < linked.size;) {
    before = linked.size;
    for (const track of tracks) {
      if (track.some(({ view }) => linked.has(view))) track.forEach(({ view }) => linked.add(view));
    }
  }
  const refusal = (view: number, fault: string): Refusal =>
    new Refusal("content", `points: view ${Math.floor(view / columns)},${view % columns} ${fault}.`);
  for (const [view, seen] of byView.entries()) {
    if (seen.length < LEAST_POINTS) {
      throw refusal(view, `shares ${seen.length} points with other views, and needs ${LEAST_POINTS}`);
    }
    if (isOnOneLine(seen)) throw refusal(view, "has all its points on one line");
  }
  for (const view of byView.keys()) {
    if (!linked.has(view)) throw refusal(view, "has no chain of shared points to the middle view");
  }
}

function rootMeanSquare(values: number[]): number {
  return Math.sqrt(sumOfSquares(values) / values.length);
}

function inverted(matrix: Homography): Homography {
  return inverse(new SmallMatrix(matrix)).to2DArray();
}

function homographyOf({ cameras }: Bundle, view: number, { width, height }: CameraArray, unit: number): Homography {
  const [a, b, c, d, e, f, g, h] = cameras.subarray(8 * view);
  const toPixels = new SmallMatrix([[unit, 0, (width - 1) / 2], [0, unit, (height - 1) / 2], [0, 0, 1]]);
  const matrix = toPixels.mmul(inverse(new SmallMatrix([[a, b, c], [d, e, f], [g, h, 1]]))).mmul(inverse(toPixels));
  return matrix.div(matrix.get(2, 2)).to2DArray();
}

export async function findRectification(
  array: CameraArray,
  correspondences: Correspondence[],
  progress?: Progress,
): Promise<Rectification> {
  const { rows, columns } = array, unit = Math.max(array.width, array.height) / 2;
  if (rows * columns < 2) throw new Refusal("option", `views must be at least two cameras, not ${rows}x${columns}.`);
  const { row, column } = middleOf({ rows, columns }), middle = row * columns + column;
  const tracks = tracksOf(correspondences, array, unit), rig: Rig = { rows, columns, tracks, pixel: 1 / unit };
  requireDetermined(tracks, array, middle);

  const everyView = Array.from({ length: rows * columns }, (_, view) => view);
  const typical = (bundle: Bundle): number =>
    distancesOf(rig, bundle).sort((a, b) => a - b)[Math.floor(0.7 * tracks.flat().length)];
  // Rows may be counted upward or downward, and no small step leads from the one to the other.
  const bestOfBoth = async (pinned: number[], share: Progress): Promise<Bundle & Convergence> => {
    const downward = await adjust(rig, { pinned, rowStep: 1, progress: stage(share, 0, 0.5) });
    if (rows === 1 || columns === 1) return downward;
    const upward = await adjust(rig, { pinned, rowStep: -1, progress: stage(share, 0.5, 1) });
    return typical(upward) < 0.98 * typical(downward) ? upward : downward;
  };
  const untouched = await bestOfBoth(everyView, stage(progress, 0, 0.1));
  const free = await bestOfBoth([], stage(progress, 0.1, 0.7));
  const rowStep = Math.sign(free.cameras.at(-1)! - free.cameras.at(-rows)!) || 1;
  const anchored = await adjust(rig, { pinned: [middle], rowStep, progress: stage(progress, 0.7, 1) });
  // The middle view stays as it was taken, unless that camera is itself turned against the array.
  const bundle = typical(anchored) <= 1.05 * typical(free) + 0.005 / unit ? anchored : free;

  const distances = distancesOf(rig, bundle).map((distance) => distance * unit), sightings = tracks.flat();
  const places = [...bundle.cameras.subarray(8 * rows * columns)];
  const step = columns > 1
    ? (places[columns - 1] - places[0]) / (columns - 1)
    : (places[rows] - places[1]) / (rows - 1);
  return {
    homographies: everyView.map((view) => homographyOf(bundle, view, array, unit)),
    baselines: {
      columns: places.slice(0, columns).map((place) => place / step),
      rows: places.slice(columns).map((place) => place / step),
    },
    residuals: {
      before: unit * rootMeanSquare(distancesOf(rig, untouched)),
      after: rootMeanSquare(distances),
      views: everyView.map((view) => rootMeanSquare(distances.filter((_, index) => sightings[index].view === view))),
    },
    iterations: bundle.iterations,
    converged: bundle.converged,
  };
}

/** The view after its homography, at the same size. Where the camera saw nothing, its edge pixels repeat. */
export function rectifyView(view: Image, homography: Homography): Image {
  const [[a, b, c], [d, e, f], [g, h, i]] = inverted(homography);
  return warp(view, view.width, view.height, (x, y) => {
    const depth = Math.max(g * x + h * y + i, 1e-9);
    return [(a * x + b * y + c) / depth, (d * x + e * y + f) / depth];
  });
}
