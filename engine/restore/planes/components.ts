/**
 * Slices of a volume, or bands of a cube, are nearly mixtures of a few pictures. Their principal components gather what
 * they share into a few maps, and leave the noise as it is, so each map is denoised and the rest are dropped.
 */
import type { Image, Matrix } from "../../arrays.ts";
import { gemmOfArrays } from "../../backend/gemm.ts";
import { moments } from "../../coding/scale.ts";
import { eigh } from "../../linalg/eigh.ts";
import { multiply } from "../../linalg/multiply.ts";
import { Random } from "../../linalg/random.ts";
import { rowOf, selectColumns, splitRows, stackRows } from "../../linalg/rows.ts";
import { meanOf, robustDeviation } from "../../linalg/statistics.ts";
import { gainMap, overallGain, scaledNoise, whiteNoise } from "../../noise/model.ts";
import { excessNoise } from "../../noise/sigma.ts";
import { denoiserFor } from "../denoiser.ts";
import type { Diagnosis } from "../diagnosis/diagnose.ts";
import type { RepairOptions } from "../plan.ts";
import { type Averaging, withTrueLevels } from "../remove-noise.ts";

/** A gray or RGB part of a picture, without its impulses and stripes. */
export interface Part {
  image: Image;
  diagnosis: Diagnosis;
  averaging?: Averaging;
}

const MOST_SAMPLES = 100_000;
const VALUES_PER_PRODUCT = 2 ** 22;
/** A plane is unlike the others if they leave this share of its picture unexplained, and this much of the noise's variance. */
const MOST_UNEXPLAINED = { picture: 0.5, noise: 0.1 };
/** How far a rare target and its neighbour must stand out, in deviations. Noise does both about once in a billion samples. */
const RARE = { own: 5, beside: 3.5 };

/** A row for each plane, less its mean and over its unit. */
function centred(planes: Image[], units: number[]): Matrix<Float32Array> {
  const matrix = stackRows(planes.map(({ data }) => data));
  splitRows(matrix).forEach((values, plane) => {
    const mean = meanOf(values);
    for (let at = 0; at < values.length; at++) values[at] = (values[at] - mean) / units[plane];
  });
  return matrix;
}

/**
 * The principal axes of the rows. `own` is the variance that regression on the other rows leaves of each (Bioucas-Dias
 * and Nascimento, "Hyperspectral subspace identification", 2008), and `whole` is all its variance.
 */
function analysed(planes: Matrix): ReturnType<typeof eigh> & { samples: number; own: number[]; whole: number[] } {
  const sample = selectColumns(planes, new Random(0).sample(planes.columns, MOST_SAMPLES).sort());
  const sums = multiply(sample, sample, { transposeB: true });
  const covariance = { ...sums, data: sums.data.map((sum) => sum / sample.columns) };
  const whole = Array.from({ length: planes.rows }, (_, plane) => rowOf(covariance, plane)[plane]);
  const { values, vectors } = eigh(covariance);
  const fitted = Math.max(1 - planes.rows / sample.columns, 0.1);
  const own = whole.map((_, plane) => {
    const term = (value: number, axis: number): number => rowOf(vectors, axis)[plane] ** 2 / Math.max(value, 1e-7);
    return 1 / (fitted * values.reduce((sum, value, axis) => sum + term(value, axis), 0));
  });
  return { values, vectors, samples: sample.columns, own, whole };
}

/** Among many bands, what the others cannot predict of each is its noise. */
export function ownDeviations(planes: Image[]): number[] {
  const deviations = planes.map(({ data }) => moments(data).deviation);
  const { own } = analysed(centred(planes, deviations.map((deviation) => deviation || 1)));
  return own.map((variance, plane) => deviations[plane] * Math.sqrt(variance));
}

/** `mixing` times the rows of `planes`, a run of columns at a time, which bounds the heap. */
function mixed(mixing: Float32Array, rows: number, planes: Matrix): Matrix<Float32Array> {
  const data = new Float32Array(rows * planes.columns);
  const run = Math.ceil(VALUES_PER_PRODUCT / Math.max(rows, planes.rows));
  for (let first = 0; first < planes.columns; first += run) {
    const columns = Math.min(run, planes.columns - first);
    const b = new Float32Array(planes.rows * columns);
    splitRows(planes).forEach((plane, row) => b.set(plane.subarray(first, first + columns), row * columns));
    const product = gemmOfArrays({ rows, columns, inner: planes.rows, a: mixing, b });
    splitRows({ rows, columns, data: product }).forEach((part, row) => data.set(part, row * planes.columns + first));
  }
  return { rows, columns: planes.columns, data };
}

function deviationOf({ diagnosis, averaging }: Part): number {
  return diagnosis.noise.sigma * overallGain(averaging?.gains.data);
}

