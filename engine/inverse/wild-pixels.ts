/**
 * Hot pixels and no-data values, such as −9999. They are no part of the picture, and a solver would spread them over
 * it. So it works on the picture without them, and they come back as they were.
 */
import type { Image } from "../arrays.ts";
import { Random } from "../linalg/random.ts";
import { fillSmoothly, pixelsOf } from "./holes.ts";

const SAMPLE = 4096;
/** At each end, this share of the distinct values is taken for extremes. Fewer than `LEAST_DISTINCT` have none. */
const TRIMMED = 0.01, LEAST_DISTINCT = 8;
/** The usual range reaches this many times the span of the other values past them. */
const REACH = 3;
/** A point of light gives its neighbours more than this share of its height, under a Gaussian blur from 0.6 pixels. */
const FLANK = 0.25;

const TAME = 0, LONE = 1, IN_PATCH = 2;

/** Each value counts once, so that a no-data value is an extreme however much of the image it takes. */
export function usualRange({ channels, data }: Image, channel: number, missing?: Uint8Array): [number, number] {
  const pixels = new Random(0).sample(data.length / channels, SAMPLE).filter((pixel) => !missing?.[pixel]);
  const distinct = Float32Array.from(pixels, (pixel) => data[pixel * channels + channel]).sort()
    .filter((value, index, sorted) => value !== sorted[index - 1]);
  if (distinct.length < LEAST_DISTINCT) return [-Infinity, Infinity];
  const trimmed = Math.ceil(TRIMMED * distinct.length), low = distinct[trimmed], high = distinct.at(-1 - trimmed)!;
  return [low - REACH * (high - low), high + REACH * (high - low)];
}

/** A value outside the usual range is wild if it has no flank: each neighbour is either the same or far lower. */
function kindOf(image: Image, index: number, middle: number, missing?: Uint8Array): number {
  const { width, height, channels, data } = image, pixel = Math.floor(index / channels);
  const x = pixel % width, y = (pixel - x) / width, flank = FLANK * Math.abs(data[index] - middle);
  let kind = LONE;
  for (let row = Math.max(y - 1, 0); row <= Math.min(y + 1, height - 1); row++) {
    for (let column = Math.max(x - 1, 0); column <= Math.min(x + 1, width - 1); column++) {
      const neighbour = row * width + column, value = data[index + (neighbour - pixel) * channels];
      if (neighbour === pixel || missing?.[neighbour]) continue;
      if (value === data[index]) kind = IN_PATCH;
      else if (Math.abs(value - middle) > flank) return TAME;
    }
  }
  return kind;
}

/** A kind for each pixel, if any is wild. */
function findWild(image: Image, missing?: Uint8Array): Uint8Array | undefined {
  const { channels, data } = image;
  let kinds: Uint8Array | undefined;
  for (let channel = 0; channel < channels; channel++) {
    const [low, high] = usualRange(image, channel, missing);
    for (let pixel = 0, index = channel; index < data.length; pixel++, index += channels) {
      if (!(data[index] < low || data[index] > high) || missing?.[pixel]) continue;
      const kind = kindOf(image, index, (low + high) / 2, missing);
      if (kind !== TAME) (kinds ??= new Uint8Array(data.length / channels))[pixel] = kind;
    }
  }
  return kinds;
}

/** For each pixel of the result that is to be wild, the pixel to take it from. A hole within a patch joins it. */
function wildSources(image: Image, kinds: Uint8Array, missing?: Uint8Array): Int32Array {
  const sources = new Int32Array(kinds.length).fill(-1), { width, height } = image;
  for (const pixel of pixelsOf(kinds)) sources[pixel] = pixel;
  if (!missing) return sources;
  const { data: shares } = fillSmoothly({
    image: { width, height, channels: 1, data: new Float32Array(kinds).map((kind) => Number(kind === IN_PATCH)) },
    missing: missing.map((lost, pixel) => Number(lost > 0 || kinds[pixel] === LONE)),
  }).image;
  const reached = [...pixelsOf(kinds)].filter((pixel) => shares[pixel] > 0.5);
  for (const pixel of reached) {
    const x = pixel % width;
    for (const next of [x > 0 ? pixel - 1 : -1, x < width - 1 ? pixel + 1 : -1, pixel - width, pixel + width]) {
      if (!missing[next] || sources[next] >= 0 || shares[next] <= 0.5) continue;
      sources[next] = sources[pixel];
      reached.push(next);
    }
  }
  return sources;
}

export interface Tamed {
  /** Smooth where the wild pixels were, or the image itself if it has none. */
  image: Image;
  /** Sets the wild pixels in a result, in place. */
  putBack(result: Image): Image;
}

/** What `missing` marks is not looked at. */
export function tame(image: Image, missing?: Uint8Array): Tamed {
  const kinds = findWild(image, missing), { channels, data } = image;
  if (!kinds) return { image, putBack: (result) => result };
  return {
    image: fillSmoothly({ image, missing: missing ? kinds.map((kind, pixel) => kind | missing[pixel]) : kinds }).image,
    putBack(result): Image {
      wildSources(image, kinds, missing).forEach((source, pixel) => {
        for (let channel = 0; source >= 0 && channel < channels; channel++) {
          result.data[pixel * channels + channel] = data[source * channels + channel];
        }
      });
      return result;
    },
  };
}
