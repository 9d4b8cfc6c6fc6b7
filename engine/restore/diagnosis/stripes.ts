/**
 * An offset for each column of a sensor, or each row of a scanner. The median step from one line to the next is nearly
 * all stripe, since a picture's own edges seldom run the whole way.
 */
import type { Image } from "../../arrays.ts";
import { dot } from "../../linalg/dense.ts";
import { meanOf, robustDeviation } from "../../linalg/statistics.ts";
import type { GrayScale } from "../../coding/gray-scale.ts";

const FEWEST_LINES = 32;
/** A quick look at the middle of the picture decides whether to measure all of it. */
const GLANCE = { lines: 96, samples: 48 };
const MOST_SAMPLES = 256;
/** In gray levels. Lower stripes cannot be seen, and higher ones are a bar code. */
const HEIGHTS = { least: 0.5, most: 40 };
/** The error that the picture causes is alike in neighbouring lines and adds up, so it is weighted this many times. */
const PICTURE_WEIGHT = 3;

/** One channel's columns or rows: sample `along` of line `line` is at start + line·lineStep + along·sampleStep. */
interface Lines {
  start: number;
  count: number;
  lineStep: number;
  length: number;
  sampleStep: number;
}

/** The steps between neighbouring lines, and their error, from how the two halves of the lines disagree. */
function measureSteps(data: Float32Array, lines: Lines, most: number): { steps: Float64Array; error: number } {
  const { start, count, lineStep, length, sampleStep } = lines;
  const differences = new Float32Array(Math.min(length >> 1, most));
  const [first, second] = [0, length >> 1].map((from) =>
    Float64Array.from({ length: count - 1 }, (_, line) => {
      for (let pick = 0; pick < differences.length; pick++) {
        const at = start + line * lineStep +
          (from + Math.floor(pick * (length >> 1) / differences.length)) * sampleStep;
        differences[pick] = data[at + lineStep] - data[at];
      }
      // The mean of the middle third is as robust as the median, and finer than whole numbers.
      const third = Math.floor(differences.length / 3);
      return meanOf(differences.sort().subarray(third, differences.length - third));
    })
  );
  return {
    steps: first.map((step, line) => (step + second[line]) / 2),
    error: robustDeviation(first.map((step, line) => (step - second[line]) / 2)),
  };
}

/** Stripes are on nearly every line, and each is independent. A fence has a period, and grain or folds are smooth. */
function areStripes(steps: Float64Array, error: number, level: number): boolean {
  const typical = robustDeviation(steps);
  const height = typical / Math.SQRT2 / level;
  // With few lines both deviations are rough, so the steps must exceed their error by more.
  if (
    !(typical > Math.max(2, 16 / Math.sqrt(steps.length)) * error && height > HEIGHTS.least && height < HEIGHTS.most)
  ) return false;
  const energy = dot(steps, steps);
  const likeness = (lag: number): number => dot(steps.subarray(lag), steps) / energy;
  const lags = Array.from({ length: Math.min(steps.length >> 1, 64) }, (_, index) => index + 2);
  return energy < 4 * steps.length * typical ** 2 && likeness(1) < -0.25 && lags.every((lag) => likeness(lag) < 0.5);
}

/** The offsets s that minimize Σ (step − Δs)² + damping·Σ s², by Thomas's algorithm. They sum to zero. */
function offsetsOf(steps: Float64Array, damping: number): Float64Array {
  const offsets = new Float64Array(steps.length + 1);
  const ratios = new Float64Array(offsets.length);
  for (let line = 0; line < offsets.length; line++) {
    const diagonal = damping + Number(line > 0) + Number(line < steps.length);
    ratios[line] = 1 / (diagonal - (ratios[line - 1] ?? 0));
    offsets[line] = ratios[line] * ((steps[line - 1] ?? 0) - (steps[line] ?? 0) + (offsets[line - 1] ?? 0));
  }
  for (let line = steps.length - 1; line >= 0; line--) offsets[line] += ratios[line] * offsets[line + 1];
  return offsets;
}

function findOffsets(data: Float32Array, lines: Lines, level: number): Float64Array | undefined {
  const count = Math.min(lines.count, GLANCE.lines);
  const middle = { ...lines, count, start: lines.start + ((lines.count - count) >> 1) * lines.lineStep };
  const glance = measureSteps(data, middle, GLANCE.samples);
  // A stripe's step up is followed by its step down, which makes this ratio −½.
  const alternates = dot(glance.steps.subarray(1), glance.steps) < -0.15 * dot(glance.steps, glance.steps);
  if (!(alternates && robustDeviation(glance.steps) > 1.5 * glance.error)) return undefined;
  const { steps, error } = measureSteps(data, lines, MOST_SAMPLES);
  if (!areStripes(steps, error, level)) return undefined;
  return offsetsOf(steps, Math.max(2 * (PICTURE_WEIGHT * error / robustDeviation(steps)) ** 2, 0.01));
}

/** The offsets of one channel's columns or rows. */
export interface Stripes {
  channel: number;
  areRows: boolean;
  offsets: Float64Array;
}

export function withoutStripes(image: Image, stripes: Stripes[]): Image {
  if (stripes.length === 0) return image;
  const { width, height, channels } = image;
  const data = image.data.slice();
  for (const { channel, areRows, offsets } of stripes) {
    for (let y = 0, at = channel; y < height; y++) {
      for (let x = 0; x < width; x++, at += channels) data[at] -= offsets[areRows ? y : x];
    }
  }
  return { ...image, data };
}

/** A column's offset does not change the step from one row to the next, so the two directions are measured apart. */
export function findStripes({ width, height, channels, data }: Image, { level }: GrayScale): Stripes[] {
  if (Math.min(width, height) < FEWEST_LINES) return [];
  const columns = { count: width, lineStep: channels, length: height, sampleStep: width * channels };
  const rows = { count: height, lineStep: width * channels, length: width, sampleStep: channels };
  return Array.from({ length: channels }, (_, channel) =>
    [columns, rows].flatMap((lines) => {
      const offsets = findOffsets(data, { ...lines, start: channel }, level);
      return offsets ? [{ channel, areRows: lines === rows, offsets }] : [];
    })).flat();
}
