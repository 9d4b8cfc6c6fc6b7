/**
 * Tests a kernel against the picture. The kernel competes with what it would be after each usual mistake, and gives
 * way only to one that explains the picture far better. A kernel that is too narrow does no harm, and is left alone.
 */
import { asFloat64, type Image, type Matrix } from "../arrays.ts";
import { brightnessOf } from "../coding/channels.ts";
import { crop } from "../coding/tiles.ts";
import { largestMagnitude, transpose } from "../linalg/dense.ts";
import { diagnose, type Known } from "../restore/mod.ts";
import { gaussianKernel, leftByRepair, normalizeKernel, withBlurReach } from "./damage.ts";
import { deconvolve } from "./deconvolve.ts";
import { fastLength } from "./kernels/hartley.ts";
import { levelsOf, standardize } from "./levels.ts";
import { type Mended, mendKernel, momentsOf } from "./mend-kernel.ts";
import { misfitsOf } from "./spectrum-fit.ts";
import { tame } from "./wild-pixels.ts";

/** A smaller picture has too few patches for a spectrum. */
const LEAST_SIDE = 64;
/** Only so much of a large picture, from its middle, is looked at: for the spectrum, and for the edges. */
const MOST_SIDE = { spectrum: 1536, edges: 320 };
/** A rival wins if its misfit is lower by this much, and is at most this share of the kernel's. */
const LEAST_GAIN = 0.04, MOST_SHARE = 0.85;
/** A half turn wins if it leaves the picture's gradients at most this share of their size. */
const MOST_ROUGHNESS = 0.992;
const SHRINKINGS = [0.85, 0.72, 0.61, 0.52, 0.44, 0.35, 0.25];

interface Rival {
  kernel: Matrix;
  /** Ends the sentence "The kernel does not fit the picture, ...". */
  remedy: string;
}

function halfTurned(kernel: Matrix): Matrix {
  return { ...kernel, data: kernel.data.toReversed() };
}

function mirrored({ rows, columns, data }: Matrix): Matrix {
  return { rows, columns, data: data.map((_, at) => data[at + columns - 1 - 2 * (at % columns)]) };
}

/** Each entry is a square, whose weight goes to the entries that it covers once it has shrunk toward the middle. */
function shrunk(kernel: Matrix, scale: number): Matrix {
  const alongRows = ({ rows, columns, data }: Matrix): Matrix => {
    const result = new Float64Array(data.length), middle = columns >> 1;
    data.forEach((weight, at) => {
      const start = middle + scale * (at % columns - middle - 0.5) + 0.5, first = Math.floor(start);
      const share = Math.min((first + 1 - start) / scale, 1), to = at - at % columns + first;
      result[to] += share * weight;
      if (share < 1) result[to + 1] += (1 - share) * weight;
    });
    return transpose({ rows, columns, data: result });
  };
  return alongRows(alongRows(kernel));
}

function isAlike(one: Matrix, other: Matrix): boolean {
  return one.rows === other.rows && one.columns === other.columns &&
    asFloat64(one.data).reduce((sum, weight, at) => sum + Math.abs(weight - other.data[at]), 0) < 0.1;
}

function rivalsOf(kernel: Matrix, image: Image): Rival[] {
  const { data } = kernel, [, down, across] = momentsOf(kernel).deviations;
  const widest = Math.min(Math.hypot(down, across) / Math.SQRT2, Math.min(image.width, image.height, 255) / 7);
  const sorted = data.toSorted(), [least, most] = [sorted[0], sorted.at(-1)!];
  const bell = widest > 0 ? normalizeKernel(gaussianKernel(widest, image), image) : kernel;
  const rivals: Rival[] = [{
    kernel: { rows: 1, columns: 1, data: Float64Array.of(1) },
    remedy: "which shows no such blur, so none was undone",
  }];
  for (let deviation = widest; deviation > 0.4; deviation *= 0.9) {
    const remedy = `so gaussian=${Number(deviation.toPrecision(2))}, which fits, was used`;
    rivals.push({ kernel: gaussianKernel(deviation, image), remedy });
  }
  const isBell = Math.abs(largestMagnitude(bell.data) / most - 1) < 0.03 && Math.abs(down - across) < 0.03 * widest;
  for (const scale of isBell ? [] : SHRINKINGS) {
    rivals.push({ kernel: shrunk(kernel, scale), remedy: `so it was shrunk to ${scale} of its size, which fits` });
  }
  rivals.push(
    { kernel: mirrored(kernel), remedy: "so it was mirrored" },
    { kernel: transpose(kernel), remedy: "so its rows and columns were swapped" },
    { kernel: mirrored(transpose(kernel)), remedy: "so it was turned by a quarter" },
  );
  // A kernel that was cropped tightly has no rim to show its ground.
  if (least > 0 && most > 1.01 * least) {
    rivals.push(
      { kernel: { ...kernel, data: data.map((weight) => weight - least) }, remedy: "so its floor was taken off" },
      { kernel: { ...kernel, data: data.map((weight) => most - weight) }, remedy: "so it was inverted" },
    );
  }
  return rivals.filter(({ kernel: { rows, columns } }) => rows <= image.height && columns <= image.width)
    .map((rival) => ({ ...rival, kernel: normalizeKernel(rival.kernel, image) }))
    .filter((rival) => !isAlike(rival.kernel, kernel));
}

