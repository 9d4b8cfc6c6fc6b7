/**
 * Deconvolution under Poisson noise (Richardson 1972; Lucy 1974), with Nesterov's momentum. The result is not negative
 * and keeps the light. What lay outside the frame is solved for. A few samples are held out of the fit, and the
 * iteration stops once it no longer predicts them better, since from then on it fits the noise.
 */
import * as tf from "@tensorflow/tfjs";
import { blankImage, type Image } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { evaluate, withTensors } from "../backend/tensors.ts";
import { WHITE } from "../coding/gray-scale.ts";
import { crop, planTiles, widen } from "../coding/tiles.ts";
import { Random } from "../linalg/random.ts";
import { meanOf } from "../linalg/statistics.ts";
import type { Progress } from "../progress.ts";
import { definePieceWork, spread } from "../spread.ts";
import { blendInto } from "./blend.ts";
import { fastLength } from "./kernels/hartley.ts";
import type { Kernel } from "./mend-kernel.ts";
import { volumeFilters } from "./spectra.ts";

export interface Counting {
  /** It sums to one, and `spreadsLight`. If it has a depth, the image's channels are the slices of a volume. */
  kernel: Kernel;
  /** No value of the result is lower. */
  floor: number;
  /** The image is points of light on a sky. */
  isPoints?: boolean;
  /** Samples from this value up were clipped. The result is then the blurred image without the light past white. */
  white?: number;
}

/** With their margins, blocks have about this many samples, unless the kernel needs more. */
const BLOCK_SAMPLES = 2 ** 21;
const BYTES_PER_SAMPLE = 4 * 40;
const HELD_OUT = 1 / 16;
const STEPS_PER_TEST = 4, LAST_STEPS = 2, MOST_STEPS = 200, STEPS_FOR_CLIPPED = 30;
/**
 * The sky has most of the samples, so it ends the test while the points still sharpen. They get so many times more
 * steps, with less momentum, which would overshoot their peaks. Both were chosen on planted star fields.
 */
const POINTS = { further: 1.5, momentum: 0.7 };
/** Outside the frame, a sample that sends less than this share of its light inside moves more slowly. */
const LEAST_COVERAGE = 0.05;
/** As a share of the mean. A sample at zero could never grow again. */
const DARKEST = 1e-4, BRIGHTEST = 1e30;
/** As a share of white. Where so much light from past white falls, half of the unexplained detail is kept. */
const TOLERATED_EXCESS = 0.02;

/** Light is never negative, and the iteration diverges under a kernel with more than a trace of negative weight. */
export function spreadsLight({ data }: Kernel): boolean {
  return meanOf(data.map(Math.abs)) < 1.05 * meanOf(data);
}

/** The sides of the circular domain that has room for a block and the blur's reach. */
function domainOf({ width, height, channels }: Omit<Image, "data">, { depth = 1, rows, columns }: Kernel): number[] {
  return [channels + depth - 1, fastLength(height + rows - 1), fastLength(width + columns - 1)];
}

