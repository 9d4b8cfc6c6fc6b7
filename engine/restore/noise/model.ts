import { SCALES, whiteLevels } from "./bands.ts";

export interface NoiseModel {
  /** The deviation of a sample, where the gain is 1. */
  sigma: number;
  /** The deviation in each band, where the gain is 1. */
  levels: number[];
  correlated: boolean;
  /** How the noise varies with brightness: its gain at evenly spaced values. Absent where it does not vary. */
  curve?: { darkest: number; brightest: number; gains: number[] };
}

export function whiteNoise(sigma: number, channels: number): NoiseModel {
  return { sigma, levels: whiteLevels(sigma, channels), correlated: false };
}

/** The deviation of a sample, from the bands' deviations. Each scale holds a quarter of the coefficients of the last. */
export function sigmaOfLevels(levels: number[]): number {
  const channels = levels.length > SCALES ? 3 : 1;
  const variance = levels.reduce((sum, level, band) => {
    const scale = band % SCALES, share = (scale === SCALES - 1 ? 1 : 0.75) / 4 ** scale;
    return sum + (band < SCALES ? 1 : 2) * share * level * level;
  }, 0);
  return Math.sqrt(variance / channels);
}

export function gainAt({ curve }: NoiseModel, brightness: number): number {
  if (!curve) return 1;
  const { darkest, brightest, gains } = curve, last = gains.length - 1;
  const position = Math.min(Math.max((brightness - darkest) / (brightest - darkest), 0), 1) * last;
  const before = Math.min(Math.floor(position), last - 1);
  return gains[before] + (position - before) * (gains[before + 1] - gains[before]);
}
