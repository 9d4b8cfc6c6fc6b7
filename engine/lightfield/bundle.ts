/**
 * Bundle adjustment for rectification, by Levenberg and Marquardt with the points eliminated. Errors are measured in the
 * views as they were taken: measured after the homographies, they would fall to zero as those shrink every view.
 */
import { requireMemory } from "../backend/heap.ts";
import { type Convergence, iterate } from "../iterate.ts";
import { choleskySolveRows, regularizedCholesky } from "../linalg/cholesky.ts";
import { zeros } from "../linalg/dense.ts";
import { multiply } from "../linalg/multiply.ts";
import { medianOf } from "../linalg/statistics.ts";
import type { Progress } from "../progress.ts";
import { type Grid, middleOf } from "./field.ts";

export interface Sighting {
  view: number;
  x: number;
  y: number;
}

export interface Rig extends Grid {
  /** The sightings of each point. */
  tracks: Sighting[][];
  /** A pixel's size in their units. */
  pixel: number;
}

export interface Bundle {
  /** Eight entries of each view's homography from the rectified plane, then each column's place, then each row's. */
  cameras: Float64Array;
  /** x, y and disparity of each point. */
  points: Float64Array;
}

export interface Adjusting {
  /** Views that keep the identity. */
  pinned: number[];
  /** The step between rows to start from, where that between columns is 1. */
  rowStep: number;
  progress?: Progress;
}

/** One coordinate of one sighting: its error, and its derivatives by the point and by the cameras' entries at `slots`. */
interface Equation {
  error: number;
  byPoint: number[];
  slots: number[];
  byCamera: number[];
}

/** How far each kind of entry is expected to stray from its start. The points leave some changes of all views open. */
const LEEWAY = { homography: 0.05, place: 0.5, fixed: 1e-9 };
const IDENTITY = [1, 0, 0, 0, 1, 0, 0, 0];

function equationsOf(
  { rows, columns }: Grid,
  { cameras, points }: Bundle,
  point: number,
  { view, x, y }: Sighting,
): Equation[] {
  const first = 8 * view,
    column = 8 * rows * columns + view % columns,
    row = 8 * rows * columns + columns + Math.floor(view / columns);
  const disparity = points[3 * point + 2], g = cameras[first + 6], h = cameras[first + 7];
  const u = points[3 * point] + disparity * cameras[column], v = points[3 * point + 1] + disparity * cameras[row];
  const w = 1 / (g * u + h * v + 1);
  return [x, y].map((seen, axis) => {
    const at = first + 3 * axis, predicted = (cameras[at] * u + cameras[at + 1] * v + cameras[at + 2]) * w;
    const byU = (cameras[at] - predicted * g) * w, byV = (cameras[at + 1] - predicted * h) * w;
    return {
      error: seen - predicted,
      byPoint: [byU, byV, byU * cameras[column] + byV * cameras[row]],
      slots: [at, at + 1, at + 2, first + 6, first + 7, column, row],
      byCamera: [u * w, v * w, w, -predicted * u * w, -predicted * v * w, byU * disparity, byV * disparity],
    };
  });
}

/** The error of every sighting, track by track. */
export function distancesOf(rig: Rig, bundle: Bundle): number[] {
  return rig.tracks.flatMap((track, point) =>
    track.map((sighting) => Math.hypot(...equationsOf(rig, bundle, point, sighting).map(({ error }) => error)))
  );
}

/** Cauchy's loss with this width, so that a wrong match counts for little, and a pull of each entry to its start. */
interface Objective {
  width: number;
  start: Float64Array;
  pulls: Float64Array;
}

function costOf(rig: Rig, bundle: Bundle, { width, start, pulls }: Objective): number {
  const misfit = distancesOf(rig, bundle).reduce(
    (sum, error) => sum + width ** 2 * Math.log1p((error / width) ** 2),
    0,
  );
  return pulls.reduce((sum, pull, slot) => sum + pull * (bundle.cameras[slot] - start[slot]) ** 2, misfit);
}

