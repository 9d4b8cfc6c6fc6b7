/** Trains all the layers of a Boltzmann machine together, by one-step contrastive divergence. */
import * as tf from "@tensorflow/tfjs";
import { asFloat32, type Matrix } from "../arrays.ts";
import { readFloats, readMatrix, toTensor, withTensors } from "../backend/tensors.ts";
import { iterate } from "../iterate.ts";
import { scaleRows, transpose } from "../linalg/dense.ts";
import { multiply } from "../linalg/multiply.ts";
import { orthonormalRows } from "../linalg/qr.ts";
import type { Random } from "../linalg/random.ts";
import { selectRows } from "../linalg/rows.ts";
import { partialSvd } from "../linalg/svd.ts";
import type { Progress } from "../progress.ts";
import { type Boltzmann, Machine, type VisibleKind } from "./boltzmann.ts";

export interface Learning {
  /** The number of units in each hidden layer. */
  hidden: number[];
  epochs: number;
  random: Random;
  progress?: Progress;
}

const BATCH = 64;
/** The second is divided by the number of hidden units, with which the data's variance grows. */
const BINARY_RATE = 0.02, GAUSSIAN_RATE = 1;
const MOMENTUM = 0.9;
/** σ is set so that the data's variance is this much for each hidden unit: about what a binary unit can carry. */
const VARIANCE_PER_UNIT = 0.4;
/** A value that hardly varies in training gets this share of the mean variance, so that it does not rule the rest. */
const VARIANCE_FLOOR = 0.05;

function moments({ rows, columns, data }: Matrix): { mean: Float32Array; variance: Float64Array } {
  const mean = new Float64Array(columns), variance = new Float64Array(columns);
  for (let index = 0; index < data.length; index++) mean[index % columns] += data[index] / rows;
  for (let index = 0; index < data.length; index++) {
    variance[index % columns] += (data[index] - mean[index % columns]) ** 2 / rows;
  }
  return { mean: asFloat32(mean), variance };
}

/**
 * The principal components, spread over the hidden units, at the lengths where contrastive divergence would leave them
 * if the units were linear. From small random weights, the weak components take thousands of steps to appear.
 */
function principalWeights(centred: Matrix, units: number, random: Random): Matrix<Float32Array> {
  const rank = Math.min(Math.ceil(units / 2), centred.rows, centred.columns);
  const { values, vt } = partialSvd(centred, rank, { seed: random.integer(2 ** 32) });
  const lengths = values.map((value) => {
    const variance = value ** 2 / centred.rows;
    return 2 * Math.sqrt(2 * variance / (1 + Math.hypot(1, 2 * variance)));
  });
  const rotation = orthonormalRows({
    rows: rank,
    columns: units,
    data: new Float64Array(random.normals(rank * units)),
  });
  const weights = multiply(transpose(scaleRows(vt, lengths)), rotation);
  return { ...weights, data: asFloat32(weights.data) };
}

function initial(samples: Matrix, kind: VisibleKind, { hidden, random }: Learning): Boltzmann {
  const { columns } = samples, { mean, variance } = moments(samples);
  const floor = VARIANCE_FLOOR * variance.reduce((sum, value) => sum + value) / columns || 1;
  const widening = columns / (VARIANCE_PER_UNIT * hidden[0]);
  const scale = asFloat32(variance.map((value) => kind === "binary" ? 1 : Math.sqrt(widening * (value + floor))));
  const sizes = [columns, ...hidden], biases = sizes.map((size) => new Float32Array(size));
  const weights = hidden.map((units, layer): Matrix<Float32Array> => {
    if (layer > 0 || kind === "binary") {
      return { rows: sizes[layer], columns: units, data: random.normals(sizes[layer] * units, 0.02) };
    }
    const data = samples.data.map((value, index) => (value - mean[index % columns]) / scale[index % columns]);
    return principalWeights({ ...samples, data }, units, random);
  });
  if (kind === "binary") biases[0] = mean.map((share) => Math.log((share + 0.01) / (1.01 - share)));
  return { mean, scale, weights, biases };
}

/** The gradients of the weights and then the biases, summed over a batch. */
function contrast(machine: Machine, batch: tf.Tensor, random: Random): tf.Tensor[] {
  const visible = machine.centre(batch), data = [visible, ...machine.infer(visible)];
  const chances = tf.tensor(new Float32Array(data[1].size).map(() => random.uniform() - 0.5), data[1].shape);
  const input = machine.fromAbove(0, tf.step(data[1].sub(chances)).sub(0.5));
  const dreamt = machine.kind === "binary" ? machine.centre(tf.sigmoid(input)) : input;
  const dream = [dreamt, ...machine.infer(dreamt)];
  const both = (layer: number, sign: number): tf.Tensor => tf.concat([data[layer], dream[layer].mul(sign)]);
  return [
    ...machine.weights.map((_, layer) => tf.matMul(both(layer, 1), both(layer + 1, -1), true)),
    ...data.map((states, layer) => states.sub(dream[layer]).sum(0)),
  ];
}

/** `samples` has one a row. */
export function trainBoltzmann(
  samples: Matrix<Float32Array>,
  kind: VisibleKind,
  learning: Learning,
): Promise<Boltzmann> {
  const { hidden, epochs, random, progress } = learning, { rows } = samples;
  const start = initial(samples, kind, learning), size = Math.min(BATCH, rows);
  const steps = epochs * Math.ceil(rows / size);
  const rate = kind === "binary" ? BINARY_RATE : GAUSSIAN_RATE / hidden[0];
  return withTensors(async () => {
    const machine = new Machine(start, kind);
    let velocities = [...machine.weights, ...machine.biases].map((values) => tf.zerosLike(values));
    await iterate({ maxIterations: steps, tolerance: 0, progress }, (step) => {
      const batch = selectRows(samples, random.sample(rows, size));
      const parameters = [...machine.weights, ...machine.biases];
      const spent = [...parameters, ...velocities];
      velocities = tf.tidy(() =>
        contrast(machine, toTensor(batch), random)
          .map((gradient, index) => gradient.add(velocities[index].mul(MOMENTUM)))
      );
      const length = rate / size * (1 - step / steps);
      const next = tf.tidy(() => parameters.map((values, index) => values.add(velocities[index].mul(length))));
      machine.weights = next.slice(0, hidden.length);
      machine.biases = next.slice(hidden.length);
      tf.dispose(spent);
      return undefined;
    });
    const trained: Boltzmann = { ...start, weights: [], biases: [] };
    for (const weights of machine.weights) trained.weights.push(await readMatrix(weights));
    for (const bias of machine.biases) trained.biases.push(await readFloats(bias));
    return trained;
  });
}
