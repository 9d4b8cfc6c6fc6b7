/**
 * Frames of a video or a burst. Each is denoised alone, which shows how its neighbours have moved and where they agree
 * with it. There the noisy frames are averaged, and the average is denoised at the noise that is left.
 */
import type { Image } from "../../arrays.ts";
import { brightnessOf, channelOf, isGrayAsColour, keepMeans, withChannels } from "../../coding/channels.ts";
import { cellMeans, expandCells, smoothed } from "../../coding/local-mean.ts";
import { moments } from "../../coding/scale.ts";
import { meanOf, robustDeviation } from "../../linalg/statistics.ts";
import { asDenoised, checkDenoising, denoise, type Denoised, type DenoiseOptions, denoiserFor } from "../denoise.ts";
import { diagnose, type Diagnosis, type Known } from "../diagnosis/diagnose.ts";
import { undoClipping } from "../../noise/clipping.ts";
import { gainMap, scaledNoise, whiteNoise } from "../../noise/model.ts";
import { excessNoise } from "../../noise/rough.ts";
import { removeNoise } from "../remove-noise.ts";
import { applyUnet } from "../unet/apply.ts";
import { flowBetween, pyramidOf, warped } from "./flow.ts";

export interface Frame extends Known {
  image: Image;
}

/** Neighbours on each side. */
const REACH = 4;
/** Agreement is judged in cells of this side, each with those around it. */
const CELL = 2;
/**
 * The squared difference of two frames denoised alone, over the noise's variance, at which a neighbour counts half.
 * More of weak noise is left in them, so it is `base` for noise of half the picture's deviation, and rises as that falls.
 */
const HALF_AGREEMENT = { base: 0.35, least: 0.25, most: 1 };
/**
 * Something faint that moves differs less than noise does, but with one sign over an area. Such a shade halves a
 * neighbour's weight at this share of the tolerance, or at so many of its usual deviations if that is more.
 */
const HALF_SHADE = { tolerances: 0.15, deviations: 2.5 };
/** A neighbour shows another scene if it leaves more than this share of the frame's own variance unexplained. */
const MOST_UNEXPLAINED = 0.3;
/** Frames whose difference has less than this share of the noise's variance are copies, and share their noise. */
const COPY_ENERGY = 0.5;

export interface Cleaned {
  given: Image;
  diagnosis: Diagnosis;
  /** Gray if the given colours were. Later frames may still read it. */
  clean: Image;
}

interface Studied extends Omit<Cleaned, "clean"> {
  alone: Image;
  pyramid: Image[];
  /** The deviation of its brightness. */
  contrast: number;
}

/** For each cell, the mean square of the difference, and the mean difference over a wider area. */
function differencesOf(left: Image, right: Image): { squares: Image; shades: Image } {
  const data = new Float32Array(left.data.length);
  for (let index = 0; index < data.length; index++) data[index] = left.data[index] - right.data[index];
  const wide = smoothed(brightnessOf(cellMeans({ ...left, data }, 2 * CELL)));
  for (let index = 0; index < data.length; index++) data[index] *= data[index];
  const squares = smoothed(brightnessOf(cellMeans({ ...left, data }, CELL)));
  return { squares, shades: expandCells(wide, 2, squares.width, squares.height) };
}

/** The neighbour's noisy pixels in the frame's place, and how much each counts. Nothing if it shows another scene. */
function aligned(
  frame: Studied,
  neighbour: Studied,
  tolerances: Float32Array,
): { image: Image; weights: Image } | undefined {
  const { alone, diagnosis } = frame;
  const { width, height, channels } = alone;
  if (neighbour.alone.width !== width || neighbour.alone.height !== height || neighbour.alone.channels !== channels) {
    return undefined;
  }
  if (neighbour.diagnosis.noise.sigma > 1.5 * diagnosis.noise.sigma) return undefined;
  const flow = flowBetween(frame.pyramid, neighbour.pyramid);
  const { squares, shades } = differencesOf(alone, warped(neighbour.alone, flow));
  const weights = squares.data.map((square, cell) => 1 / (1 + (square / tolerances[cell]) ** 3));
  if (meanOf(weights) < 0.8 && meanOf(squares.data) > MOST_UNEXPLAINED * frame.contrast ** 2) return undefined;
  const usualShade = robustDeviation(shades.data);
  for (let cell = 0; cell < weights.length; cell++) {
    const tolerance = Math.max(HALF_SHADE.tolerances * tolerances[cell], (HALF_SHADE.deviations * usualShade) ** 2);
    weights[cell] /= 1 + (shades.data[cell] ** 2 / tolerance) ** 3;
  }
  const image = warped(neighbour.diagnosis.image, flow);
  return { image, weights: expandCells({ ...squares, data: weights }, CELL, width, height) };
}