/**
 * The gain of uneven noise at each sample, averaged over the planes. Dividing them all by the same gains evens out the
 * noise, and they stay mixtures of a few pictures.
 */
function commonGains(planes: Part[]): Float32Array {
  const { channels, data } = planes[0].image;
  const variances = new Float32Array(data.length / channels);
  for (const { image, diagnosis, averaging } of planes) {
    const gains = (averaging?.gains ?? gainMap(image, diagnosis.noise, 1))?.data;
    const unit = gains ? meanOf(gains.map((gain) => gain * gain)) : 1;
    for (let at = 0; at < variances.length; at++) variances[at] += (gains ? gains[at] ** 2 / unit : 1) / planes.length;
  }
  return data.map((_, at) => Math.sqrt(variances[Math.floor(at / channels)]));
}

/**
 * A small target with a spectrum of its own is too rare to make a component, and would be lost. So a removed value that
 * is too large for noise is put back, in place, if a neighbouring sample lost much too. A hot pixel has no such neighbour.
 */
function restoreRare(result: Matrix, given: Matrix, { width, channels }: Image): void {
  const lost = given.data.map((value, at) => value - result.data[at]);
  const steps = [channels, width * channels, given.columns].flatMap((step) => [step, -step]);
  splitRows({ ...given, data: lost }).forEach((row, plane) => {
    const deviation = Math.max(robustDeviation(row), 1);
    for (let at = plane * row.length; at < (plane + 1) * row.length; at++) {
      if (Math.abs(lost[at]) < RARE.own * deviation) continue;
      const isBorneOut = steps.some((step) => Math.sign(lost[at]) * lost[at + step] > RARE.beside * deviation);
      if (isBorneOut) result.data[at] += lost[at];
    }
  });
}

export interface Joined {
  /** The denoised planes. Those that have no noise, have another shape or are unlike the others are left out. */
  images: Map<Part, Image>;
  /** The share of the components that the picture fills, above the noise. The less it is, the more joining gains. */
  fullness: number;
}

export async function denoiseComponents(all: Part[], options: RepairOptions): Promise<Joined> {
  const shapeOf = ({ image: { width, height, channels } }: Part): string => String([width, height, channels]);
  const planes = all.filter(({ diagnosis }) => diagnosis.noise.sigma > 0).filter((plane, _, [first]) =>
    shapeOf(plane) === shapeOf(first)
  );
  const count = planes.length;
  const images: Joined["images"] = new Map();
  if (count < 2) return { images, fullness: 1 };
  const deviations = planes.map(deviationOf);
  const even = centred(planes.map(({ image }) => image), deviations);
  const gains = commonGains(planes);
  for (const row of splitRows(even)) for (let at = 0; at < row.length; at++) row[at] /= gains[at];

  const { values, vectors, samples, own, whole } = analysed(even);
  const fullness = meanOf(values.map((value) => 1 - 1 / Math.max(value, 1)));
  const isAlike = own.map((variance, plane) =>
    variance - 1 < MOST_UNEXPLAINED.picture * Math.max(whole[plane] - 1, 0) + MOST_UNEXPLAINED.noise
  );
  if (!isAlike.includes(true)) return { images, fullness };
  // The upper edge of the Marchenko-Pastur law.
  const kept = Math.max(values.filter((value) => value > (1 + Math.sqrt(count / samples)) ** 2).length, 1);
  const axes = Float32Array.from(vectors.data.subarray(0, kept * count));
  const maps = mixed(axes, kept, even);
  const { image: shape, diagnosis: { noise: typical } } = planes[count >> 1];
  const unitNoise = typical.correlated
    ? scaledNoise(typical, 1 / typical.sigma)
    : { ...whiteNoise(1, shape.channels), scan: typical.scan };
  const denoiser = denoiserFor(options);
  for (const [index, data] of splitRows(maps).entries()) {
    const map = { ...shape, data };
    // Noise that the planes share, as after resampling or from a sensor's pattern, gathers in the first maps.
    const level = options.sigma === undefined ? excessNoise(map, 1) : 1;
    const noise = scaledNoise(unitNoise, level * Math.max(options.strength ?? 1, 1));
    data.set((await denoiser(map, { noise: { ...noise, curve: undefined } })).data);
    options.progress?.((index + 1) / kept);
  }
  const result = mixed(axes.map((_, at) => axes[at % kept * count + Math.floor(at / kept)]), count, maps);
  restoreRare(result, even, shape);
  splitRows(result).forEach((data, plane) => {
    if (!isAlike[plane]) return;
    const { image, diagnosis, averaging } = planes[plane];
    for (let at = 0; at < data.length; at++) data[at] *= deviations[plane] * gains[at];
    images.set(planes[plane], withTrueLevels({ ...image, data }, averaging?.own ?? image, diagnosis));
  });
  return { images, fullness };
}
