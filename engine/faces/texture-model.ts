/** Training the robust deep Boltzmann machine: first on clean faces, then by EM on covered ones. */
import * as tf from "@tensorflow/tfjs";
import { evaluate, toTensor } from "../backend/tensors.ts";
import { splitRows, stackRows } from "../linalg/rows.ts";
import { meanOf, MEDIAN_PER_DEVIATION, medianOf } from "../linalg/statistics.ts";
import { stage } from "../progress.ts";
import { type Boltzmann, Machine } from "./boltzmann.ts";
import { type Learning, trainBoltzmann } from "./contrastive-divergence.ts";
import { randomCover } from "./covers.ts";
import type { Frame } from "./frame.ts";
import { exposure, type TextureModel } from "./inference.ts";
import { inBatches, uncover } from "./occlusion.ts";

const MASK_LEARNING = { hidden: [48], epochs: 12 };
/** As a share of a face's contrast. A machine can learn a few faces by heart. */
const LEAST_MISFIT = 0.08;
const EM_ROUNDS = 3;
const MOST_EXAMPLES = 256;
const MADE_UP_COVERS = 512;
/** Before any cover is seen, one is taken to vary this much more than the pixels of faces do. */
const COVER_SPREAD = 1.5;
/** That guess counts as this many covers seen at each pixel. */
const WEIGHT_OF_GUESS = 2;

async function atStandardExposure(textures: Float32Array[], { channels, support }: Frame): Promise<Float32Array[]> {
  const standard = await evaluate(() => {
    const seen = toTensor(stackRows(textures)).reshape([textures.length, channels, -1]), inside = tf.tensor1d(support);
    const { brightness, contrast } = exposure(seen, inside);
    return seen.sub(brightness).div(contrast).mul(inside);
  });
  return splitRows({ rows: textures.length, columns: textures[0].length, data: standard });
}

/** From medians, since faces that users call clean still have some hair, hands and glasses over them. */
async function misfitOf(face: Boltzmann, textures: Float32Array[]): Promise<Float32Array> {
  const distances = await evaluate(() => {
    const seen = toTensor(stackRows(textures));
    return new Machine(face, "gaussian").explain(seen).sub(seen).abs().transpose();
  });
  const squares = Float32Array.from(
    splitRows({ rows: face.mean.length, columns: textures.length, data: distances }),
    (row) => (medianOf(row) / MEDIAN_PER_DEVIATION) ** 2,
  );
  const floor = Math.max(0.25 * meanOf(squares), LEAST_MISFIT ** 2);
  return squares.map((square) => Math.sqrt(square + floor));
}

type CoverGaussian = Pick<TextureModel, "coverMean" | "coverDeviation">;

function guessCovers(textures: Float32Array[], { support }: Frame): CoverGaussian {
  const count = textures.length * textures[0].length * meanOf(support);
  let sum = 0, squares = 0;
  for (const texture of textures) {
    for (let at = 0; at < texture.length; at++) {
      sum += support[at % support.length] * texture[at];
      squares += support[at % support.length] * texture[at] ** 2;
    }
  }
  const centre = sum / count, deviation = Math.sqrt(squares / count - centre ** 2) || 1;
  const filled = (value: number): Float32Array => new Float32Array(textures[0].length).fill(value);
  return { coverMean: filled(centre), coverDeviation: filled(COVER_SPREAD * deviation) };
}

function fitCovers(guess: CoverGaussian, textures: Float32Array[], masks: Float32Array[]): CoverGaussian {
  const coverMean = guess.coverMean.slice(), coverDeviation = guess.coverDeviation.slice();
  for (let at = 0; at < coverMean.length; at++) {
    const values = textures.filter((_, face) => masks[face][at % masks[face].length]).map((texture) => texture[at]);
    const count = values.length + WEIGHT_OF_GUESS;
    const centre = values.reduce((sum, value) => sum + value, WEIGHT_OF_GUESS * coverMean[at]) / count;
    const squares = values.reduce(
      (sum, value) => sum + (value - centre) ** 2,
      WEIGHT_OF_GUESS * coverDeviation[at] ** 2,
    );
    coverMean[at] = centre;
    coverDeviation[at] = Math.sqrt(squares / count);
  }
  return { coverMean, coverDeviation };
}

/**
 * `occluded` may be empty. Made-up covers are always among the masks learnt, so that other shapes stay likely.
 * `allowance` is how much further from the machine's means a new face may lie than those it is trained on.
 */
export async function trainTextureModel(
  clean: Float32Array[],
  occluded: Float32Array[],
  frame: Frame,
  learning: Learning,
  allowance = 1,
): Promise<TextureModel> {
  const { random, progress } = learning;
  const trainMasks = (masks: Float32Array[]): Promise<Boltzmann> =>
    trainBoltzmann(stackRows(masks), "binary", { ...MASK_LEARNING, random });
  const someOf = (textures: Float32Array[]): Float32Array[] =>
    Array.from(random.sample(textures.length, MOST_EXAMPLES), (index) => textures[index]);
  const standard: Float32Array[] = [];
  for (const batch of inBatches(clean)) standard.push(...await atStandardExposure(batch, frame));
  const face = await trainBoltzmann(stackRows(standard), "gaussian", {
    ...learning,
    progress: stage(progress, 0, 0.6),
  });
  const madeUp = Array.from({ length: MADE_UP_COVERS }, () => randomCover(frame, random));
  const guess = guessCovers(clean, frame);
  const misfit = (await misfitOf(face, someOf(standard))).map((distance) => allowance * distance);
  let model = { face, mask: await trainMasks(madeUp), misfit, ...guess };

  const examples = someOf(occluded);
  for (let round = 0; examples.length > 0 && round < EM_ROUNDS; round++) {
    const masks: Float32Array[] = [];
    for (const batch of inBatches(examples)) {
      masks.push(...(await uncover(model, frame, batch)).map(({ mask }) => mask));
      progress?.(0.6 + 0.4 * (round + masks.length / examples.length) / EM_ROUNDS);
    }
    const mixed = madeUp.map((cover, index) => index % 2 ? cover : masks[random.integer(masks.length)]);
    model = { ...model, mask: await trainMasks(mixed), ...fitCovers(guess, examples, masks) };
  }
  return model;
}