function dampedStep(rig: Rig, bundle: Bundle, { width, start, pulls }: Objective, damping: number): Bundle {
  // The last column of each matrix is its right side.
  const size = start.length, line = size + 1, normal = zeros(line, line), coupling = zeros(3 * rig.tracks.length, line);
  const factors = rig.tracks.map((track, point) => {
    const own = zeros(3, 3), rows = coupling.data.subarray(3 * point * line, 3 * (point + 1) * line);
    for (const sighting of track) {
      const equations = equationsOf(rig, bundle, point, sighting);
      const weight = 1 / (1 + (equations[0].error ** 2 + equations[1].error ** 2) / width ** 2);
      for (const { error, byPoint, slots, byCamera } of equations) {
        const places = [...slots, size], values = [...byCamera, error];
        for (let i = 0; i < places.length; i++) {
          for (let j = 0; j < places.length; j++) {
            normal.data[places[i] * line + places[j]] += weight * values[i] * values[j];
          }
          for (let j = 0; j < 3; j++) rows[j * line + places[i]] += weight * values[i] * byPoint[j];
        }
        for (let entry = 0; entry < 9; entry++) {
          own.data[entry] += weight * byPoint[entry % 3] * byPoint[Math.floor(entry / 3)];
        }
      }
    }
    const { data: lower } = regularizedCholesky(own, damping);
    for (let at = 0; at < line; at++) {
      rows[at] /= lower[0];
      rows[line + at] = (rows[line + at] - lower[3] * rows[at]) / lower[4];
      rows[2 * line + at] = (rows[2 * line + at] - lower[6] * rows[at] - lower[7] * rows[line + at]) / lower[8];
    }
    return lower;
  });
  const eliminated = multiply(coupling, coupling, { transposeA: true }).data,
    reduced = zeros(size, size),
    right = zeros(1, size);
  for (let row = 0; row < size; row++) {
    const entry = (column: number): number => normal.data[row * line + column] - eliminated[row * line + column];
    for (let column = 0; column <= row; column++) reduced.data[row * size + column] = entry(column);
    reduced.data[row * (size + 1)] += pulls[row];
    right.data[row] = entry(size) + pulls[row] * (start[row] - bundle.cameras[row]);
  }
  const { data: change } = choleskySolveRows(regularizedCholesky(reduced, damping), right);
  const left =
    multiply(coupling, { rows: line, columns: 1, data: Float64Array.from([...change.map((value) => -value), 1]) }).data;
  const points = bundle.points.slice();
  factors.forEach((lower, point) => {
    const disparity = left[3 * point + 2] / lower[8], y = (left[3 * point + 1] - lower[7] * disparity) / lower[4];
    const x = (left[3 * point] - lower[3] * y - lower[6] * disparity) / lower[0];
    [x, y, disparity].forEach((step, entry) => points[3 * point + entry] += step);
  });
  return { cameras: bundle.cameras.map((value, slot) => value + change[slot]), points };
}

function startOf(rig: Rig, { pinned, rowStep }: Adjusting): { bundle: Bundle; leeways: number[] } {
  const { rows, columns, tracks } = rig, middle = middleOf(rig), reference = middle.row * columns + middle.column;
  const places = [
    ...Array.from({ length: columns }, (_, column) => column - middle.column),
    ...Array.from({ length: rows }, (_, row) => rowStep * (row - middle.row)),
  ];
  const views = Array.from({ length: rows * columns }, (_, view) => view);
  const isFixed = (view: number, entry: number): boolean =>
    pinned.includes(view) || (view === reference && entry % 3 === 2);
  const mean = (track: Sighting[], axis: "x" | "y"): number =>
    track.reduce((sum, seen) => sum + seen[axis], 0) / track.length;
  return {
    bundle: {
      cameras: Float64Array.from([...views.flatMap(() => IDENTITY), ...places]),
      points: Float64Array.from(tracks.flatMap((track) => [mean(track, "x"), mean(track, "y"), 0])),
    },
    leeways: [
      ...views.flatMap((view) => IDENTITY.map((_, entry) => isFixed(view, entry) ? LEEWAY.fixed : LEEWAY.homography)),
      ...places.map((place) => place === 0 ? LEEWAY.fixed : LEEWAY.place * Math.abs(place)),
    ],
  };
}

export async function adjust(rig: Rig, adjusting: Adjusting): Promise<Bundle & Convergence> {
  let { bundle, leeways } = startOf(rig, adjusting), damping = 1e-3;
  const start = bundle.cameras, { tracks, pixel } = rig;
  requireMemory(16 * start.length * (3 * tracks.length + 3 * start.length), `Rectifying by ${tracks.length} points`);
  const convergence = await iterate({ maxIterations: 60, tolerance: 1e-4, progress: adjusting.progress }, () => {
    // The better the points fit, the more they count against the pulls.
    const noise = Math.max(medianOf(distancesOf(rig, bundle)), 0.005 * pixel);
    const objective = {
      width: Math.max(4 * noise, pixel),
      start,
      pulls: Float64Array.from(leeways, (leeway) => (noise / leeway) ** 2),
    };
    const cost = costOf(rig, bundle, objective);
    for (; damping < 1e6; damping *= 10) {
      const moved = dampedStep(rig, bundle, objective, damping), fall = cost - costOf(rig, moved, objective);
      if (!(fall > 0)) continue;
      bundle = moved;
      damping = Math.max(damping / 10, 1e-12);
      return fall / cost;
    }
    return 0;
  });
  return { ...bundle, ...convergence };
}
