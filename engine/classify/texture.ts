/**
 * Rotation-invariant texture classification. Each disc of an image votes for the atom of a rotational K-SVD dictionary
 * that fits it best at any angle, and a linear classifier reads the histogram of the votes.
 * McCann, Andrearczyk, Unser and Depeursinge, "Fast rotational sparse coding", section III-B.
 */
import * as tf from "@tensorflow/tfjs";
import type { Matrix } from "../arrays.ts";
import { withTensors } from "../backend/tensors.ts";
import { samplePatches } from "../coding/sample-patches.ts";
import { rotationalKsvd, rotationalOmp, steerableBasis, type Steering } from "../dictionary/mod.ts";
import { everyExample, indexClasses, membersByClass, type Trained, type TrainingOptions } from "../learn/held-out.ts";
import { classifyLinear, trainLinear } from "../learn/linear.ts";
import { Random } from "../linalg/random.ts";
import { splitRows, stackRows } from "../linalg/rows.ts";
import { unfold } from "../ops/patches.ts";
import { type Progress, stage } from "../progress.ts";
import { denseDesign } from "./dense-design.ts";
import { type ImageSource, readGray } from "./gray.ts";
import { textureWindows } from "./windows.ts";

export interface TextureOptions extends TrainingOptions {
  atoms?: number;
  /** The discs' diameter in pixels. */
  patchSize?: number;
}

export interface TextureModel {
  labels: string[];
  /** An upright atom a row, as a square of pixels. */
  atoms: Matrix;
  classifier: Matrix;
}

const ANGLES = 24;
/** Finer detail does not survive a rotation on the pixel grid. */
const BANDWIDTH = 0.5;
const STRIDE = 2;
const PATCHES_PER_ATOM = 200;
const KSVD_STEPS = 12;
const MOST_SAMPLED_IMAGES = 400;
/** Windows serve as further samples while they and the examples come to no more than this. */
const MOST_SAMPLES = 4000;

function steeringFor(patchSize: number): Steering {
  return { basis: steerableBasis(patchSize, { bandwidth: BANDWIDTH }), angles: ANGLES };
}

function toFeatures(votes: Float32Array): Float32Array {
  const total = votes.reduce((sum, count) => sum + count, 0) || 1;
  return votes.map((count) => Math.sqrt(count / total));
}

/** Gives the features of a whole image and then of each of its windows. */
function describer(atoms: Matrix): (source: ImageSource) => Promise<Float32Array[]> {
  const size = Math.sqrt(atoms.columns), code = rotationalOmp(atoms, steeringFor(size));
  return async (source) => {
    const windows = textureWindows(await readGray(source), size), { width, height } = windows[0];
    const winners = await withTensors(() => {
      const pixels = tf.tensor4d(stackRows(windows.map(({ data }) => data)).data, [windows.length, height, width, 1]);
      return code(unfold(pixels, { size, stride: STRIDE }), { sparsity: 1 }).indices.data();
    });
    const votes = Array.from({ length: 1 + windows.length }, () => new Float32Array(atoms.rows));
    for (let patch = 0; patch < winners.length; patch++) {
      if (winners[patch] < 0) continue;
      const bin = Math.floor(winners[patch] / ANGLES);
      votes[0][bin]++;
      votes[1 + Math.floor(patch * windows.length / winners.length)][bin]++;
    }
    return votes.map(toFeatures);
  };
}

export async function trainTexture(
  images: ImageSource[],
  labels: string[],
  { atoms: atomCount = 64, patchSize = 13, balanced, seed, progress }: TextureOptions = {},
): Promise<Trained<TextureModel>> {
  const classes = indexClasses(labels, images.length), random = new Random(seed);
  const members = membersByClass(classes, random.permutation(images.length)), discs: Float32Array[] = [];
  for (const [own, examples] of members.entries()) { // every class gives as many discs
    const sampled = examples.slice(0, Math.ceil(MOST_SAMPLED_IMAGES / members.length));
    const count = Math.ceil(PATCHES_PER_ATOM * atomCount / members.length / sampled.length);
    for (const example of sampled) {
      const windows = textureWindows(await readGray(images[example]), patchSize);
      discs.push(...splitRows(samplePatches(windows, { width: patchSize, height: patchSize }, count, random)));
    }
    progress?.(0.1 * (own + 1) / members.length);
  }
  const { dictionary: atoms } = await rotationalKsvd(stackRows(discs), {
    ...steeringFor(patchSize),
    atoms: atomCount,
    sparsity: 1,
    maxIterations: KSVD_STEPS,
    seed,
    progress: stage(progress, 0.1, 0.4),
  });

  const describe = describer(atoms), wholes: Float32Array[] = [], parts: Float32Array[] = [];
  const owners = [...everyExample(classes)], spare = Math.max(Math.floor(MOST_SAMPLES / images.length) - 1, 0);
  for (const [example, source] of images.entries()) {
    const [whole, ...windows] = await describe(source);
    wholes.push(whole);
    for (const window of windows.slice(0, spare)) {
      parts.push(window);
      owners.push(example);
    }
    progress?.(0.4 + 0.45 * (example + 1) / images.length);
  }
  const { model: classifier, settings, heldOut } = await trainLinear(classes, {
    ladders: {},
    start: { cost: 4 },
    design: () => denseDesign(stackRows([...wholes, ...parts]), Int32Array.from(owners)),
    balanced,
    seed,
    progress: stage(progress, 0.85, 1),
  });
  return { model: { labels: classes.names, atoms, classifier }, settings, heldOut };
}

/** A row of probabilities for each image, in the order of the model's labels. */
export async function classifyTextures(
  model: TextureModel,
  images: ImageSource[],
  progress?: Progress,
): Promise<Matrix<Float64Array>> {
  const describe = describer(model.atoms), rows = [];
  for (const source of images) {
    rows.push((await describe(source))[0]);
    progress?.(rows.length / images.length);
  }
  return classifyLinear(model.classifier, stackRows(rows));
}
