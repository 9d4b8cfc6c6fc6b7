import * as tf from "@tensorflow/tfjs";
import type { Image } from "../../arrays.ts";
import { readFloats, withTensors } from "../../backend/tensors.ts";
import { iterate } from "../../iterate.ts";
import { Random } from "../../linalg/random.ts";
import type { Progress } from "../../progress.ts";
import { Refusal } from "../../refusal.ts";
import { batchSampler } from "./batches.ts";
import { lossAndGradient } from "./gradient.ts";
import { type ConvSparseWeights, eachParameter, PARAMETER_NAMES, parameterShapes } from "./network.ts";
import { Soap } from "./soap.ts";

export interface ConvSparseTraining {
  iterations: number;
  learningRate: number;
  seed: number;
  progress?: Progress;
}

/** Thresholds are learnt as logarithms, and have much further to go than a filter's taps. */
const RATE_FACTORS = { filterBanks: 1, contextMaps: 3, logSensitivity: 25 };
const WARM_UP = 100;

/** Trains from `start` on clean gray or RGB photos, to which it adds its own noise. */
export function trainConvSparse(
  photos: Image[],
  start: ConvSparseWeights,
  { iterations, learningRate, seed, progress }: ConvSparseTraining,
): Promise<ConvSparseWeights> {
  const shapes = parameterShapes(start);
  const nextBatch = batchSampler(photos, start, new Random(seed));
  return withTensors(async () => {
    const parameters = eachParameter((name) => tf.variable(tf.tensor(start[name], shapes[name])));
    const optimizers = eachParameter((name) => new Soap(shapes[name]));
    try {
      await iterate({ maxIterations: iterations, tolerance: 0, progress }, async (iteration) => {
        const rate = learningRate * Math.min((iteration + 1) / WARM_UP, 1) * (1 - iteration / iterations);
        tf.tidy(() => {
          const gradient = lossAndGradient(parameters, nextBatch(), start);
          for (const name of PARAMETER_NAMES) {
            optimizers[name].update(parameters[name], gradient[name], RATE_FACTORS[name] * rate);
          }
        });
        if ((iteration + 1) % (iteration < 200 ? 10 : 50) === 0) {
          await optimizers.filterBanks.refreshBases();
          await optimizers.contextMaps.refreshBases();
        }
        return undefined;
      });
      const learnt = { ...start };
      for (const name of PARAMETER_NAMES) learnt[name] = await readFloats(parameters[name]);
      if (learnt.filterBanks.every(Number.isFinite)) return learnt;
      throw new Refusal("option", `Training diverged at a learning rate of ${learningRate}. Lower it.`);
    } finally {
      for (const held of [...Object.values(parameters), ...Object.values(optimizers)]) held.dispose();
    }
  });
}
