/** A small network that turns each pixel's cues into the log-odds that it is covered. It learns from pasted covers. */
import * as tf from "@tensorflow/tfjs";
import type { Matrix } from "../arrays.ts";
import { evaluate, readMatrix, toTensor, withTensors } from "../backend/tensors.ts";
import { iterate } from "../iterate.ts";
import type { Random } from "../linalg/random.ts";
import { selectRows, splitRows, stackRows } from "../linalg/rows.ts";
import { medianOf } from "../linalg/statistics.ts";
import { type Progress, stage } from "../progress.ts";
import { type Boltzmann, Machine } from "./boltzmann.ts";
import type { Learning } from "./contrastive-divergence.ts";
import { CUES, cuesOf, robustlyExposed } from "./cues.ts";
import type { Frame } from "./frame.ts";
import { pasteCover } from "./pasted-covers.ts";

export interface Detector {
  /** pixels × CUES: their means over clean faces. */
  usualCues: Float32Array;
  /** Inputs × outputs. The first input is a constant, and stands for the biases. */
  layers: Matrix<Float32Array>[];
}

/** A constant, the place, and the cues against the usual ones, both at the pixel and as medians over the face. */
export const DETECTOR_INPUTS = 4 + 2 * CUES;
const HIDDEN = [64, 32];
const MOST_CLEAN_FACES = 64;
const PASTINGS = { anEpoch: 160, most: 8000 };
const PIXELS_A_PASTING = 256;
const STEPS_A_PASTING = 3;
const BATCH = 512;
const RATE = 0.01;
const FACES_AT_ONCE = 16;

async function cuesOfAll(textures: Float32Array[], face: Boltzmann, frame: Frame): Promise<Float32Array[]> {
  const exposed = stackRows(textures.map((texture) => robustlyExposed(texture, frame)));
  const data = await evaluate(() => new Machine(face, "gaussian").explain(toTensor(exposed)));
  const explained = splitRows({ ...exposed, data });
  return splitRows(exposed).map((texture, index) => cuesOf(texture, explained[index], face.mean, frame));
}

function pixelsOf({ support }: Frame): number[] {
  return [...support.keys()].filter((pixel) => support[pixel]);
}

/** pixels × DETECTOR_INPUTS */
function inputsAt(pixels: number[], cues: Float32Array, usualCues: Float32Array, frame: Frame): Float32Array {
  const unusual = (pixel: number, cue: number): number => cues[pixel * CUES + cue] - usualCues[pixel * CUES + cue];
  const spread = pixelsOf(frame).filter((_, index) => index % 37 === 0);
  const medians = Array.from({ length: CUES }, (_, cue) => medianOf(spread.map((pixel) => unusual(pixel, cue))));
  const inputs = new Float32Array(pixels.length * DETECTOR_INPUTS);
  let next = 0;
  for (const pixel of pixels) {
    const x = 2 * (pixel % frame.width) / frame.width - 1;
    inputs[next++] = 1;
    inputs[next++] = Math.abs(x);
    inputs[next++] = 2 * pixel / frame.support.length - 1;
    inputs[next++] = usualCues[pixel * CUES + CUES - 1] + 2;
    for (let cue = 0; cue < CUES; cue++) {
      inputs[next++] = unusual(pixel, cue) - medians[cue];
      inputs[next++] = medians[cue];
    }
  }
  return inputs;
}

function logOdds(inputs: tf.Tensor, layers: tf.Tensor[]): tf.Tensor {
  return layers.reduce((values, weights, layer) => tf.matMul(layer > 0 ? values.relu() : values, weights), inputs);
}

/** For each texture, the log-odds of a cover at each pixel of the face, and 0 around it. */
export async function detectCovers(
  { usualCues, layers }: Detector,
  face: Boltzmann,
  frame: Frame,
  textures: Float32Array[],
): Promise<Float32Array[]> {
  const pixels = pixelsOf(frame);
  const inputs = stackRows(
    (await cuesOfAll(textures, face, frame)).map((cues) => inputsAt(pixels, cues, usualCues, frame)),
  );
  const odds = await evaluate(() => logOdds(toTensor(inputs).reshape([-1, DETECTOR_INPUTS]), layers.map(toTensor)));
  return textures.map((_, index) => {
    const evidence = new Float32Array(frame.support.length);
    pixels.forEach((pixel, place) => evidence[pixel] = odds[index * pixels.length + place]);
    return evidence;
  });
}

