import type { Image } from "../arrays.ts";
import { brightnessOf } from "../coding/channels.ts";
import { cellMeans, smoothed } from "../coding/local-mean.ts";
import { sumOfSquares } from "../linalg/dense.ts";
import { SCALES, whiteLevels } from "./bands.ts";

/** A value is zero + gain · a count of photons. A sensor's read noise shows as a lower zero. */
export interface PhotonLaw {
  zero: number;
  gain: number;
}

/** Noise that is correlated along the scan lines alone. */
export interface Scan {
  /** Between the noise of neighbouring pixels. */
  correlation: number;
  isVertical: boolean;
}

export interface NoiseModel {
  /** The deviation of a sample, where the gain is 1. */
  sigma: number;
  /** The deviation in each band, where the gain is 1. */
  levels: number[];
  correlated: boolean;
  /** How the noise varies with brightness: its gain at evenly spaced values. Absent where it does not vary. */
  curve?: { darkest: number; brightest: number; gains: number[] };
  /** In place of a curve. */
  photons?: PhotonLaw;
  /** The other fields then describe the noise once it has been `whitened`. */
  scan?: Scan;
}

export function whiteNoise(sigma: number, channels: number): NoiseModel {
  return { sigma, levels: whiteLevels(sigma, channels), correlated: false };
}

/** The deviation of a sample, from the bands' deviations. Each scale holds a quarter of the coefficients of the last. */
export function sigmaOfLevels(levels: number[]): number {
  const channels = levels.length > SCALES ? 3 : 1;
  const variance = levels.reduce((sum, level, band) => {
    const scale = band % SCALES;
    const share = (scale === SCALES - 1 ? 1 : 0.75) / 4 ** scale;
    return sum + (band < SCALES ? 1 : 2) * share * level * level;
  }, 0);
  return Math.sqrt(variance / channels);
}

export function gainAt({ sigma, curve, photons }: NoiseModel, brightness: number): number {
  if (photons) return Math.sqrt(photons.gain * Math.max(brightness - photons.zero, photons.gain / 8)) / sigma;
  if (!curve) return 1;
  const { darkest, brightest, gains } = curve;
  const last = gains.length - 1;
  const position = Math.min(Math.max((brightness - darkest) / (brightest - darkest), 0), 1) * last;
  const before = Math.min(Math.floor(position), last - 1);
  return gains[before] + (position - before) * (gains[before + 1] - gains[before]);
}

/** The gain in each square of `side` pixels, from the brightness around it. Nothing where the noise is even. */
export function gainMap(image: Image, noise: NoiseModel, side: number): Image | undefined {
  if (!noise.curve && !noise.photons) return undefined;
  const gains = smoothed(cellMeans(brightnessOf(image), side));
  for (let at = 0; at < gains.data.length; at++) gains.data[at] = gainAt(noise, gains.data[at]);
  return gains;
}

/** The root of the mean square of the gains. */
export function overallGain(gains?: Float32Array): number {
  return gains ? Math.sqrt(sumOfSquares(gains) / gains.length) : 1;
}

export function scaledNoise(noise: NoiseModel, factor: number): NoiseModel {
  return { ...noise, sigma: factor * noise.sigma, levels: noise.levels.map((level) => factor * level) };
}
