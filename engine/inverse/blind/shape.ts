/** What keeps an estimated kernel a plausible blur. Kernels here are square, of odd side, and sum to one. */
import { asFloat32, type Matrix } from "../../arrays.ts";
import { resize } from "../../coding/resample.ts";
import { largestMagnitude } from "../../linalg/dense.ts";
import { medianOf } from "../../linalg/statistics.ts";

/** As a share of the kernel's sum. */
const LEAST_ISLAND = 0.05;
/** As a share of its peak. */
const MOST_HAZE = 0.15;

export const NO_BLUR: Matrix = { rows: 1, columns: 1, data: Float64Array.of(1) };

function withUnitSum(kernel: Matrix): Matrix {
  const sum = (kernel.data as Float64Array).reduce((total, value) => total + value, 0);
  return sum > 0 ? { ...kernel, data: kernel.data.map((value) => value / sum) } : reframed(NO_BLUR, kernel.rows);
}

/** The sets of positive entries that touch, at corners too. */
function islandsOf({ rows: side, data }: Matrix): number[][] {
  const isFree = Array.from(data, (value) => value > 0), islands: number[][] = [];
  for (let seed = 0; seed < data.length; seed++) {
    if (!isFree[seed]) continue;
    isFree[seed] = false;
    const island = [seed];
    for (const index of island) {
      const row = Math.floor(index / side), column = index % side;
      for (let y = Math.max(row - 1, 0); y <= Math.min(row + 1, side - 1); y++) {
        for (let x = Math.max(column - 1, 0); x <= Math.min(column + 1, side - 1); x++) {
          if (isFree[y * side + x]) island.push(y * side + x);
          isFree[y * side + x] = false;
        }
      }
    }
    islands.push(island);
  }
  return islands;
}

export interface Pruning {
  /** Entries under this share of the largest go. */
  floor: number;
  /** How many times the haze is taken off every entry. */
  hazes: number;
}

/**
 * Shading and texture leave a faint haze all over an estimate, which would grow from round to round. The frame's rim,
 * where no blur should be, shows how strong it is.
 */
function hazeOf({ rows: side, data }: Matrix): number {
  const rim = data.filter((_, index) => index < side || index >= side * (side - 1) || (index + 1) % side < 2);
  return medianOf(rim.map(Math.abs));
}

/** Without its haze, its weak and negative entries, and its faint islands. */
export function pruned(kernel: Matrix, { floor, hazes }: Pruning): Matrix {
  const peak = largestMagnitude(kernel.data), haze = Math.min(hazes * hazeOf(kernel), MOST_HAZE * peak);
  const least = Math.max(floor * peak, haze);
  const kept = withUnitSum({ ...kernel, data: kernel.data.map((value) => value > least ? value - haze : 0) });
  for (const island of islandsOf(kept)) {
    if (island.reduce((sum, index) => sum + kept.data[index], 0) >= LEAST_ISLAND) continue;
    for (const index of island) kept.data[index] = 0;
  }
  return withUnitSum(kept);
}

/** The row and column of the centre of mass. */
function centreOf({ rows: side, data }: Matrix): [number, number] {
  let row = 0, column = 0;
  data.forEach((value, index) => {
    row += value * Math.floor(index / side);
    column += value * (index % side);
  });
  return [row, column];
}

/** How far the kernel reaches from its centre of mass, along an axis. */
export function reachOf(kernel: Matrix): number {
  const [row, column] = centreOf(kernel).map(Math.round), side = kernel.rows;
  let reach = 0;
  kernel.data.forEach((value, index) => {
    if (value > 0) reach = Math.max(reach, Math.abs(Math.floor(index / side) - row), Math.abs(index % side - column));
  });
  return reach;
}

/** The kernel around its centre of mass in a frame of this side, enlarged by `zoom`. */
export function reframed(kernel: Matrix, side: number, zoom = 1): Matrix {
  const { rows, data } = kernel;
  // Without a zoom it moves by whole pixels, since interpolation would widen it.
  const [row, column] = centreOf(kernel).map((place) => zoom === 1 ? Math.round(place) : place);
  const at = (y: number, x: number): number => y >= 0 && y < rows && x >= 0 && x < rows ? data[y * rows + x] : 0;
  const sampled = new Float64Array(side * side).map((_, index) => {
    const y = row + (Math.floor(index / side) - (side >> 1)) / zoom, x = column + (index % side - (side >> 1)) / zoom;
    const top = Math.floor(y), left = Math.floor(x);
    const along = (line: number): number => at(line, left) + (x - left) * (at(line, left + 1) - at(line, left));
    return along(top) + (y - top) * (along(top + 1) - along(top));
  });
  return withUnitSum({ rows: side, columns: side, data: sampled });
}

/** The kernel, scaled down to this side if it is wider. */
export function reduced(kernel: Matrix, side: number): Matrix {
  if (kernel.rows <= side) return kernel;
  const image = { width: kernel.rows, height: kernel.rows, channels: 1, data: asFloat32(kernel.data) };
  return withUnitSum({ rows: side, columns: side, data: resize(image, side, side).data });
}
