/**
 * How well a kernel explains a picture's power spectrum. A sharp picture's spectrum falls as a power of the frequency,
 * with its own strength in each direction. The blur multiplies it by the kernel's, and the noise adds a floor.
 */
import * as tf from "@tensorflow/tfjs";
import type { Image, Matrix } from "../arrays.ts";
import { evaluate } from "../backend/tensors.ts";
import { crop } from "../coding/tiles.ts";
import { meanOf, medianOf, quantile } from "../linalg/statistics.ts";
import { CircularFilters } from "./spectra.ts";

const MOST_PATCHES_ALONG = 10;
const DIRECTIONS = 8;
/** The power's exponent: 0 for stars, and about 2 for photos. A steeper fall is taken for blur. */
const STEEPEST = 2.6;
const FITTING_STEPS = 12;
/** In natural logarithms. A larger residual, such as a regular pattern's peak, counts only linearly. */
const LARGE_RESIDUAL = 1;

/** The mean power of patches of `side` pixels under Hann's window. A patch of high contrast counts no more than others. */
async function powerOf(gray: Image, side: number, noise: number): Promise<Float32Array> {
  const starts = (length: number): number[] => {
    const count = Math.min(Math.ceil(3 * (length - side) / side) + 1, MOST_PATCHES_ALONG);
    return Array.from({ length: count }, (_, index) => Math.round(index * (length - side) / Math.max(count - 1, 1)));
  };
  const hann = Float32Array.from({ length: side }, (_, place) => Math.sin(Math.PI * (place + 0.5) / side) ** 2);
  const patches = starts(gray.height).flatMap((top) =>
    starts(gray.width).map((left) => {
      const { data } = crop(gray, { left, top, width: side, height: side }), mean = meanOf(data);
      let energy = 0;
      for (let index = 0; index < data.length; index++) {
        data[index] = (data[index] - mean) * hann[index % side] * hann[Math.floor(index / side)];
        energy += data[index] ** 2;
      }
      return { data, energy };
    })
  );
  const usual = medianOf(patches.map(({ energy }) => energy)), all = new Float32Array(patches.length * side * side);
  let floor = 0;
  patches.forEach(({ data, energy }, index) => {
    const weight = 1 / Math.sqrt(energy + usual || 1);
    // The mean square of the window is 3/8 along each axis.
    floor += (3 / 8 * weight * noise) ** 2 / patches.length;
    for (let at = 0; at < data.length; at++) all[index * data.length + at] = weight * data[at];
  });
  return await evaluate(() =>
    new CircularFilters(side, side).power(tf.tensor3d(all, [patches.length, side, side])).mean(0).add(floor)
  );
}

/** The kernels' powers at each frequency, as the window smears them. */
function responsesOf(kernels: Matrix[], side: number): Promise<Float32Array> {
  const planes = new Float32Array(kernels.length * side * side);
  kernels.forEach(({ columns, data }, plane) =>
    data.forEach((weight, at) =>
      planes[(plane * side + Math.floor(at / columns) % side) * side + at % columns % side] += weight
    )
  );
  const smear = new Float32Array(side * side).map((_, at) => {
    const distance = Math.abs(at % side - Math.floor(at / side));
    return [4 / 6, 1 / 6][Math.min(distance, side - distance)] ?? 0;
  });
  return evaluate(() => {
    const power = new CircularFilters(side, side).power(tf.tensor3d(planes, [kernels.length, side, side]));
    const window = tf.tensor2d(smear, [side, side]);
    return tf.matMul(window, tf.matMul(power.reshape([-1, side]), window).reshape(power.shape));
  });
}

interface Bin {
  index: number;
  direction: number;
  logFrequency: number;
  logPower: number;
  /** Low frequencies have few bins, and would otherwise have no say. */
  weight: number;
}

/** The least mean loss of the logarithm over the strengths, the exponent and the floor, by Gauss and Newton's steps. */
function misfitOf(bins: Bin[], response: Float32Array, lowestPower: number): number {
  const strengths = new Float64Array(DIRECTIONS);
  const lowest = bins.filter(({ logFrequency }) => logFrequency < 0.7);
  strengths.fill(
    meanOf(lowest.map((bin) => bin.logPower + 2 * bin.logFrequency - Math.log(response[bin.index] + 1e-30))),
  );
  const limited = (step: number): number => Math.min(Math.max(step, -1.5), 1.5);
  let exponent = 2, floor = Math.exp(lowestPower), least = Infinity;
  for (let step = 0; step < FITTING_STEPS; step++) {
    const [pulls, masses, levers] = [0, 1, 2].map(() => new Float64Array(DIRECTIONS).fill(1e-9));
    let loss = 0, total = 0, exponentPull = 0, exponentMass = 1e-6, floorPull = 0, floorMass = 1e-6;
    for (const { index, direction, logFrequency, logPower, weight } of bins) {
      const signal = response[index] * Math.exp(strengths[direction] - exponent * logFrequency);
      const residual = logPower - Math.log(signal + floor), share = signal / (signal + floor);
      const softened = Math.sqrt(1 + (residual / LARGE_RESIDUAL) ** 2), trust = weight / softened;
      loss += weight * 2 * LARGE_RESIDUAL ** 2 * (softened - 1);
      total += weight;
      pulls[direction] += trust * share * residual;
      masses[direction] += trust * share;
      levers[direction] += trust * share * logFrequency;
      exponentPull += trust * share * logFrequency * residual;
      exponentMass += trust * share * logFrequency ** 2;
      floorPull += trust * (1 - share) * residual;
      floorMass += trust * (1 - share);
    }
    least = Math.min(least, loss / total);
    // The strengths are eliminated from the exponent's equation.
    masses.forEach((mass, direction) => {
      exponentPull -= levers[direction] * pulls[direction] / mass;
      exponentMass -= levers[direction] ** 2 / mass;
    });
    const change = Math.min(Math.max(exponent - limited(exponentPull / exponentMass), 0), STEEPEST) - exponent;
    exponent += change;
    masses.forEach((mass, direction) =>
      strengths[direction] += limited((pulls[direction] + change * levers[direction]) / mass)
    );
    floor *= Math.exp(limited(floorPull / floorMass));
  }
  return least;
}

/**
 * For each kernel, about the mean squared error of the logarithm of the power. `side` is that of the patches.
 * White noise of the deviation `noise` is added, to cover damage that the model does not know.
 */
export async function misfitsOf(gray: Image, kernels: Matrix[], side: number, noise: number): Promise<number[]> {
  const power = await powerOf(gray, side, noise), responses = await responsesOf(kernels, side), bins: Bin[] = [];
  // The window leaks the mean into frequencies under 2, and the lower half of the plane repeats the upper.
  for (let down = 0; down < side / 2; down++) {
    for (let across = 1 - side / 2; across < side / 2; across++) {
      const frequency = Math.hypot(down, across), index = down * side + (across + side) % side;
      if (frequency < 2 || !(power[index] > 0)) continue;
      const direction = Math.round(Math.atan2(down, across) / Math.PI * DIRECTIONS) % DIRECTIONS;
      const logPower = Math.log(power[index]);
      bins.push({ index, direction, logFrequency: Math.log(frequency / 2), logPower, weight: 1 / frequency });
    }
  }
  if (bins.length === 0) return kernels.map(() => 0);
  const lowestPower = quantile(Float64Array.from(bins, ({ logPower }) => logPower).sort(), 0.1);
  return kernels.map((_, index) => misfitOf(bins, responses.subarray(index * side * side), lowestPower));
}
