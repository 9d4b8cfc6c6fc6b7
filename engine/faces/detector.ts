/** A small U-net that gives the log-odds that each pixel of a face is covered. It learns from pasted covers. */
import * as tf from "@tensorflow/tfjs";
import type { NdArray } from "../arrays.ts";
import { evaluate, toTensor, withTensors } from "../backend/tensors.ts";
import { splitRows, stackRows } from "../linalg/rows.ts";
import { medianOf, robustDeviation } from "../linalg/statistics.ts";
import { type Lesson, trainLayers } from "../nets/train.ts";
import { initialLayers, layersOf, type Layout, runUnetOnBlocks } from "../nets/unet.ts";
import { type Boltzmann, Machine } from "./boltzmann.ts";
import type { Learning } from "./contrastive-divergence.ts";
import type { Frame } from "./frame.ts";
import { pasteCover } from "./pasted-covers.ts";

/** The network's layers. */
export type Detector = Record<string, NdArray>;

/** A few faces have less to teach. */
const STEPS = { perTexture: 0.25, perEpoch: 50, most: 3000 };
const FACES_PER_STEP = 10;
const LEARNING_RATE = 0.01;

/** A pixel has the face's channels as seen and as explained, the support, and its height in the frame. */
export function detectorLayout(channels: number): Layout {
  return { ins: 4 * (2 * channels + 2), widths: [16, 24, 32], lasts: { last: 4 } };
}

/** The texture at a median of 0 and a robust deviation of 1, which a cover moves little. */
function robustlyExposed(texture: Float32Array, { support }: Frame): Float32Array {
  const inside = texture.filter((_, at) => at % 5 === 0 && support[at % support.length]);
  const brightness = medianOf(inside);
  const distances = inside.map((value) => Math.abs(value - brightness));
  // Most of a face under a large plain cover has one value.
  const contrast = Math.max(robustDeviation(distances), 0.15 * Math.max(...distances)) || 1;
  return texture.map((value, at) => support[at % support.length] * (value - brightness) / contrast);
}

/** Gives faces × pixels, with 0 around the face. */
function logOdds(layers: Record<string, tf.Tensor>, face: Machine, frame: Frame, textures: Float32Array[]): tf.Tensor {
  const { width, height, support } = frame;
  const seen = toTensor(stackRows(textures.map((texture) => robustlyExposed(texture, frame))));
  const heights = support.map((inside, pixel) => inside * (2 * pixel / support.length - 1));
  const places = toTensor(stackRows(textures.map(() => stackRows([support, heights]).data)));
  const planes = tf.concat([seen, face.explain(seen), places], 1).reshape([textures.length, -1, height, width]);
  const odds = runUnetOnBlocks(layers, planes.transpose([0, 2, 3, 1]));
  return odds.reshape([textures.length, -1]).mul(tf.tensor1d(support));
}

/** For each texture, the log-odds of a cover at each pixel of the face, and 0 around it. */
export async function detectCovers(
  detector: Detector,
  face: Boltzmann,
  frame: Frame,
  textures: Float32Array[],
): Promise<Float32Array[]> {
  const data = await evaluate(() =>
    logOdds(layersOf({ layers: detector }), new Machine(face, "gaussian"), frame, textures)
  );
  return splitRows({ rows: textures.length, columns: frame.support.length, data });
}

/** `clean` should hold faces whose landmarks are a little off too, as they are before a cover has been found. */
export function trainDetector(
  clean: Float32Array[],
  face: Boltzmann,
  frame: Frame,
  { epochs, random, progress }: Learning,
): Promise<Detector> {
  const exposed = clean.map((texture) => robustlyExposed(texture, frame));
  return withTensors(async () => {
    const machine = new Machine(face, "gaussian");
    const lesson: Lesson = (layers) => {
      const pasted = Array.from(
        { length: FACES_PER_STEP },
        () => pasteCover(exposed[random.integer(exposed.length)], frame, random),
      );
      const odds = logOdds(layers, machine, frame, pasted.map(({ texture }) => texture));
      return odds.softplus().sub(odds.mul(toTensor(stackRows(pasted.map(({ mask }) => mask))))).mean();
    };
    const start = { layers: initialLayers(detectorLayout(frame.channels), random) };
    const iterations = Math.min(
      epochs * Math.min(Math.ceil(STEPS.perTexture * clean.length), STEPS.perEpoch),
      STEPS.most,
    );
    return (await trainLayers(lesson, start, { iterations, learningRate: LEARNING_RATE, progress })).layers;
  });
}
