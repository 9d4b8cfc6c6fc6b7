import * as tf from "@tensorflow/tfjs";
import type { Image } from "../../arrays.ts";
import { readFloats, withTensors } from "../../backend/tensors.ts";
import { iterate } from "../../iterate.ts";
import { Random } from "../../linalg/random.ts";
import type { Progress } from "../../progress.ts";
import { bandCount } from "../noise/bands.ts";
import { batchSampler } from "./batches.ts";
import { lossAndGradient } from "./gradient.ts";
import type { ConvSparseWeights } from "./network.ts";
import { Soap } from "./soap.ts";

export interface ConvSparseTraining {
  iterations: number;
  learningRate: number;
  seed: number;
  progress?: Progress;
}

/** Thresholds are learnt as logarithms, and have much further to go than a filter's taps. */
const THRESHOLD_RATE_FACTOR = 25;
const WARM_UP = 100;

/** Trains from `start` on clean gray or RGB photos, to which it adds its own noise. */
export function trainConvSparse(
  photos: Image[],
  start: ConvSparseWeights,
  { iterations, learningRate, seed, progress }: ConvSparseTraining,
): Promise<ConvSparseWeights> {
  const { steps, size, channels } = start;
  const nextBatch = batchSampler(photos, start, new Random(seed));
  return withTensors(async () => {
    const filtersShape: [number, number, number] = [2 * steps, start.filters, size * size * channels];
    const sensitivityShape: [number, number, number] = [steps, bandCount(channels), start.filters];
    const filters = tf.variable(tf.tensor3d(Float32Array.from([...start.analysis, ...start.synthesis]), filtersShape));
    const logSensitivity = tf.variable(tf.tensor3d(start.logSensitivity, sensitivityShape));
    const ofFilters = new Soap(filtersShape), ofThresholds = new Soap(sensitivityShape);
    try {
      await iterate({ maxIterations: iterations, tolerance: 0, progress }, async (iteration) => {
        const rate = learningRate * Math.min((iteration + 1) / WARM_UP, 1) * (1 - iteration / iterations);
        tf.tidy(() => {
          const gradient = lossAndGradient({ filters, logSensitivity }, nextBatch(), start);
          ofFilters.update(filters, gradient.filters, rate);
          ofThresholds.update(logSensitivity, gradient.logSensitivity, THRESHOLD_RATE_FACTOR * rate);
        });
        if ((iteration + 1) % (iteration < 200 ? 10 : 50) === 0) await ofFilters.refreshBases();
        return undefined;
      });
      const learnt = await readFloats(filters);
      if (!learnt.every(Number.isFinite)) throw new Error("Training diverged. Lower the learning rate.");
      return {
        ...start,
        analysis: learnt.slice(0, learnt.length / 2),
        synthesis: learnt.slice(learnt.length / 2),
        logSensitivity: await readFloats(logSensitivity),
      };
    } finally {
      for (const held of [filters, logSensitivity, ofFilters, ofThresholds]) held.dispose();
    }
  });
}
