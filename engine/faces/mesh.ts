/** Piecewise-affine warps, over a Delaunay mesh of the landmarks and of a rim around them. */
import Delaunator from "delaunator";
import { blankImage, type Image } from "../arrays.ts";
import { sampleLinear } from "../coding/resample.ts";
import { centroid, type Shape } from "./shape.ts";

/** The rim lies this much further from the centre than the outline, so that the edge of the jaw is in the texture. */
const RIM = 1.12;

/** Pixels of a grid, each as a mean of its triangle's three corners. */
export interface Raster {
  pixels: number[];
  corners: number[];
  weights: number[];
}

export class Mesh {
  readonly #outline: Uint32Array;
  readonly #triangles: Uint32Array;

  constructor(shape: Shape) {
    this.#outline = new Delaunator(shape).hull;
    this.#triangles = new Delaunator(this.vertices(shape)).triangles;
  }

  get isFlat(): boolean {
    return this.#triangles.length === 0;
  }

  /** The landmarks and then the rim. This is linear, so it also takes a change of shape. */
  vertices(shape: Shape): Shape {
    const centre = centroid(shape);
    const rim = [...this.#outline].flatMap((point) =>
      centre.map((at, axis) => at + RIM * (shape[2 * point + axis] - at))
    );
    return Float64Array.of(...shape, ...rim);
  }

  /** The pixels of a grid that the shape covers. */
  rasterize(shape: Shape, width: number, height: number): Raster {
    const vertices = this.vertices(shape), raster: Raster = { pixels: [], corners: [], weights: [] };
    const taken = new Uint8Array(width * height);
    for (let first = 0; first < this.#triangles.length; first += 3) {
      const corners = [...this.#triangles.subarray(first, first + 3)];
      const [xs, ys] = [0, 1].map((axis) => corners.map((corner) => vertices[2 * corner + axis]));
      const [ux, uy, vx, vy] = [xs[1] - xs[0], ys[1] - ys[0], xs[2] - xs[0], ys[2] - ys[0]], area = ux * vy - uy * vx;
      const right = Math.min(Math.max(...xs), width - 1), bottom = Math.min(Math.max(...ys), height - 1);
      for (let y = Math.max(Math.ceil(Math.min(...ys)), 0); y <= bottom; y++) {
        for (let x = Math.max(Math.ceil(Math.min(...xs)), 0); x <= right; x++) {
          const u = ((x - xs[0]) * vy - (y - ys[0]) * vx) / area, v = ((y - ys[0]) * ux - (x - xs[0]) * uy) / area;
          if (!(Math.min(u, v, 1 - u - v) > -1e-9) || taken[y * width + x]) continue;
          taken[y * width + x] = 1;
          raster.pixels.push(y * width + x);
          raster.corners.push(...corners);
          raster.weights.push(1 - u - v, u, v);
        }
      }
    }
    return raster;
  }

  /** Where the raster's pixels lie when the landmarks are at `shape`: x and y for each. */
  locate({ pixels, corners, weights }: Raster, shape: Shape): Float64Array {
    const vertices = this.vertices(shape), places = new Float64Array(2 * pixels.length);
    for (let pixel = 0, at = 0; pixel < pixels.length; pixel++) {
      for (let corner = 0; corner < 3; corner++, at++) {
        places[2 * pixel] += weights[at] * vertices[2 * corners[at]];
        places[2 * pixel + 1] += weights[at] * vertices[2 * corners[at] + 1];
      }
    }
    return places;
  }

  /** The raster's grid, filled from `source`, in which the landmarks are at `shape`. It is zero outside the mesh. */
  warp(source: Image, shape: Shape, raster: Raster, { width, height }: Pick<Image, "width" | "height">): Image {
    const { channels } = source, result = blankImage(width, height, channels), places = this.locate(raster, shape);
    raster.pixels.forEach((pixel, index) => {
      for (let channel = 0; channel < channels; channel++) {
        result.data[pixel * channels + channel] = sampleLinear(
          source,
          places[2 * index],
          places[2 * index + 1],
          channel,
        );
      }
    });
    return result;
  }

  /**
   * The warp to `shape` after a small one that moves `reference` by `change`. Each landmark's move is carried by its
   * triangles, averaged by their areas (Matthews and Baker, "Active appearance models revisited", 2004).
   */
  compose(reference: Shape, shape: Shape, change: Shape): Shape {
    const from = this.vertices(reference), to = this.vertices(shape);
    const moves = new Float64Array(shape.length), areas = new Float64Array(shape.length / 2);
    this.#triangles.forEach((point, index) => {
      if (point >= areas.length) return;
      const [u, v] = [1, 2].map((step) => 2 * this.#triangles[index - index % 3 + (index + step) % 3]), at = 2 * point;
      const ux = from[u] - from[at], uy = from[u + 1] - from[at + 1];
      const vx = from[v] - from[at], vy = from[v + 1] - from[at + 1];
      const alongU = change[at] * vy - change[at + 1] * vx, alongV = change[at + 1] * ux - change[at] * uy;
      for (const axis of [0, 1]) {
        moves[at + axis] += alongU * (to[u + axis] - to[at + axis]) + alongV * (to[v + axis] - to[at + axis]);
      }
      areas[point] += ux * vy - uy * vx;
    });
    // A landmark that repeats another is in no triangle.
    return shape.map((value, index) => value + (areas[index >> 1] ? moves[index] / areas[index >> 1] : change[index]));
  }
}
