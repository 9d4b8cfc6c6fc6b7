/**
 * Frames of a video or a burst. Each is denoised alone, which shows how its neighbours have moved and where they agree
 * with it. There the noisy frames are averaged, and the average is denoised at the noise that is left.
 */
import type { Image } from "../../arrays.ts";
import { brightnessOf } from "../../coding/channels.ts";
import { cellMeans, expandCells, smoothed } from "../../coding/local-mean.ts";
import { moments } from "../../coding/scale.ts";
import { meanOf, medianOf, robustDeviation } from "../../linalg/statistics.ts";
import { SCALES } from "../../noise/bands.ts";
import { gainMap } from "../../noise/model.ts";
import { excessNoise } from "../../noise/sigma.ts";
import { partsToDenoise } from "../denoise.ts";
import type { Known } from "../diagnosis/diagnose.ts";
import { type DenoiseOptions, denoiseParts, examineParts } from "./bands.ts";
import type { Part } from "./components.ts";
import { flowBetween, pyramidOf, warped } from "./flow.ts";

/** One picture of a stack, with what its file says about it. */
export interface Plane extends Known {
  image: Image;
}

/** Reads the planes of a series by their place in it. */
export type ReadPlane = (place: number) => Promise<Plane>;

/** Neighbours on each side. */
const REACH = 4;
/** Agreement is judged in cells of this side, each with those around it. */
const CELL = 2;
/**
 * A neighbour counts half where the two frames, each denoised alone, differ by this share of the noise's variance. The
 * share is `base` when the noise has half the picture's deviation. It rises for weaker noise, of which more is left.
 */
const HALF_AGREEMENT = { base: 0.35, least: 0.25, most: 1 };
/**
 * A faint moving object changes each pixel less than noise does, but it changes a whole area in one direction. A
 * neighbour counts half where the square of that mean change, its shade, reaches this share of the tolerance above, or
 * where the shade reaches so many of its usual deviations, whichever is more.
 */
const HALF_SHADE = { tolerances: 0.15, deviations: 2.5 };
/** Whole frames are compared in the means of cells of this side, where a faint difference stands out of the noise. */
const COARSE_CELL = 8;
/** A neighbour shows another scene if it leaves more than this share of the frame's own variance unexplained. */
const MOST_UNEXPLAINED = 0.3;
/** Up to this many times the noise's deviation, the usual difference between coarse cells may be chance. */
const MOST_EXCESS = 1.2;
/** Joining gains only if less than this share of what differs between two frames, each denoised alone, is in the scene. */
const MOST_REAL_SHARE = 0.25;
/** Frames whose difference has less than this share of the noise's variance are copies, and share their noise. */
const COPY_ENERGY = 0.5;

export interface Cleaned {
  given: Image;
  parts: Part[];
  /** A new image for each part. */
  clean: Image[];
  /** How many other planes helped. */
  joined: number;
}

/** One part of a frame, with what it takes to compare it with the same part of another. */
interface Studied extends Part {
  /** The part denoised without other frames. */
  alone: Image;
  pyramid: Image[];
  /** The deviation of its brightness. */
  contrast: number;
}

interface Frame {
  given: Image;
  parts: Studied[];
}

/** For each cell, the mean square of the difference, and the mean difference over a wider area. In units of sigma. */
function differencesOf(left: Image, right: Image, sigma: number): { squares: Image; shades: Image } {
  const data = new Float32Array(left.data.length);
  for (let index = 0; index < data.length; index++) data[index] = (left.data[index] - right.data[index]) / sigma;
  const wide = smoothed(brightnessOf(cellMeans({ ...left, data }, 2 * CELL)));
  for (let index = 0; index < data.length; index++) data[index] *= data[index];
  const squares = smoothed(brightnessOf(cellMeans({ ...left, data }, CELL)));
  return { squares, shades: expandCells(wide, 2, squares.width, squares.height) };
}

/**
 * Whether two frames differ all over by more than their noise, as two stains of one field do. Medians are used, so a few
 * moving things do not count. `squares` is from `differencesOf` the frames denoised alone.
 */
function differsAllOver({ image, diagnosis: { noise } }: Part, other: Image, squares: Image, gains: Image): boolean {
  const [own, others, coarseGains] = [image, other, gains].map((each) =>
    brightnessOf(cellMeans(each, COARSE_CELL)).data
  );
  const ofNoise = Math.SQRT2 * noise.levels[SCALES - 1] / COARSE_CELL / Math.sqrt(image.channels);
  const usual = robustDeviation(own.map((value, cell) => (value - others[cell]) / coarseGains[cell]));
  if (usual <= MOST_EXCESS * ofNoise) return false;
  const denoised = medianOf(
    cellMeans(squares, COARSE_CELL / CELL).data.map((square, cell) => square / coarseGains[cell] ** 2),
  );
  return usual ** 2 - ofNoise ** 2 > MOST_REAL_SHARE * denoised * noise.sigma ** 2;
}

