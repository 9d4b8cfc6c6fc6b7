/**
 * The two halves of min over x, k of ‖k ∗ x − y‖² + λ‖∇x‖₀ + γ‖k‖², on one gray crop y. From Xu, Zheng and Jia,
 * "Unnatural L0 sparse representation for natural image deblurring", 2013.
 */
import type { Floats, Image, Matrix } from "../../arrays.ts";
import { dot } from "../../linalg/dense.ts";
import { Grid, weigh } from "./grid.ts";

/** γ */
const RIDGE = 1;
/** The splitting's penalty doubles up to this. */
const LAST_PENALTY = 100;
const KERNEL_STEPS = 20;
const LAPLACIAN: Matrix = { rows: 3, columns: 3, data: Float32Array.of(0, -1, 0, -1, 4, -1, 0, -1, 0) };

/** A picture with few edges, x. */
export interface Cartoon {
  spectrum: Float32Array;
  /** 1 at each pixel whose gradient is not zero. */
  edges: Uint8Array;
  /** k ∗ x, as pixels. */
  blurred: Float32Array;
}

/** The crop in the grid's corner. The rest fades from each border to the opposite one, so that the grid has no seam. */
function bridged(crop: Image, { width, height, size }: Grid): Float32Array {
  const values = new Float32Array(size);
  const bridge = (start: number, step: number, known: number, length: number): void => {
    const from = values[start + (known - 1) * step], rise = (values[start] - from) / (length - known + 1);
    for (let place = known; place < length; place++) values[start + place * step] = from + rise * (place - known + 1);
  };
  for (let y = 0; y < crop.height; y++) {
    values.set(crop.data.subarray(y * crop.width, (y + 1) * crop.width), y * width);
    bridge(y * width, 1, crop.width, width);
  }
  for (let x = 0; x < width; x++) bridge(x, width, crop.height, height);
  return values;
}

/** Replaces a picture by ∇ᵀh, where h is its gradient with the squares under `least` set to zero, and marks the rest. */
function keepEdges(values: Float32Array, edges: Uint8Array, { width, height }: Grid, least: number): void {
  const firstRow = values.slice(0, width), above = new Float32Array(width);
  for (let y = 0; y < height; y++) {
    const row = y * width, first = values[row];
    const below = y + 1 < height ? values.subarray(row + width) : firstRow;
    let before = 0;
    for (let x = 0; x < width; x++) {
      const value = values[row + x];
      let across = (x + 1 < width ? values[row + x + 1] : first) - value, down = below[x] - value;
      const isEdge = +(across * across + down * down > least);
      across *= isEdge;
      down *= isEdge;
      edges[row + x] = isEdge;
      values[row + x] = before + above[x] - across - down;
      before = across;
      above[x] = down;
    }
    values[row] += before;
  }
  for (let x = 0; x < width; x++) values[x] += above[x];
}

function conjugateGradients(apply: (vector: Floats) => Floats, target: Floats, start: Matrix): Matrix {
  const solution = Float64Array.from(start.data);
  const residual = apply(solution).map((value, index) => target[index] - value), direction = residual.slice();
  let size = dot(residual, residual);
  for (let step = 0; step < KERNEL_STEPS && size > 1e-12; step++) {
    const moved = apply(direction), length = size / dot(direction, moved), last = size;
    for (let index = 0; index < solution.length; index++) {
      solution[index] += length * direction[index];
      residual[index] -= length * moved[index];
    }
    size = dot(residual, residual);
    for (let index = 0; index < solution.length; index++) {
      direction[index] = residual[index] + size / last * direction[index];
    }
  }
  return { ...start, data: solution };
}

export class BlurredCrop {
  readonly width: number;
  readonly height: number;
  readonly grid: Grid;
  /** y, on the grid. */
  readonly values: Float32Array;
  /** 1 where y is a convolution of the scene, and 0 on the bridges and near clipped highlights. */
  readonly trusted: Uint8Array;
  readonly #spectrum: Float32Array;
  readonly #laplacian: Float32Array;

  /** `side` is that of the kernels to be tried. `trusted` has a value for each pixel of the crop. */
  constructor(crop: Image, trusted: Uint8Array, side: number) {
    this.width = crop.width;
    this.height = crop.height;
    const grid = this.grid = new Grid(crop.width + side, crop.height + side);
    this.values = bridged(crop, grid);
    this.trusted = new Uint8Array(grid.size);
    for (let y = 0; y < crop.height; y++) {
      this.trusted.set(trusted.subarray(y * crop.width, (y + 1) * crop.width), y * grid.width);
    }
    this.#spectrum = grid.transform(this.values.slice());
    this.#laplacian = grid.responseOf(LAPLACIAN);
  }

  /** Solves for x by half-quadratic splitting. `edgeCost` is λ. */
  cartoonUnder(kernel: Matrix, edgeCost: number): Cartoon {
    const { grid } = this, laplacian = this.#laplacian, response = grid.responseOf(kernel);
    const pulled = grid.correlate(this.#spectrum, response), power = grid.correlate(response, response);
    const values = this.values.slice(), edges = new Uint8Array(grid.size);
    for (let penalty = 2 * edgeCost;; penalty *= 2) {
      keepEdges(values, edges, grid, edgeCost / penalty);
      grid.transform(values);
      for (let index = 0; index < values.length; index++) {
        values[index] = (pulled[index] + penalty * values[index]) / (power[index] + penalty * laplacian[index]);
      }
      if (penalty * 2 > LAST_PENALTY) break;
      grid.transform(values);
    }
    return { spectrum: values, edges, blurred: grid.transform(grid.convolve(values, response)) };
  }

  /** Solves for k on gradients, from the kernel that gave the cartoon. Where y is not trusted, k ∗ x stands for it. */
  kernelFor({ spectrum, blurred }: Cartoon, start: Matrix): Matrix {
    const { grid, values, trusted } = this, side = start.rows, seen = blurred.slice();
    for (let index = 0; index < seen.length; index++) if (trusted[index]) seen[index] = values[index];
    const lagsOf = (other: Float32Array, count: number): Matrix => {
      const lags = grid.kernelOf(weigh(grid.correlate(other, spectrum), this.#laplacian), count);
      return { ...lags, data: lags.data.map((value) => value * grid.size) };
    };
    // The normal equations need only the autocorrelation's short lags, so their steps run on a small grid.
    const small = new Grid(2 * side, 2 * side), gram = small.responseOf(lagsOf(spectrum, 2 * side - 1));
    const apply = (data: Floats): Floats =>
      small.kernelOf(weigh(small.responseOf({ ...start, data }), gram), side).data
        .map((value, index) => value + RIDGE * data[index]);
    return conjugateGradients(apply, lagsOf(grid.transform(seen), side).data, start);
  }
}
