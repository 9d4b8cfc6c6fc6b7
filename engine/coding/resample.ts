/** Bicubic resampling (Keys, "Cubic convolution interpolation for digital image processing", 1981, with a = -1/2). */
import { blankImage, type Image } from "../arrays.ts";

/** The weight of a sample at this distance. */
export function cubic(distance: number): number {
  const x = Math.abs(distance);
  if (x < 1) return (1.5 * x - 2.5) * x * x + 1;
  return x < 2 ? ((2.5 - 0.5 * x) * x - 4) * x + 2 : 0;
}

/** A resampling kernel, which is zero from `reach` on. Distances are in pixels of the coarser of the two images. */
export interface Filter {
  reach: number;
  weight(distance: number): number;
}

export const BICUBIC: Filter = { reach: 2, weight: cubic };
/** It has no negative weights, so a result stays within the values that it is made of. */
export const BILINEAR: Filter = { reach: 1, weight: (x) => Math.max(1 - Math.abs(x), 0) };

export function gaussianFilter(deviation: number): Filter {
  return { reach: 3 * deviation + 0.5, weight: (x) => Math.exp(-0.5 * (x / deviation) ** 2) };
}

/** Output i is the sum over t below `count` of weights[i·count + t] times input starts[i] + t. */
interface Taps {
  count: number;
  starts: Int32Array;
  weights: Float32Array;
}

/** The kernel widens when it reduces, against aliasing. At an edge it is cut off and rescaled to sum to one. */
function resizeTaps(from: number, to: number, { reach, weight }: Filter): Taps {
  const step = from / to, widening = Math.max(step, 1);
  const count = Math.min(Math.ceil(2 * reach * widening), from);
  const starts = new Int32Array(to), weights = new Float32Array(to * count), row = new Float64Array(count);
  for (let index = 0; index < to; index++) {
    const centre = (index + 0.5) * step - 0.5;
    const start = starts[index] = Math.min(Math.max(Math.floor(centre - reach * widening) + 1, 0), from - count);
    let sum = 0;
    for (let tap = 0; tap < count; tap++) sum += row[tap] = weight((start + tap - centre) / widening);
    for (let tap = 0; tap < count; tap++) weights[index * count + tap] = row[tap] / sum;
  }
  return { count, starts, weights };
}

/** The usual count, for which the loops are unrolled. */
const ENLARGING_TAPS = 4;

function resizeAcross(image: Image, width: number, filter: Filter): Image {
  const { height, channels, data } = image, { count, starts, weights } = resizeTaps(image.width, width, filter);
  const result = blankImage(width, height, channels), output = result.data;
  for (let y = 0, to = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const first = (y * image.width + starts[x]) * channels;
      if (count === ENLARGING_TAPS) {
        const a = weights[4 * x], b = weights[4 * x + 1], c = weights[4 * x + 2], d = weights[4 * x + 3];
        for (let at = first; at < first + channels; at++) {
          output[to++] = a * data[at] + b * data[at + channels] + c * data[at + 2 * channels] +
            d * data[at + 3 * channels];
        }
        continue;
      }
      for (let channel = 0; channel < channels; channel++) {
        let sum = 0;
        for (let tap = 0; tap < count; tap++) sum += weights[x * count + tap] * data[first + tap * channels + channel];
        output[to++] = sum;
      }
    }
  }
  return result;
}

function resizeDown(image: Image, height: number, filter: Filter): Image {
  const { width, channels, data } = image, { count, starts, weights } = resizeTaps(image.height, height, filter);
  const result = blankImage(width, height, channels), output = result.data, line = width * channels;
  for (let y = 0; y < height; y++) {
    if (count === ENLARGING_TAPS) {
      const [a, b, c, d] = weights.subarray(4 * y, 4 * y + 4), first = starts[y] * line;
      for (let at = first, to = y * line; at < first + line; at++) {
        output[to++] = a * data[at] + b * data[at + line] + c * data[at + 2 * line] + d * data[at + 3 * line];
      }
      continue;
    }
    for (let tap = 0; tap < count; tap++) {
      const weight = weights[y * count + tap], from = (starts[y] + tap) * line, to = y * line;
      for (let index = 0; index < line; index++) output[to + index] += weight * data[from + index];
    }
  }
  return result;
}

/** Antialiased resizing, as Pillow's on floats. It does not clip, and always returns new data. */
export function resize(image: Image, width: number, height: number, filter: Filter = BICUBIC): Image {
  if (![width, height].every((length) => Number.isInteger(length) && length > 0)) {
    throw new RangeError(`An image cannot be resized to ${width}×${height} pixels.`);
  }
  return resizeDown(resizeAcross(image, width, filter), height, filter);
}

/** One channel at a place between pixels, whose centres have whole coordinates. Edge pixels repeat outward. */
export function sampleCubic({ width, height, channels, data }: Image, x: number, y: number, channel = 0): number {
  const left = Math.floor(x), top = Math.floor(y), right = width - 1;
  const x0 = Math.min(Math.max(left - 1, 0), right) * channels, w0 = cubic(x - left + 1);
  const x1 = Math.min(Math.max(left, 0), right) * channels, w1 = cubic(x - left);
  const x2 = Math.min(Math.max(left + 1, 0), right) * channels, w2 = cubic(x - left - 1);
  const x3 = Math.min(Math.max(left + 2, 0), right) * channels, w3 = cubic(x - left - 2);
  let sum = 0;
  for (let row = top - 1; row <= top + 2; row++) {
    const line = Math.min(Math.max(row, 0), height - 1) * width * channels + channel;
    sum += cubic(y - row) * (w0 * data[line + x0] + w1 * data[line + x1] + w2 * data[line + x2] + w3 * data[line + x3]);
  }
  return sum;
}

/** As `sampleCubic`, from the four nearest pixels. */
export function sampleLinear({ width, height, channels, data }: Image, x: number, y: number, channel = 0): number {
  const insideX = Math.min(Math.max(x, 0), width - 1), insideY = Math.min(Math.max(y, 0), height - 1);
  const left = Math.floor(insideX), top = Math.floor(insideY), across = insideX - left, down = insideY - top;
  const first = (top * width + left) * channels + channel;
  const next = across > 0 ? channels : 0, below = down > 0 ? width * channels : 0;
  const upper = data[first] + across * (data[first + next] - data[first]);
  const lower = data[first + below] + across * (data[first + below + next] - data[first + below]);
  return upper + down * (lower - upper);
}

/** A new image whose pixel (x, y) is sampled from `image` at `source(x, y)`. */
export function warp(
  image: Image,
  width: number,
  height: number,
  source: (x: number, y: number) => readonly [x: number, y: number],
): Image {
  const { channels } = image, result = blankImage(width, height, channels);
  for (let y = 0, to = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const place = source(x, y);
      for (let channel = 0; channel < channels; channel++) {
        result.data[to++] = sampleCubic(image, place[0], place[1], channel);
      }
    }
  }
  return result;
}