/** The neighbour's noisy pixels in the frame's place, and how much each counts. Nothing if it shows another scene. */
function aligned(
  frame: Studied,
  neighbour: Studied,
  tolerances: Float32Array,
  gains: Image,
): { image: Image; weights: Image } | undefined {
  const { alone, contrast, diagnosis: { noise: { sigma } } } = frame;
  const { width, height, channels } = alone;
  if (neighbour.alone.width !== width || neighbour.alone.height !== height || neighbour.alone.channels !== channels) {
    return undefined;
  }
  if (neighbour.diagnosis.noise.sigma > 1.5 * sigma) return undefined;
  const flow = flowBetween(frame.pyramid, neighbour.pyramid, sigma);
  const { squares, shades } = differencesOf(alone, warped(neighbour.alone, flow), sigma);
  const weights = squares.data.map((square, cell) => 1 / (1 + (square / tolerances[cell]) ** 3));
  if (meanOf(weights) < 0.8 && meanOf(squares.data) > MOST_UNEXPLAINED * (contrast / sigma) ** 2) return undefined;
  const image = warped(neighbour.image, flow);
  if (differsAllOver(frame, image, squares, gains)) return undefined;
  const usualShade = robustDeviation(shades.data);
  for (let cell = 0; cell < weights.length; cell++) {
    const tolerance = Math.max(HALF_SHADE.tolerances * tolerances[cell], (HALF_SHADE.deviations * usualShade) ** 2);
    weights[cell] /= 1 + (shades.data[cell] ** 2 / tolerance) ** 3;
  }
  return { image, weights: expandCells({ ...squares, data: weights }, CELL, width, height) };
}

/** The noisy part averaged with its neighbours on both sides, or the part itself if none agrees with it. */
function averaged(frame: Studied, sides: (Studied | undefined)[][], { sigma }: Known): Part {
  const { alone, image, diagnosis } = frame;
  const { noise, jpegStep } = diagnosis;
  const { width, height, channels } = image;
  if (noise.sigma === 0) return frame;
  const gains = gainMap(alone, noise, 1) ??
    { width, height, channels: 1, data: new Float32Array(width * height).fill(1) };
  const { base, least, most } = HALF_AGREEMENT;
  const share = Math.min(Math.max(base * (frame.contrast / noise.sigma / 2) ** 0.75, least), most);
  const tolerances = cellMeans(gains, CELL).data.map((gain) => share * gain ** 2);
  let neighbours = 0;
  const sums = image.data.slice();
  const totals = new Float32Array(width * height).fill(1);
  const squares = totals.slice();
  for (const side of sides) {
    for (const [place, neighbour] of side.entries()) {
      if (!neighbour) break;
      if (areCopies(neighbour, side[place - 1] ?? frame)) continue;
      const other = aligned(frame, neighbour, tolerances, gains);
      // What lies past a cut belongs to another scene too.
      if (!other) break;
      neighbours++;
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
  if (neighbours === 0) return frame;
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
  const left = { ...diagnosis, jpegStep: jpegStep / meanOf(totals) };
  return { image: { ...image, data: sums }, diagnosis: left, averaging: { gains, own: image, neighbours } };
}

function areCopies(left: Part, right: Part): boolean {
  const [first, second] = [left.image.data, right.image.data];
  if (first.length !== second.length) return false;
  let sum = 0;
  for (let index = 0; index < first.length; index++) sum += (first[index] - second[index]) ** 2;
  return sum / first.length < COPY_ENERGY * Math.min(left.diagnosis.noise.sigma, right.diagnosis.noise.sigma) ** 2;
}

async function study({ image: given, ...known }: Plane, shared: DenoiseOptions): Promise<Frame> {
  // These results only guide the averaging, so `quality=best` is kept for the last pass.
  const options: DenoiseOptions = { ...shared, ...known, quality: "fast" };
  const parts = await examineParts(partsToDenoise(given, options), options);
  const studied = (await denoiseParts(parts, options)).clean.map((alone, index) => {
    const gray = brightnessOf(alone);
    return { ...parts[index], alone, pyramid: pyramidOf(gray), contrast: moments(gray.data).deviation };
  });
  return { given, parts: studied };
}

/** Reads and gives `count` frames in order, and holds nine at a time. Unrelated frames come out as from `denoise`. */
export async function* cleanFrames(count: number, read: ReadPlane, options: DenoiseOptions): AsyncGenerator<Cleaned> {
  const before: Frame[] = [];
  const ahead: Frame[] = [];
  for (let index = 0; index < count; index++) {
    while (ahead.length <= REACH && index + ahead.length < count) {
      ahead.push(await study(await read(index + ahead.length), options));
    }
    const frame = ahead.shift()!;
    const { given, parts } = frame;
    const sidesOf = (part: number): (Studied | undefined)[][] =>
      [before, ahead].map((side) =>
        side.map((other) => other.parts.length === parts.length ? other.parts[part] : undefined)
      );
    const means = parts.map((part, place) => averaged(part, sidesOf(place), options));
    const isDone = options.quality !== "best" && means.every((mean, place) => mean === parts[place]);
    const clean = isDone
      ? parts.map(({ alone }) => ({ ...alone, data: alone.data.slice() }))
      : (await denoiseParts(means, options)).clean;
    const joined = Math.max(...means.map(({ averaging }) => averaging?.neighbours ?? 0));
    before.unshift(frame);
    before.splice(REACH);
    yield { given, parts: parts.map(({ image, diagnosis }) => ({ image, diagnosis })), clean, joined };
  }
}