function middleOf(image: Image, side: number): Image {
  const width = Math.min(image.width, side), height = Math.min(image.height, side);
  return crop(image, { left: (image.width - width) >> 1, top: (image.height - height) >> 1, width, height });
}

/** The sum of the gradients' lengths after a linear deconvolution. The wrong phase spreads each edge into ripples. */
async function roughnessAfter(gray: Image, kernel: Matrix): Promise<number> {
  const blurred = crop(gray, withBlurReach({ left: 0, top: 0, width: gray.width, height: gray.height }, kernel));
  const { width, height, data } = await deconvolve(blurred, blurred, { kernel, closeness: 0.02 });
  let sum = 0;
  for (let y = kernel.rows; y < height - kernel.rows; y++) {
    for (let at = y * width + kernel.columns; at < (y + 1) * width - kernel.columns; at++) {
      sum += Math.sqrt((data[at + 1] - data[at]) ** 2 + (data[at + width] - data[at]) ** 2);
    }
  }
  return sum;
}

/** A half turn, which is the difference between convolving and correlating, does not show in the power spectrum. */
async function isUpsideDown(gray: Image, kernel: Matrix): Promise<boolean> {
  if (isAlike(kernel, halfTurned(kernel))) return false;
  const part = middleOf(gray, MOST_SIDE.edges + Math.max(kernel.rows, kernel.columns));
  return await roughnessAfter(part, halfTurned(kernel)) < MOST_ROUGHNESS * await roughnessAfter(part, kernel);
}

/** The kernel to deblur `image` with, summing to one, and a warning for each way in which it differs from `given`. */
export async function fitKernel(image: Image, given: Matrix, known: Known = {}): Promise<Mended> {
  const { kernel: mended, warnings } = mendKernel(given);
  let kernel = normalizeKernel(mended, image);
  const shortest = Math.min(image.width, image.height);
  if (shortest < LEAST_SIDE) return { kernel, warnings };
  const tamed = brightnessOf(tame(middleOf(image, MOST_SIDE.spectrum)).image), levels = levelsOf(tamed);
  const gray = standardize({ ...tamed, data: tamed.data.slice() }, levels);
  const wanted = Math.min(Math.max(fastLength(16 * Math.max(...momentsOf(kernel).deviations)), 64), 256);
  const side = Math.min(wanted, 2 * Math.floor(shortest / 3));
  const rivals = rivalsOf(kernel, image);
  const winnerUnder = async (noise: number): Promise<Rival | undefined> => {
    const [own, ...misfits] = await misfitsOf(
      gray,
      [kernel, ...rivals.map((rival) => rival.kernel)],
      side,
      noise / levels.unit,
    );
    const least = Math.min(...misfits);
    return least < Math.min(own - LEAST_GAIN, MOST_SHARE * own) ? rivals[misfits.indexOf(least)] : undefined;
  };
  let winner = await winnerUnder(0);
  if (winner) {
    // Compression and correlated noise pass for detail that the kernel forbids. Finding them is slow, so it comes second.
    const part = middleOf(image, MOST_SIDE.edges);
    const diagnosis = await diagnose(part.channels === 3 ? part : brightnessOf(part), { jpegStep: known.jpegStep });
    const { jpegStep, noise } = diagnosis;
    if (jpegStep > 0 || noise.correlated) {
      winner = await winnerUnder(leftByRepair(diagnosis) + (noise.correlated ? noise.sigma : 0));
    }
  }
  kernel = winner?.kernel ?? kernel;
  const remedies = winner ? [winner.remedy] : [];
  if (await isUpsideDown(gray, kernel)) {
    kernel = halfTurned(kernel);
    remedies.push(`${remedies.length > 0 ? "and" : "so it was"} turned by a half`);
  }
  if (remedies.length > 0) warnings.push(`The kernel does not fit the picture, ${remedies.join(", ")}.`);
  return { kernel, warnings };
}
