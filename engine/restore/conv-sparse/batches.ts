/** Training batches: clean crops under white or camera noise of random strength. */
import * as tf from "@tensorflow/tfjs";
import type { Image } from "../../arrays.ts";
import type { Random } from "../../linalg/random.ts";
import { border } from "../kernels/unrolled-coding.ts";
import { bandLevels, whiteLevels } from "../../noise/bands.ts";
import { brightnessCurve, cameraNoise } from "../../noise/synthetic.ts";
import { cropSampler, randomCrop, VARIED } from "../training/crops.ts";
import type { Batch } from "./gradient.ts";
import type { Architecture } from "./network.ts";

const CROPS = 6;
const FIELD_SIDE = 96;
/** Camera noise is slow to make, so each field is cropped this many times. */
const USES_PER_FIELD = 6;

interface Example {
  clean: Image;
  noise: Float32Array;
  levels: number[];
  /** One for each code's position. */
  gains: Float32Array;
}

function withoutMean({ channels, data }: Image, noise: Float32Array): Float32Array {
  const noisy = new Float32Array(data.length);
  const means = new Float64Array(channels);
  for (let index = 0; index < data.length; index++) {
    noisy[index] = data[index] + noise[index];
    means[index % channels] += noisy[index] * channels / data.length;
  }
  for (let index = 0; index < data.length; index++) noisy[index] -= means[index % channels];
  return noisy;
}

export function batchSampler(photos: Image[], architecture: Architecture, random: Random): () => Batch {
  const { channels, stride } = architecture;
  const isColour = channels === 3;
  const side = isColour ? 40 : 48;
  const positions = side / stride;
  const cameraShare = isColour ? 0.45 : 0.12;
  const nextCrop = cropSampler(photos, side, channels, VARIED, random);
  let field: { noise: Image; levels: number[] };
  let fieldUses = 0;

  function underWhiteNoise(clean: Image): Example {
    const sigma = random.uniform() < 0.12 ? random.logBetween(2, 9) : random.logBetween(9, 65);
    const gains = new Float32Array(positions ** 2).fill(1);
    return { clean, noise: random.normals(clean.data.length, sigma), levels: whiteLevels(sigma, channels), gains };
  }

  function underCameraNoise(clean: Image): Example {
    if (fieldUses++ % USES_PER_FIELD === 0) {
      const noise = cameraNoise(FIELD_SIDE, channels, random);
      field = { noise, levels: bandLevels(noise) };
    }
    const sigma = random.logBetween(1.5, 18);
    const curve = brightnessCurve(random);
    const noise = randomCrop(field.noise, side, random).data;
    const gains = new Float32Array(positions ** 2);
    for (let pixel = 0; pixel < side * side; pixel++) {
      const gain = curve(clean.data[pixel * channels + (channels >> 1)]);
      for (let channel = 0; channel < channels; channel++) noise[pixel * channels + channel] *= sigma * gain;
      gains[Math.floor(pixel / side / stride) * positions + Math.floor(pixel % side / stride)] += gain / stride ** 2;
    }
    // The levels will come from an estimate, so they are told a little wrongly.
    const misjudged = sigma * Math.exp(0.1 * random.normal());
    return {
      clean,
      noise,
      gains,
      levels: field.levels.map((level) => level * misjudged * Math.exp(0.1 * random.normal())),
    };
  }

  return () => {
    const examples = Array.from(
      { length: CROPS },
      () => (random.uniform() < cameraShare ? underCameraNoise : underWhiteNoise)(nextCrop()),
    );
    const joined = (part: (example: Example) => Float32Array): Float32Array => {
      const parts = examples.map(part);
      const values = new Float32Array(CROPS * parts[0].length);
      parts.forEach((each, index) => values.set(each, index * each.length));
      return values;
    };
    const edge: [number, number] = [border(architecture), border(architecture)];
    const bordered = (part: (example: Example) => Float32Array): tf.Tensor4D =>
      tf.pad(tf.tensor4d(joined(part), [CROPS, side, side, channels]), [[0, 0], edge, edge, [0, 0]]);
    return {
      noisy: bordered(({ clean, noise }) => withoutMean(clean, noise)),
      noise: bordered(({ noise }) => noise),
      inside: bordered(({ noise }) => new Float32Array(noise.length).fill(1)),
      gains: tf.tensor1d(joined(({ gains }) => gains)),
      variances: tf.tensor2d(examples.map(({ levels }) => levels.map((level) => level * level))),
      usualErrors: tf.tensor1d(examples.map(({ noise }) => usualError(noise, isColour))),
    };
  };
}

/** A good denoiser leaves a gray photo with a mean squared error near 2.5σ, and never more than σ². */
function usualError(noise: Float32Array, isColour: boolean): number {
  const sigma = Math.sqrt(noise.reduce((sum, value) => sum + value * value, 0) / noise.length);
  return noise.length * Math.min((isColour ? 1.5 : 2.5) * sigma, 0.6 * sigma * sigma);
}
