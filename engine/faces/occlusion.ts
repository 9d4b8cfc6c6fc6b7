/**
 * Mean-field inference in the robust deep Boltzmann machine. Each pixel seen (ã) is either the clean face's (a) or a
 * cover's, as the mask decides. The mask here is 1 − m: it is 1 where the face is covered.
 */
import * as tf from "@tensorflow/tfjs";
import { readMatrix, toTensor, withTensors } from "../backend/tensors.ts";
import { splitRows, stackRows } from "../linalg/rows.ts";
import { type Boltzmann, Machine } from "./boltzmann.ts";
import { connectedParts, dilate, startingCovers } from "./covers.ts";
import type { Frame } from "./frame.ts";

export interface TextureModel {
  face: Boltzmann;
  mask: Boltzmann;
  /** For each value of a texture, how far a clean face lies from what the machine takes it for. */
  misfit: Float32Array;
  /** The Gaussian of covers, for each value of a texture: the thesis's b̃ and σ̃. */
  coverMean: Float32Array;
  coverDeviation: Float32Array;
}

export interface Uncovered {
  /** The face as the machine takes it, all over. */
  clean: Float32Array;
  mask: Float32Array;
}

/** γ²: how much more a clean pixel follows the one seen than the machine's mean. */
const COUPLING = 100;
/** No pixel alone says more than this, in log-odds. */
const MOST_EVIDENCE = 4;
/** Covers are contiguous, so evidence is pooled over this share of the face's width, and then counts several times. */
const POOLING = 0.035, EVIDENCE_WEIGHT = 3;
/** What a covered pixel costs in log-likelihood when the starts are compared. */
const COVER_COST = 0.1;
const TINY = 1e-9;
/** As a share of the face's contrast. */
const LEAST_COVER_DEVIATION = 0.1;
const ROUNDS = { settle: 2, eachStart: 3, bestStart: 8, ownCover: 3 };
/** A part of the mask stays if it takes this share of the face and lies this many misfits from the clean face. */
const LEAST_SHARE = 0.015, LEAST_MISFITS = 2.7;

function gaussianBlur(length: number, deviation: number): tf.Tensor {
  const places = tf.range(0, length), bell = places.sub(places.expandDims(1)).div(deviation).square().mul(-0.5).exp();
  return bell.div(bell.sum(1, true));
}

/** Averaged over the channels, which are far from independent. */
function logNormal(values: tf.Tensor, mean: tf.Tensor, deviation: tf.Tensor): tf.Tensor {
  return tf.squaredDifference(values, mean).div(deviation.square().mul(-2)).sub(deviation.log()).mean(1, true);
}

/** `clean` is faces × channels × pixels, as the textures seen are. `mask` has one channel, and `contrast` one value. */
type Belief = Record<"clean" | "mask" | "contrast", tf.Tensor>;

/** The clean face's conditional mean, given the machine's mean and the pixels seen. */
export function coupled(seen: tf.Tensor, clean: tf.Tensor, mask: tf.Tensor): tf.Tensor {
  const coupling = tf.sub(1, mask).mul(COUPLING);
  return clean.add(seen.sub(clean).mul(coupling.div(coupling.add(1))));
}

/** The machine knows faces at one exposure: a mean of 0 and a deviation of 1, over the pixels with weight. */
export function exposure(textures: tf.Tensor, weights: tf.Tensor): Record<"brightness" | "contrast", tf.Tensor> {
  const shares = weights.div(weights.sum(-1, true).add(TINY));
  const average = (values: tf.Tensor): tf.Tensor => values.mul(shares).sum(2, true).mean(1, true);
  const brightness = average(textures);
  return { brightness, contrast: average(tf.squaredDifference(textures, brightness)).add(TINY ** 2).sqrt() };
}

class Inference {
  readonly face: Machine;
  readonly #masks: Machine;
  readonly #support: tf.Tensor;
  readonly #misfit: tf.Tensor;
  readonly #coverMean: tf.Tensor;
  readonly #coverDeviation: tf.Tensor;
  readonly #blurs: tf.Tensor[];

