/** What has happened to an image, and the checks on a caller's account of it. */
import type { Image, Matrix } from "../arrays.ts";
import type { Region } from "../coding/tiles.ts";
import { sumOfSquares } from "../linalg/dense.ts";
import { Refusal } from "../refusal.ts";
import { estimateSigma } from "../noise/sigma.ts";
import type { Diagnosis } from "../restore/mod.ts";
import { levelsOf } from "./levels.ts";
import { tame } from "./wild-pixels.ts";

export type Damage =
  | { kind: "noise"; sigma: number }
  /** `missing` has a value for each pixel, which is not zero where the pixel is lost. */
  | { kind: "holes"; missing: Uint8Array }
  | { kind: "blur"; kernel: Matrix; sigma: number };

/** Tiles need a margin of the kernel's size, so the work grows quickly with it. */
const LARGEST_KERNEL = 255;
/** As a share of the range. Compression and an inexact kernel leave errors that do not show as white noise. */
const LEAST_ESTIMATE = 0.004;

export function checkHoles({ width, height }: Image, missing: Uint8Array): void {
  if (missing.length !== width * height) {
    throw new Refusal("content", `mask must have ${width}×${height} values, as the image; it has ${missing.length}.`);
  }
  if (!missing.includes(0)) {
    throw new Refusal(
      "content",
      `mask covers all ${missing.length} pixels, which leaves nothing to restore them from. Non-zero means missing.`,
    );
  }
}

/** Refuses a kernel that cannot be scaled to sum to one. */
export function kernelSum(weights: Matrix["data"]): number {
  let sum = 0, magnitude = 0;
  for (const weight of weights) {
    sum += weight;
    magnitude += Math.abs(weight);
  }
  if (!Number.isFinite(sum)) throw new Refusal("content", `kernel must hold finite numbers; its sum is ${sum}.`);
  if (Math.abs(sum) <= 1e-3 * magnitude) {
    throw new Refusal("content", `kernel must not sum to zero, since a blur keeps brightness; its sum is ${sum}.`);
  }
  return sum;
}

/** The kernel scaled to sum to one, without the zeros around it. Its centre stays where it was. */
export function normalizeKernel({ rows, columns, data }: Matrix, image: Image): Matrix {
  if (rows > image.height || columns > image.width) {
    throw new Refusal(
      "content",
      `kernel must fit in the image, which is ${image.width}×${image.height}; it is ${columns}×${rows}.`,
    );
  }
  const sum = kernelSum(data);
  let reachDown = 0, reachAcross = 0;
  data.forEach((value, index) => {
    if (value === 0) return;
    reachDown = Math.max(reachDown, Math.abs(Math.floor(index / columns) - (rows >> 1)));
    reachAcross = Math.max(reachAcross, Math.abs(index % columns - (columns >> 1)));
  });
  const top = (rows >> 1) - reachDown, left = (columns >> 1) - reachAcross;
  const height = Math.min(2 * reachDown + 1, rows - top), width = Math.min(2 * reachAcross + 1, columns - left);
  if (Math.max(height, width) > LARGEST_KERNEL) {
    throw new Refusal("limit", `kernel may be at most ${LARGEST_KERNEL} pixels a side; it is ${width}×${height}.`);
  }
  const entry = (index: number): number => data[(top + Math.floor(index / width)) * columns + left + index % width];
  return { rows: height, columns: width, data: new Float64Array(height * width).map((_, index) => entry(index) / sum) };
}

/** Cut off at four deviations, as SciPy's filter is, or at three where only that fits in the image. */
export function gaussianKernel(deviation: number, { width, height }: Image): Matrix {
  const room = (Math.min(width, height, LARGEST_KERNEL) - 1) >> 1;
  if (!(deviation > 0) || Math.round(3 * deviation) > room) {
    throw new Refusal(
      "option",
      `gaussian must be above 0 and its kernel, six deviations wide, must fit in ${2 * room + 1} pixels for an image ` +
        `of ${width}×${height}; received ${deviation}.`,
    );
  }
  const radius = Math.min(Math.round(4 * deviation), room), side = 2 * radius + 1;
  const bell = (place: number): number => Math.exp(-0.5 * ((place - radius) / deviation) ** 2);
  const data = new Float64Array(side * side).map((_, index) => bell(index % side) * bell(Math.floor(index / side)));
  return { rows: side, columns: side, data };
}

export function estimateNoiseAfterBlur(image: Image): number {
  return Math.max(estimateSigma(image), LEAST_ESTIMATE * levelsOf(tame(image).image).unit);
}

/** The deviation of the white noise that stands for the errors of a repair. */
export function leftByRepair({ noise, jpegStep }: Diagnosis): number {
  return 0.5 * Math.hypot(noise.sigma, jpegStep);
}

/** How much of white noise's deviation passes through the kernel. */
export function noiseGain({ data }: Matrix): number {
  return Math.sqrt(sumOfSquares(data));
}

/** The region with the pixels that the blur has drawn into it from outside. */
export function withBlurReach({ left, top, width, height }: Region, { rows, columns }: Matrix): Region {
  const across = columns >> 1, down = rows >> 1;
  return { left: left - across, top: top - down, width: width + 2 * across, height: height + 2 * down };
}
