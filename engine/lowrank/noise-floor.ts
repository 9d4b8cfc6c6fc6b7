/** How far noise alone takes a value from its neighbours' median. With photon noise, that grows with the brightness. */
import type { Image } from "../arrays.ts";
import { MEDIAN_PER_DEVIATION, medianOf, quantile } from "../linalg/statistics.ts";
import { medianFilter } from "./median.ts";

export interface NoiseFloor {
  /** The median deviation over all brightnesses. */
  deviation: number;
  /** For each value: a residual below this is likelier to be noise than an impulse. */
  thresholds: Float32Array;
}

const BANDS = 8;
/** Beyond this many deviations, a residual counts toward the share of impulses. */
const FAR = 4;
const LEAST_IMPULSE_SHARE = 1e-5;
/** Among this many impulses the medians are too rough to measure noise by, and the floor has faded to 0. */
const MOST_IMPULSE_SHARE = 0.15;
/** Impulses of any value are spread about this many times as widely as the noise. */
const IMPULSE_SPREAD = 4;

/** Counts of a few photons mostly equal their median, and then the step between them tells the noise. */
function deviationOf(sorted: Float64Array, impulseShare: number): number {
  const step = quantile(sorted, 0.9) > 0 ? sorted.find((size) => size > 0)! : 0;
  return Math.max(quantile(sorted, 0.5 * (1 - impulseShare)) / MEDIAN_PER_DEVIATION, step);
}

/** `start` is a first estimate without impulses. The values that `isLeftOut` may all be impulses. */
export function noiseFloor(image: Image, start: Image, isLeftOut: (value: number) => boolean): NoiseFloor {
  const median = medianFilter(start, 1).data;
  const brightnesses = new Float64Array(median).sort();
  const edges = Array.from({ length: BANDS - 1 }, (_, band) => quantile(brightnesses, (band + 1) / BANDS));
  const bandOf = (brightness: number): number => edges.findLastIndex((edge) => edge < brightness) + 1;
  const residuals = Array.from({ length: BANDS }, (): number[] => []);
  image.data.forEach((value, index) => {
    if (!isLeftOut(value)) residuals[bandOf(median[index])].push(Math.abs(value - median[index]));
  });
  const bands = residuals.map((sizes) => new Float64Array(sizes).sort());
  const roughly = bands.map((sizes) => deviationOf(sizes, 0));
  const deviations = bands.map((sizes, band) =>
    deviationOf(sizes, sizes.filter((size) => size > FAR * roughly[band]).length / (sizes.length || 1))
  );
  const isFar = (value: number, index: number): boolean =>
    Math.abs(value - median[index]) > FAR * deviations[bandOf(median[index])];
  const share = Math.max(image.data.filter(isFar).length / median.length, LEAST_IMPULSE_SHARE);
  // The rarer impulses are, the further out it takes to make one likelier than noise.
  const reach = Math.sqrt(2 * Math.log(1 + IMPULSE_SPREAD * (1 - share) / share));
  const trust = Math.max(1 - share / MOST_IMPULSE_SHARE, 0);
  return {
    deviation: trust * (medianOf(deviations.filter((_, band) => bands[band].length > 0)) ?? 0),
    thresholds: median.map((brightness) => trust * reach * deviations[bandOf(brightness)]),
  };
}