const blockWork = definePieceWork(
  "richardson-lucy",
  ({ kernel, floor, white, isPoints }: Counting, block: Image) =>
    withTensors(async (): Promise<Image> => {
      const { width, height, channels } = block, shape = [channels, height, width];
      const unit = meanOf(block.data) - floor;
      if (white !== undefined && !block.data.some((value) => value >= white)) return block;
      if (!(unit > 0)) return { ...block, data: block.data.map(() => floor) };
      const domain = domainOf(block, kernel), { blur, adjoint } = volumeFilters(domain, kernel);
      const placed = (value: (sample: number) => number): tf.Tensor =>
        tf.tidy(() =>
          tf.tensor3d(block.data.map(value), [height, width, channels]).transpose([2, 0, 1])
            .pad(domain.map((length, axis) => [0, length - shape[axis]]))
        );
      const random = new Random(0), seen = placed(() => 1);
      const counts = placed((sample) => Math.max(sample - floor, 0) / unit);
      const heldOut = placed(() => Number(white === undefined && random.uniform() < HELD_OUT));
      // The ratio of a clipped sample to its prediction is at least 1, so it never pulls the light down.
      const leastRatio = white === undefined ? undefined : placed((sample) => Number(sample >= white));

      let estimate: tf.Tensor = tf.ones(domain), ahead: tf.Tensor = tf.ones(domain), steps = 0;
      const fitting = (used: tf.Tensor): () => void => {
        const usedCounts = counts.mul(used), pace = tf.tidy(() => tf.div(1, adjoint(used).maximum(LEAST_COVERAGE)));
        return () => {
          const momentum = Math.min(steps / (steps + 3), isPoints ? POINTS.momentum : 1), last = [estimate, ahead];
          [estimate, ahead] = tf.tidy(() => {
            const ratio = usedCounts.div(blur(ahead).clipByValue(DARKEST, BRIGHTEST));
            const pull = adjoint((leastRatio ? ratio.maximum(leastRatio) : ratio).sub(used));
            const next = ahead.add(ahead.mul(pull).mul(pace)).clipByValue(DARKEST, BRIGHTEST);
            return [next, next.add(next.sub(estimate).mul(momentum)).maximum(next.mul(0.5))];
          });
          tf.dispose(last);
          steps++;
        };
      };
      const repeat = (step: () => void, count: number): void => Array.from({ length: count }).forEach(step);

      /** Leaves the estimate at its best prediction of the held-out samples. */
      async function fitUntilOverfit(): Promise<void> {
        const step = fitting(seen.sub(heldOut));
        // Each sample's deviance is taken before the sum, since float32 would lose it among the counts.
        const deviance = (): tf.Tensor => {
          const predicted = blur(estimate).clipByValue(DARKEST, BRIGHTEST);
          return predicted.sub(counts).add(counts.mul(counts.clipByValue(DARKEST, BRIGHTEST).div(predicted).log())).mul(
            heldOut,
          ).sum();
        };
        for (let least = Infinity; steps < MOST_STEPS;) {
          const before = estimate.clone();
          repeat(step, STEPS_PER_TEST);
          const [now] = await evaluate(deviance);
          if (!(now < least)) {
            [estimate, ahead] = [before, before.clone()];
            steps -= STEPS_PER_TEST;
            return;
          }
          before.dispose();
          least = now;
        }
      }

      /** The samples as they would be had no light been brighter than `top`. */
      function withoutExcess(top: number): tf.Tensor {
        const excess = blur(estimate.sub(top).relu()), predicted = blur(estimate);
        const residual = counts.sub(predicted).mul(seen),
          unclipped = residual.add(residual.neg().relu().mul(leastRatio!));
        // What the estimate leaves unexplained around a highlight would ring, so it fades out there.
        const trust = tf.div(1, blur(adjoint(excess)).div(TOLERATED_EXCESS * top).square().add(1));
        return predicted.sub(excess).add(unclipped.mul(trust));
      }

      if (white === undefined) await fitUntilOverfit();
      const remaining = isPoints ? Math.ceil(POINTS.further * steps) : LAST_STEPS;
      repeat(fitting(seen), white === undefined ? remaining : STEPS_FOR_CLIPPED);
      const solved = await evaluate(() =>
        (white === undefined ? estimate : withoutExcess((WHITE - floor) / unit)).slice([0, 0, 0], shape).transpose([
          1,
          2,
          0,
        ])
      );
      return { ...block, data: solved.map((light) => floor + unit * light) };
    }),
);

/** Works in blocks that have the whole depth, and fade into one another. */
export async function richardsonLucy(image: Image, counting: Counting, progress?: Progress): Promise<Image> {
  const { width, height, channels } = image, { depth = 1, rows, columns } = counting.kernel;
  const reach = Math.max(rows, columns), margin = 8 + (reach >> 1);
  const side = Math.min(Math.sqrt(BLOCK_SAMPLES / (channels + depth)), 512) - 2 * margin - reach;
  const jobs = planTiles(width, height, { margin, area: Math.max(side, 4 * margin) ** 2 })
    .map((tile) => ({ tile, domain: widen(tile, margin, image) }));
  for (const { domain } of jobs) {
    const [deep, down, across] = domainOf({ ...domain, channels }, counting.kernel);
    requireMemory(BYTES_PER_SAMPLE * deep * down * across, `Deconvolving a block of ${across}×${down}×${deep} samples`);
  }
  const whole = blankImage(width, height, channels);
  await spread(blockWork, {
    shared: counting,
    count: jobs.length,
    progress,
    piece: (index) => crop(image, jobs[index].domain),
    accept: (result, index) => blendInto(whole, result, jobs[index], margin),
  });
  return whole;
}