async function withNeighbours(
  frame: Studied,
  sides: Studied[][],
  { sigma, strength = 1 }: DenoiseOptions,
): Promise<Image> {
  const { alone, diagnosis: { image, noise, jpegStep, isClipped } } = frame;
  const { width, height, channels } = image;
  if (noise.sigma === 0) return alone;
  const gains = gainMap(alone, noise, 1) ??
    { width, height, channels: 1, data: new Float32Array(width * height).fill(1) };
  const { base, least, most } = HALF_AGREEMENT;
  const share = Math.min(Math.max(base * (frame.contrast / noise.sigma / 2) ** 0.75, least), most);
  const tolerances = cellMeans(gains, CELL).data.map((gain) => share * (gain * noise.sigma) ** 2);
  const sums = image.data.slice();
  const totals = new Float32Array(width * height).fill(1);
  const squares = totals.slice();
  for (const side of sides) {
    for (const [place, neighbour] of side.entries()) {
      if (areCopies(neighbour, side[place - 1] ?? frame)) continue;
      const other = aligned(frame, neighbour, tolerances);
      // What lies past a cut belongs to another scene too.
      if (!other) break;
      const weights = other.weights.data;
      const values = other.image.data;
      for (let pixel = 0, at = 0; pixel < totals.length; pixel++) {
        const weight = weights[pixel];
        totals[pixel] += weight;
        squares[pixel] += weight * weight;
        for (let channel = 0; channel < channels; channel++, at++) sums[at] += weight * values[at];
      }
    }
  }
  if (totals.every((total) => total === 1)) return alone;
  for (let pixel = 0, at = 0; pixel < totals.length; pixel++) {
    gains.data[pixel] *= Math.sqrt(squares[pixel]) / totals[pixel];
    for (let channel = 0; channel < channels; channel++) sums[at++] /= totals[pixel];
  }
  // Noise that the frames share, such as a sensor's pattern, does not average away.
  const shared = sigma === undefined ? excessNoise({ ...image, data: sums }, noise.sigma * meanOf(gains.data)) : 1;
  if (shared > 1) {
    gains.data.forEach((gain, at) =>
      gains.data[at] = Math.min(gain * shared, gain * totals[at] / Math.sqrt(squares[at]))
    );
  }
  const setup = { noise: scaledNoise(noise, Math.max(strength, 1)), jpegStep: jpegStep / meanOf(totals) };
  const clean = keepMeans(await applyUnet({ ...image, data: sums }, setup, undefined, gains), image);
  if (isClipped) undoClipping(clean, image, noise);
  return clean;
}

function areCopies({ diagnosis: left }: Studied, { diagnosis: right }: Studied): boolean {
  const [first, second] = [left.image.data, right.image.data];
  if (first.length !== second.length) return false;
  let sum = 0;
  for (let index = 0; index < first.length; index++) sum += (first[index] - second[index]) ** 2;
  return sum / first.length < COPY_ENERGY * Math.min(left.noise.sigma, right.noise.sigma) ** 2;
}

async function study({ image: given, ...known }: Frame, options: DenoiseOptions): Promise<Studied> {
  if (given.channels !== 1 && given.channels !== 3) {
    const { image: alone, found } = await denoise(given, {
      ...options,
      ...known,
      strength: Math.max(options.strength ?? 1, 1),
    });
    const diagnosis = { image: given, noise: whiteNoise(0, 1), jpegStep: 0, isClipped: false, found };
    return { given, diagnosis, alone, pyramid: [], contrast: 0 };
  }
  checkDenoising(given, options);
  const diagnosis = await diagnose(isGrayAsColour(given) ? channelOf(given, 0) : given, { ...options, ...known });
  const alone = await removeNoise(diagnosis, denoiserFor(options), Math.max(options.strength ?? 1, 1));
  const gray = brightnessOf(alone);
  return { given, diagnosis, alone, pyramid: pyramidOf(gray), contrast: moments(gray.data).deviation };
}

/** Reads and gives `count` frames in order, and holds nine at a time. */
export async function* cleanFrames(
  count: number,
  read: (index: number) => Promise<Frame>,
  options: DenoiseOptions,
): AsyncGenerator<Cleaned> {
  const before: Studied[] = [];
  const ahead: Studied[] = [];
  for (let index = 0; index < count; index++) {
    while (ahead.length <= REACH && index + ahead.length < count) {
      ahead.push(await study(await read(index + ahead.length), options));
    }
    const frame = ahead.shift()!;
    const clean = await withNeighbours(frame, [before, ahead], options);
    before.unshift(frame);
    before.splice(REACH);
    yield { given: frame.given, diagnosis: frame.diagnosis, clean };
  }
}

export function finished({ given, diagnosis, clean }: Cleaned, { strength }: DenoiseOptions): Denoised {
  return asDenoised(withChannels({ ...clean, data: clean.data.slice() }, given.channels), given, diagnosis, strength);
}

/** Unrelated frames come as from `denoise`. */
export async function* denoiseFrames(
  count: number,
  read: (index: number) => Promise<Frame>,
  options: DenoiseOptions,
): AsyncGenerator<Denoised> {
  for await (const frame of cleanFrames(count, read, options)) yield finished(frame, options);
}
