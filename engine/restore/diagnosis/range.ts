import type { Image } from "../../arrays.ts";
import { Random } from "../../linalg/random.ts";
import { quantile } from "../../linalg/statistics.ts";
import { WHITE } from "../noise/clipping.ts";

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

/** Other data than 8-bit is taken to span its usual values, which a few extreme pixels do not move. */
export function grayScaleOf(image: Image): GrayScale {
  const sample = sampleOf(image);
  const isEightBit = sample.every((value) => Number.isInteger(value) && value >= 0 && value <= WHITE);
  if (isEightBit) return { black: 0, level: 1, isEightBit };
  const black = quantile(sample, TRIMMED);
  return { black, level: (quantile(sample, 1 - TRIMMED) - black) / WHITE, isEightBit };
}
