/** What one gray level is in data of any units. */
import type { Image } from "../arrays.ts";
import { Random } from "../linalg/random.ts";
import { quantile } from "../linalg/statistics.ts";

export const WHITE = 255;
const SAMPLE = 2048;
const TRIMMED = 0.005;

/** A value is black + level · its gray level of 255. */
export interface GrayScale {
  black: number;
  level: number;
  /** Whole numbers from 0 to 255, whose black and white are known. */
  isEightBit: boolean;
}

/** Sorted values from all over the image. */
export function sampleOf({ data }: Image): Float64Array {
  return Float64Array.from(new Random(0).sample(data.length, SAMPLE), (index) => data[index]).sort();
}

/** Takes the usual values, which a few extreme pixels do not move, for black to white. */
export function usualScaleOf(image: Image, sample: Float64Array = sampleOf(image)): GrayScale {
  const black = quantile(sample, TRIMMED);
  return { black, level: (quantile(sample, 1 - TRIMMED) - black) / WHITE, isEightBit: false };
}

/** Only 8-bit data says where its black and white are. */
export function grayScaleOf(image: Image): GrayScale {
  const sample = sampleOf(image);
  const isEightBit = sample.every((value) => Number.isInteger(value) && value >= 0 && value <= WHITE);
  return isEightBit ? { black: 0, level: 1, isEightBit } : usualScaleOf(image, sample);
}