/** Logistic regression by Adam. */
function trainLayers(
  inputs: Matrix,
  labels: Matrix,
  steps: number,
  random: Random,
  progress: Progress,
): Promise<Detector["layers"]> {
  const sizes = [DETECTOR_INPUTS, ...HIDDEN, 1];
  return withTensors(async () => {
    let layers = sizes.slice(1).map((outputs, layer): tf.Tensor =>
      tf.tensor2d(random.normals(sizes[layer] * outputs, sizes[layer] ** -0.5), [sizes[layer], outputs])
    );
    let means = layers.map((weights) => tf.zerosLike(weights));
    let squares = layers.map((weights) => tf.zerosLike(weights));
    await iterate({ maxIterations: steps, tolerance: 0, progress }, (step) => {
      const rows = Array.from({ length: BATCH }, () => random.integer(inputs.rows));
      const rate = RATE * Math.min((step + 1) / 20, 1 - step / steps);
      const spent = [...layers, ...means, ...squares];
      [layers, means, squares] = tf.tidy(() => {
        const [batch, truth] = [inputs, labels].map((all) => toTensor(selectRows(all, rows)));
        const { value, grads } = tf.valueAndGrads((...weights) => {
          const odds = logOdds(batch, weights);
          return odds.softplus().sub(odds.mul(truth)).mean();
        })(layers);
        value.dispose();
        const first = grads.map((slope, layer) => means[layer].mul(0.9).add(slope.mul(0.1)));
        const second = grads.map((slope, layer) => squares[layer].mul(0.99).add(slope.square().mul(0.01)));
        const moves = first.map((mean, layer) => mean.mul(second[layer].add(1e-12).rsqrt()).mul(rate));
        return [layers.map((weights, layer) => weights.sub(moves[layer])), first, second];
      });
      tf.dispose(spent);
      return undefined;
    });
    const trained: Detector["layers"] = [];
    for (const weights of layers) trained.push(await readMatrix(weights));
    return trained;
  });
}

/** `clean` should hold faces whose landmarks are a little off too, as they are before a cover has been found. */
export async function trainDetector(
  clean: Float32Array[],
  face: Boltzmann,
  frame: Frame,
  { epochs, random, progress }: Learning,
): Promise<Detector> {
  const some = Array.from(random.sample(clean.length, MOST_CLEAN_FACES), (index) => clean[index]);
  const usualCues = new Float32Array(frame.support.length * CUES);
  for (const cues of await cuesOfAll(some, face, frame)) {
    for (let at = 0; at < cues.length; at++) usualCues[at] += cues[at] / some.length;
  }

  const inside = pixelsOf(frame);
  const count = Math.min(epochs * PASTINGS.anEpoch, PASTINGS.most);
  const inputs: Float32Array[] = [];
  const labels: number[][] = [];
  while (inputs.length < count) {
    const pasted = Array.from(
      { length: FACES_AT_ONCE },
      () => pasteCover(robustlyExposed(clean[random.integer(clean.length)], frame), frame, random),
    );
    (await cuesOfAll(pasted.map(({ texture }) => texture), face, frame)).forEach((cues, index) => {
      const pixels = Array.from({ length: PIXELS_A_PASTING }, () => inside[random.integer(inside.length)]);
      inputs.push(inputsAt(pixels, cues, usualCues, frame));
      labels.push(pixels.map((pixel) => pasted[index].mask[pixel]));
    });
    progress?.(0.6 * inputs.length / count);
  }
  const rows = inputs.length * PIXELS_A_PASTING;
  const layers = await trainLayers(
    { rows, columns: DETECTOR_INPUTS, data: stackRows(inputs).data },
    { rows, columns: 1, data: stackRows(labels).data },
    STEPS_A_PASTING * count,
    random,
    stage(progress, 0.6, 1),
  );
  return { usualCues, layers };
}
