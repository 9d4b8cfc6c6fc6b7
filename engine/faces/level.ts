/** One resolution of the appearance model: its shape-free frame, its shape basis, and a photo as it sees it. */
import { blankImage, type Image, type Matrix } from "../arrays.ts";
import { withChannels } from "../coding/channels.ts";
import { sampleLinear } from "../coding/resample.ts";
import { zeros } from "../linalg/dense.ts";
import { multiply } from "../linalg/multiply.ts";
import { meanOf } from "../linalg/statistics.ts";
import { type Frame, toTexture } from "./frame.ts";
import { Mesh, type Raster } from "./mesh.ts";
import { align, boundsOf, centroid, invert, type Shape, type ShapeModel, type Similarity, transform } from "./shape.ts";

/** Room around the face in a window, as a share of its width. */
const WINDOW_MARGIN = 0.3;
/** Samples a side for a pixel of a window. More would take time and remove no more noise. */
const MOST_SAMPLES = 8;
/** Two shifts, a scale and a turn. */
export const POSE_PARAMETERS = 4;

/** The part of a photo around a face, upright and at the level's scale. */
export interface Window {
  image: Image;
  /** From the window to the photo. */
  pose: Similarity;
}

export class Level {
  readonly mesh: Mesh;
  /** The mean shape in the frame, and in a window. */
  readonly reference: Shape;
  readonly centred: Shape;
  readonly width: number;
  readonly height: number;
  readonly support: Float32Array;
  readonly raster: Raster;
  /** Orthonormal changes of shape, one a row: the pose and then the modes. */
  readonly basis: Matrix<Float64Array>;
  /** The prior's inverse variance for each of them. */
  readonly precisions: number[];
  readonly #margin: number;

  constructor(shapes: ShapeModel, faceWidth: number, modes: number) {
    const scaled = Float64Array.from(shapes.mean, (value) => faceWidth * value);
    const count = Math.min(modes, shapes.modes.rows);
    this.mesh = new Mesh(Float64Array.from(shapes.mean));
    const bounds = boundsOf(this.mesh.vertices(scaled));
    this.width = Math.ceil(bounds.width) + 1;
    this.height = Math.ceil(bounds.height) + 1;
    this.reference = transform(scaled, { a: 1, b: 0, dx: -bounds.left, dy: -bounds.top });
    this.#margin = Math.round(WINDOW_MARGIN * faceWidth);
    this.centred = this.reference.map((value) => value + this.#margin);
    this.raster = this.mesh.rasterize(this.reference, this.width, this.height);
    this.support = new Float32Array(this.width * this.height);
    for (const pixel of this.raster.pixels) this.support[pixel] = 1;

    const [x, y] = centroid(scaled);
    const around = transform(scaled, { a: 1, b: 0, dx: -x, dy: -y });
    this.basis = zeros(POSE_PARAMETERS + count, scaled.length);
    (["dx", "dy", "a", "b"] as const).forEach((parameter, row) => {
      const change = transform(around, { a: 0, b: 0, dx: 0, dy: 0, [parameter]: 1 });
      const length = Math.hypot(...change);
      this.basis.data.set(change.map((value) => value / length), row * scaled.length);
    });
    this.basis.data.set(shapes.modes.data.subarray(0, count * scaled.length), POSE_PARAMETERS * scaled.length);
    const variances = [...shapes.variances.subarray(0, count)].map((variance) => variance * faceWidth ** 2);
    this.precisions = [...Array(POSE_PARAMETERS).fill(0), ...variances.map((variance) => 1 / variance)];
  }

  frame(channels: number): Frame {
    return { width: this.width, height: this.height, channels, support: this.support };
  }

  /** The coordinates of a shape along the modes, whatever its pose. */
  modesOf(shape: Shape): Float64Array {
    const upright = transform(shape, invert(align(this.centred, shape)));
    const change = { rows: 1, columns: shape.length, data: upright.map((value, index) => value - this.centred[index]) };
    return multiply(change, this.basis, { transposeB: true }).data.subarray(POSE_PARAMETERS);
  }

  /** Each pixel is the mean over its area of the photo, which may be of any size. */
  window(photo: Image, shape: Shape): Window {
    const pose = align(this.centred, shape);
    const { a, b, dx, dy } = pose;
    const { channels } = photo;
    const image = blankImage(this.width + 2 * this.#margin, this.height + 2 * this.#margin, channels);
    const samples = Math.min(Math.round(Math.hypot(a, b)), MOST_SAMPLES) || 1;
    for (let row = 0; row < image.height * samples; row++) {
      for (let column = 0; column < image.width * samples; column++) {
        const x = (column + 0.5) / samples - 0.5;
        const y = (row + 0.5) / samples - 0.5;
        const to = (Math.round(y) * image.width + Math.round(x)) * channels;
        for (let channel = 0; channel < channels; channel++) {
          image.data[to + channel] += sampleLinear(photo, a * x - b * y + dx, b * x + a * y + dy, channel) /
            samples ** 2;
        }
      }
    }
    return { image, pose };
  }

  /** The shape-free texture of a window's image, in which the landmarks are at `shape`. */
  texture(image: Image, shape: Shape): Float32Array {
    return toTexture(this.mesh.warp(image, shape, this.raster, this));
  }

  /** The same from a photo. `describe` turns the window's pixels into what the texture is to hold. */
  textureOfPhoto(photo: Image, shape: Shape, describe: (window: Image) => Image): Float32Array {
    const { image, pose } = this.window(photo, shape);
    return this.texture(describe(image), transform(shape, invert(pose)));
  }
}

/** Central differences: for each channel in turn, across and then down. */
export function gradients({ width, height, channels, data }: Image): Image {
  const result = blankImage(width, height, 2 * channels);
  const line = width * channels;
  for (let y = 0, index = 0; y < height; y++) {
    for (let place = 0; place < line; place++, index++) {
      const left = place >= channels ? channels : 0;
      const right = place < line - channels ? channels : 0;
      result.data[2 * index] = (data[index + right] - data[index - left]) / 2;
      result.data[2 * index + 1] = (data[index + (y < height - 1 ? line : 0)] - data[index - (y > 0 ? line : 0)]) / 2;
    }
  }
  return result;
}

/** The gradient over its length plus the mean length, which light and skin hardly change. */
export function normalizedGradients(image: Image): Image {
  const slopes = gradients(withChannels(image, 1));
  const { data } = slopes;
  const lengths = new Float32Array(data.length / 2).map((_, at) =>
    Math.sqrt(data[2 * at] ** 2 + data[2 * at + 1] ** 2)
  );
  const mean = meanOf(lengths) || 1;
  return { ...slopes, data: data.map((slope, index) => slope / (lengths[index >> 1] + mean)) };
}
