/**
 * Whole-number files clip their noise at black and white, which weakens it there and pulls the mean toward gray
 * (Foi, "Clipped noisy images: heteroskedastic modeling and practical denoising", 2009).
 */
import type { Image } from "../arrays.ts";
import { WHITE } from "../coding/gray-scale.ts";
import { gainAt, type NoiseModel, whiteNoise } from "./model.ts";

/** Past this many deviations from a bound, clipping no longer matters. */
const REACH = 3;
const STEPS = 256;
const STEP = 0.01;
const SHIFTS_PER_LEVEL = 16;

interface Clipped {
  /** How far the unclipped mean lies from the bound. */
  truth: number;
  variance: number;
  /** The share of samples on the bound. */
  share: number;
}

/** For unit noise, by how far the clipped mean lies from the bound, in steps from 0 to REACH. */
const TABLE: Clipped[] = (() => {
  // Each integral of the normal density is the derivative of the next: share inside, mean, and half the mean square.
  const table: Clipped[] = [];
  let inside = 0;
  let mean = 0;
  let meanSquare = 0;
  for (let truth = -6; table.length <= STEPS; truth += STEP) {
    const gained = STEP * Math.exp(-0.5 * (truth - STEP / 2) ** 2) / Math.sqrt(2 * Math.PI);
    const risen = STEP * (inside + gained / 2);
    meanSquare += 2 * STEP * (mean + risen / 2);
    mean += risen;
    inside += gained;
    while (mean >= table.length * REACH / STEPS) {
      table.push({ truth, variance: meanSquare - mean * mean, share: 1 - inside });
    }
  }
  return table;
})();

function clippedAt(mean: number, sigma: number): Clipped | undefined {
  const distance = Math.max(Math.min(mean, WHITE - mean), 0) / sigma;
  return distance < REACH ? TABLE[Math.round(distance * STEPS / REACH)] : undefined;
}

/** Whether the values lie between black and white, and some of them on either. */
export function looksClipped({ data }: Image): boolean {
  for (let index = 0; index < data.length; index++) if (!(data[index] >= 0 && data[index] <= WHITE)) return false;
  for (let index = 0, onBound = 0; index < data.length; index++) {
    if ((data[index] === 0 || data[index] === WHITE) && ++onBound > data.length / 2000) return true;
  }
  return false;
}

/** The share of the noise's variance that clipping leaves, where the clipped samples have this mean. */
export function varianceLeft(mean: number, sigma: number): number {
  return clippedAt(mean, sigma)?.variance ?? 1;
}

/** Moves the denoised means of clipped samples, in place, back to where the unclipped ones were. */
export function undoClipping(denoised: Image, noisy: Image, noise: NoiseModel): void {
  const { data } = denoised;
  const [nearBlack, nearWhite] = [0, WHITE].map((bound) => noise.sigma * gainAt(noise, bound));
  // A sigma that is too high would crush the shadows, so correct only as far as clipping is really seen.
  let expected = 1e-9;
  let seen = 0;
  for (let index = 0; index < data.length; index += 1 + 6 * Math.ceil(data.length / 300_000)) {
    const clipped = clippedAt(data[index], data[index] < WHITE / 2 ? nearBlack : nearWhite);
    if (!clipped || clipped.truth < 0.5) continue;
    expected += clipped.share;
    if (noisy.data[index] === 0 || noisy.data[index] === WHITE) seen++;
  }
  const trust = Math.min(1.2 * seen / expected, 1);
  // A table for every value, since a test of each sample against the bounds is a branch that cannot be predicted.
  const shifts = new Float32Array(WHITE * SHIFTS_PER_LEVEL + 1);
  for (let entry = 0; entry < shifts.length; entry++) {
    const value = entry / SHIFTS_PER_LEVEL;
    const sigma = value < WHITE / 2 ? nearBlack : nearWhite;
    const clipped = clippedAt(value, sigma);
    if (!clipped) continue;
    const distance = Math.min(Math.max(clipped.truth * sigma, 0), WHITE / 2);
    shifts[entry] = (value < WHITE / 2 ? distance : WHITE - distance) - value;
  }
  shiftByTable(data, shifts, trust);
}

function shiftByTable(data: Float32Array, shifts: Float32Array, trust: number): void {
  for (let index = 0; index < data.length; index++) {
    const value = data[index];
    const inside = value < 0 ? 0 : value > WHITE ? WHITE : value;
    data[index] = value + trust * (inside - value + shifts[inside * SHIFTS_PER_LEVEL + 0.5 | 0]);
  }
}

/** `undoClipping` under white noise, if the noisy image looks clipped. It changes `denoised`, and returns it. */
export function unclipped(denoised: Image, noisy: Image, sigma: number): Image {
  if (looksClipped(noisy)) undoClipping(denoised, noisy, whiteNoise(sigma, noisy.channels));
  return denoised;
}