  constructor(readonly model: TextureModel, readonly frame: Frame) {
    const { width, height, channels, support } = frame;
    const planes = (values: Float32Array): tf.Tensor => tf.tensor2d(values, [channels, width * height]);
    this.face = new Machine(model.face, "gaussian");
    this.#masks = new Machine(model.mask, "binary");
    this.#support = tf.tensor1d(support);
    this.#misfit = planes(model.misfit);
    this.#coverMean = planes(model.coverMean);
    this.#coverDeviation = planes(model.coverDeviation);
    this.#blurs = tf.tidy(() => [height, width].map((length) => gaussianBlur(length, POOLING * width)));
  }

  /** Log-likelihoods of each pixel. A cover is like those learnt, or like the rest of this one. */
  likelihoods(seen: tf.Tensor, { clean, mask, contrast }: Belief): { asFace: tf.Tensor; asCover: tf.Tensor } {
    const asFace = logNormal(seen, clean, contrast.mul(this.#misfit));
    const floor = contrast.mul(LEAST_COVER_DEVIATION).square();
    let asOwn = asFace;
    // EM within the mask, since the face's own pixels that it takes in would make any cover look varied.
    for (let round = 0; round < ROUNDS.ownCover; round++) {
      const weights = (round ? mask.mul(tf.sigmoid(asOwn.sub(asFace))) : mask).square().add(TINY);
      const shares = weights.div(weights.sum(2, true)), mean = seen.mul(shares).sum(2, true);
      asOwn = logNormal(seen, mean, tf.squaredDifference(seen, mean).mul(shares).sum(2, true).add(floor).sqrt());
    }
    return { asFace, asCover: tf.maximum(asOwn, logNormal(seen, this.#coverMean, this.#coverDeviation)).sub(Math.LN2) };
  }

  nextFace(seen: tf.Tensor, { clean, mask }: Belief): Belief {
    const face = coupled(seen, clean, mask), { brightness, contrast } = exposure(face, this.#support);
    const standard = face.sub(brightness).div(contrast).mul(this.#support).reshape([seen.shape[0], -1]);
    return { clean: this.face.explain(standard).reshape(seen.shape).mul(contrast).add(brightness), mask, contrast };
  }

  nextMask(seen: tf.Tensor, belief: Belief): tf.Tensor {
    const { width, height } = this.frame, [down, across] = this.#blurs, { shape } = belief.mask;
    const { asFace, asCover } = this.likelihoods(seen, belief);
    const evidence = asCover.sub(asFace).clipByValue(-MOST_EVIDENCE, MOST_EVIDENCE).mul(this.#support);
    const pooled = tf.matMul(
      down,
      tf.matMul(evidence.reshape([-1, width]), across, false, true).reshape([-1, height, width]),
    );
    const prior = this.#masks.explain(belief.mask.reshape([shape[0], -1])).clipByValue(-MOST_EVIDENCE, MOST_EVIDENCE);
    return tf.sigmoid(pooled.reshape(shape).mul(EVIDENCE_WEIGHT).add(prior.reshape(shape))).mul(this.#support);
  }

  /** Frees the belief that it is given. */
  refine(seen: tf.Tensor, start: Belief, rounds: number, holdMask: boolean): Belief {
    let belief = start;
    for (let round = 0; round < rounds; round++) {
      const last = belief;
      belief = tf.tidy(() => {
        const next = this.nextFace(seen, last);
        return { ...next, mask: holdMask ? last.mask.clone() : this.nextMask(seen, next) };
      });
      tf.dispose(last);
    }
    return belief;
  }

  /** The belief from the start that explains each face best. */
  search(seen: tf.Tensor): Belief {
    const [faces] = seen.shape;
    const beliefs = startingCovers(this.frame, this.model.mask.mean).map((cover) => {
      const mask = tf.tensor1d(cover).mul(this.#support).reshape([1, 1, -1]).tile([faces, 1, 1]);
      const settled = this.refine(seen, this.begin(seen, mask), ROUNDS.settle, true);
      return this.refine(seen, settled, ROUNDS.eachStart, false);
    });
    const scores = tf.concat(
      beliefs.map((belief) =>
        tf.tidy(() => {
          const { asFace, asCover } = this.likelihoods(seen, belief), covered = asCover.sub(COVER_COST);
          const bare = tf.maximum(asFace, covered.sub(MOST_EVIDENCE));
          return bare.add(covered.sub(bare).mul(belief.mask)).mul(this.#support).sum(2);
        })
      ),
      1,
    );
    const wins = tf.split(tf.oneHot(scores.argMax(1), beliefs.length).toFloat().expandDims(2), beliefs.length, 1);
    const best = (part: keyof Belief): tf.Tensor =>
      tf.addN(beliefs.map((belief, start) => belief[part].mul(wins[start])));
    return { clean: best("clean"), mask: best("mask"), contrast: best("contrast") };
  }

  squaredMisfits(seen: tf.Tensor, { clean, contrast }: Belief): tf.Tensor {
    return seen.sub(clean).div(contrast.mul(this.#misfit)).square().mean(1);
  }

  begin(seen: tf.Tensor, mask: tf.Tensor): Belief {
    const { brightness, contrast } = exposure(seen, tf.sub(1, mask).mul(this.#support));
    return { clean: contrast.mul(this.face.mean.reshape(seen.shape.slice(1))).add(brightness), mask, contrast };
  }
}

/**
 * The mask without its specks, and without the parts that a face might well have, such as a shadow. It gains the
 * pixels along its edge that pooling has rounded off. `misfits` is the square of each pixel's, in the usual ones.
 */
function clearCovers(mask: Float32Array, misfits: Float32Array, { width, support }: Frame): Float32Array {
  const kept = new Float32Array(mask.length), area = support.reduce((sum, inside) => sum + inside);
  // A face unlike those learnt fits badly all over, and a cover must stand out from that.
  const bare = misfits.filter((_, pixel) => support[pixel] && mask[pixel] <= 0.5);
  const usual = bare.reduce((sum, square) => sum + square, 0) / (bare.length || 1);
  const least = LEAST_MISFITS ** 2 * Math.max(usual, 1);
  for (const part of connectedParts(mask, width)) {
    const squares = part.reduce((sum, pixel) => sum + misfits[pixel], 0);
    if (part.length >= LEAST_SHARE * area && squares >= least * part.length) part.forEach((pixel) => kept[pixel] = 1);
  }
  return dilate(kept, width).map((near, pixel) => near && support[pixel] && misfits[pixel] > least ? 1 : kept[pixel]);
}

/** Finds the cover of each texture, unless `masks` gives it, and the face under it. Pass a few dozen at a time. */
export function uncover(
  model: TextureModel,
  frame: Frame,
  textures: Float32Array[],
  masks?: Float32Array[],
): Promise<Uncovered[]> {
  return withTensors(async () => {
    const inference = new Inference(model, frame), faces = textures.length;
    const seen = toTensor(stackRows(textures)).reshape([faces, frame.channels, -1]);
    const belief = tf.tidy(() => {
      const start = masks ? inference.begin(seen, toTensor(stackRows(masks)).expandDims(1)) : inference.search(seen);
      return inference.refine(seen, start, ROUNDS.bestStart, Boolean(masks));
    });
    const read = async (values: tf.Tensor): Promise<Float32Array[]> => splitRows(await readMatrix(values));
    const cleans = await read(belief.clean);
    if (masks) return cleans.map((clean, face) => ({ clean, mask: masks[face] }));
    const found = await read(belief.mask), misfits = await read(inference.squaredMisfits(seen, belief));
    return cleans.map((clean, face) => ({ clean, mask: clearCovers(found[face], misfits[face], frame) }));
  });
}
