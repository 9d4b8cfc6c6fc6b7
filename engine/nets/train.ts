/** The training loop of every network, which can pause and resume. */
import * as tf from "@tensorflow/tfjs";
import type { NdArray } from "../arrays.ts";
import { readFloats, withTensors } from "../backend/tensors.ts";
import { iterate } from "../iterate.ts";
import { meanOf } from "../linalg/statistics.ts";
import type { Progress } from "../progress.ts";
import { Refusal } from "../refusal.ts";
import type { UnetWeights } from "./layouts.ts";
import { type LayerState, takesAdam, update } from "./optimizer.ts";

/** Gives the loss on a new batch of examples at each call. */
export type Lesson = (layers: Record<string, tf.Tensor>) => tf.Scalar;

export interface UnetTraining {
  /** The length of the whole training, over which the step size falls to 0. */
  iterations: number;
  /** Returns a checkpoint once this many are done in all. */
  pauseAt?: number;
  learningRate: number;
  seed: number;
  progress?: Progress;
}

export interface UnetCheckpoint extends UnetWeights {
  /** Of a training that is not finished: how many iterations are done, and the optimizer's averages. */
  paused?: { done: number; averages: Record<string, NdArray> };
}

const WARM_UP = 50;
const FALLING_SHARE = 0.7;
/** The loss that is reported is the mean over so many of the last batches. */
const BATCHES_PER_LOSS = 400;

/** Trains from `start`, or goes on from where it paused. */
export function trainLayers(
  lesson: Lesson,
  start: Omit<UnetCheckpoint, "network">,
  { iterations, pauseAt = iterations, learningRate, progress }: Omit<UnetTraining, "seed">,
): Promise<Omit<UnetCheckpoint, "network"> & { loss: number }> {
  const { paused } = start;
  const first = paused?.done ?? 0;
  const end = Math.min(pauseAt, iterations);
  if (end <= first) throw new Refusal("option", `The model has done ${first} iterations, so it cannot stop at ${end}.`);
  return withTensors(async () => {
    const layers: Record<string, tf.Variable> = {};
    const averages: Record<string, tf.Variable> = {};
    const states: Record<string, LayerState> = {};
    const losses: number[] = [];
    try {
      for (const [name, { shape, data }] of Object.entries(start.layers)) {
        const average = (kind: string): tf.Variable => {
          const values = paused?.averages[`${name}.${kind}`]?.data ?? new Float32Array(data.length);
          return averages[`${name}.${kind}`] = tf.variable(tf.tensor(values, shape, "float32"), false);
        };
        const weights = layers[name] = tf.variable(tf.tensor(data, shape));
        states[name] = {
          weights,
          momentum: average("momentum"),
          squares: takesAdam(name) ? average("squares") : undefined,
        };
      }
      await iterate({ maxIterations: end - first, tolerance: 0, progress }, async (iteration) => {
        const done = first + iteration;
        const rate = learningRate * Math.min((done + 1) / WARM_UP, 1, (1 - done / iterations) / FALLING_SHARE);
        const loss = tf.tidy(() => {
          const { value, grads } = tf.variableGrads(() => lesson(layers), Object.values(layers));
          for (const state of Object.values(states)) {
            const gradient = grads[state.weights.name];
            if (gradient) tf.tidy(() => update(state, gradient, rate));
          }
          return value;
        });
        if (end - done <= BATCHES_PER_LOSS) losses.push((await readFloats(loss))[0]);
        loss.dispose();
        return undefined;
      });
      const loss = meanOf(losses);
      if (!Number.isFinite(loss)) {
        throw new Refusal("option", `Training diverged at a learning rate of ${learningRate}. Lower it.`);
      }
      const unfinished = end < iterations ? { done: end, averages: await readAll(averages) } : undefined;
      return { layers: await readAll(layers), paused: unfinished, loss };
    } finally {
      tf.dispose([layers, averages]);
    }
  });
}

async function readAll(tensors: Record<string, tf.Tensor>): Promise<Record<string, NdArray>> {
  const arrays: Record<string, NdArray> = {};
  for (const [name, tensor] of Object.entries(tensors)) {
    arrays[name] = { shape: tensor.shape, data: await readFloats(tensor) };
  }
  return arrays;
}
