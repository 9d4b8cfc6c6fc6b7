/**
 * Mean-field inference in the robust deep Boltzmann machine. Each pixel seen (ã) is either the clean face's (a) or a
 * cover's, as the mask decides. The mask here is 1 − m: it is 1 where the face is covered.
 *
 * Textures are faces × channels × pixels. A belief about them may have an axis in front, for the starts of a search.
 */
import * as tf from "@tensorflow/tfjs";
import { toTensor } from "../backend/tensors.ts";
import { stackRows } from "../linalg/rows.ts";
import { type Boltzmann, Machine } from "./boltzmann.ts";
import { startingCovers } from "./covers.ts";
import type { Detector } from "./detector.ts";
import type { Frame } from "./frame.ts";

export interface TextureModel {
  face: Boltzmann;
  mask: Boltzmann;
  /** For each value of a texture, how far a clean face lies from what the machine takes it for. */
  misfit: Float32Array;
  /** The Gaussian of covers, for each value of a texture: the thesis's b̃ and σ̃. */
  coverMean: Float32Array;
  coverDeviation: Float32Array;
  /** Where there is one, it gives the evidence for the mask, in the place of the Gaussians. */
  detector?: Detector;
}

/** `mask` has one channel, and `contrast` one value a face. */
type Belief = Record<"clean" | "mask" | "contrast", tf.Tensor>;

/** γ²: how much more a clean pixel follows the one seen than the machine's mean. */
const COUPLING = 100;
/** No pixel alone says more than this, in log-odds. */
const MOST_EVIDENCE = 4;
/** Covers are contiguous, so evidence is pooled over this share of the face's width, and then counts several times. */
const POOLING = 0.035;
const EVIDENCE_WEIGHT = 3;
/** What a covered pixel costs in log-likelihood when the starts are compared. */
const COVER_COST = 0.1;
const TINY = 1e-9;
/** As a share of the face's contrast. */
const LEAST_COVER_DEVIATION = 0.1;
const ROUNDS = { settle: 2, eachStart: 3, bestStart: 8, ownCover: 3, detected: 3 };

function gaussianBlur(length: number, deviation: number): tf.Tensor {
  const places = tf.range(0, length);
  const bell = places.sub(places.expandDims(1)).div(deviation).square().mul(-0.5).exp();
  return bell.div(bell.sum(1, true));
}

/** Log-likelihoods are averaged over the channels, which are far from independent. */
function channelMean(values: tf.Tensor): tf.Tensor {
  const channels = values.shape.at(-2)!;
  // tfjs's mean would take a GPU's workgroup for each pixel.
  return channels === 1 ? values : tf.addN(tf.split(values, channels, values.rank - 2)).div(channels);
}

function logNormal(squares: tf.Tensor, variance: tf.Tensor): tf.Tensor {
  return channelMean(squares.div(variance).add(variance.log())).mul(-0.5);
}

/** The clean face's conditional mean, given the machine's mean and the pixels seen. */
export function coupled(seen: tf.Tensor, clean: tf.Tensor, mask: tf.Tensor): tf.Tensor {
  return tf.tidy(() => seen.add(clean.sub(seen).div(tf.sub(1 + COUPLING, mask.mul(COUPLING)))));
}

/** The machine knows faces at one exposure: a mean of 0 and a deviation of 1, over the pixels with weight. */
export function exposure(textures: tf.Tensor, weights: tf.Tensor): Record<"brightness" | "contrast", tf.Tensor> {
  return tf.tidy(() => {
    const shares = weights.div(weights.sum(-1, true).add(TINY).mul(textures.shape.at(-2)!));
    const average = (values: tf.Tensor): tf.Tensor => values.mul(shares).sum([-2, -1], true);
    const brightness = average(textures);
    return { brightness, contrast: average(textures.sub(brightness).square()).add(TINY ** 2).sqrt() };
  });
}

/** Make it inside `withTensors`. */
export class Inference {
  readonly #face: Machine;
  readonly #masks: Machine;
  readonly #support: tf.Tensor;
  readonly #misfit: tf.Tensor;
  readonly #logMisfit: tf.Tensor;
  /** The log-likelihood of each pixel seen, as one of the covers learnt. */
  readonly #asLearnt: tf.Tensor;
  readonly #blurs: tf.Tensor[];

  constructor(readonly model: TextureModel, readonly frame: Frame, readonly seen: tf.Tensor) {
    const { width, height, channels, support } = frame;
    const planes = (values: Float32Array): tf.Tensor => tf.tensor2d(values, [channels, width * height]);
    this.#face = new Machine(model.face, "gaussian");
    this.#masks = new Machine(model.mask, "binary");
    this.#support = tf.tensor1d(support);
    this.#misfit = planes(model.misfit);
    this.#logMisfit = channelMean(this.#misfit.log());
    this.#asLearnt = tf.tidy(() =>
      logNormal(seen.sub(planes(model.coverMean)).square(), planes(model.coverDeviation).square())
    );
    this.#blurs = tf.tidy(() => [height, width].map((length) => gaussianBlur(length, POOLING * width)));
  }

  /** The faces under this mask. Without one, the mask is found too. */
  run(mask?: tf.Tensor): Belief {
    return tf.tidy(() => this.#refine(mask ? this.#begin(mask) : this.#search(), ROUNDS.bestStart, Boolean(mask)));
  }

  /** The mask that agrees with both its machine and these log-odds. */
  maskFrom(evidence: tf.Tensor): tf.Tensor {
    return tf.tidy(() => {
      let mask = tf.sigmoid(evidence).mul(this.#support);
      for (let round = 0; round < ROUNDS.detected; round++) mask = this.#withPrior(evidence, mask);
      return mask;
    });
  }

  /** The square of each pixel's distance from the clean face, in the usual distances. */
  squaredMisfits({ clean, contrast }: Belief): tf.Tensor {
    return tf.tidy(() => channelMean(this.seen.sub(clean).div(contrast.mul(this.#misfit)).square()));
  }

  /** Log-likelihoods of each pixel. A cover is like those learnt, or like the rest of this one. */
  #likelihoods(belief: Belief): { asFace: tf.Tensor; asCover: tf.Tensor } {
    const { mask, contrast } = belief;
    const floor = contrast.mul(LEAST_COVER_DEVIATION).square();
    const asFace = this.squaredMisfits(belief).mul(-0.5).sub(contrast.log()).sub(this.#logMisfit);
    let asOwn = asFace;
    // EM within the mask, since the face's own pixels that it takes in would make any cover look varied.
    for (let round = 0; round < ROUNDS.ownCover; round++) {
      asOwn = tf.tidy(() => {
        const weights = (round ? mask.mul(tf.sigmoid(asOwn.sub(asFace))) : mask).square().add(TINY);
        const shares = weights.div(weights.sum(-1, true));
        const squares = this.seen.sub(this.seen.mul(shares).sum(-1, true)).square();
        return logNormal(squares, squares.mul(shares).sum(-1, true).add(floor));
      });
    }
    return { asFace, asCover: tf.maximum(asOwn, this.#asLearnt).sub(Math.LN2) };
  }

  #nextFace({ clean, mask }: Belief): Omit<Belief, "mask"> {
    const face = coupled(this.seen, clean, mask);
    const { brightness, contrast } = exposure(face, this.#support);
    const standard = face.sub(brightness).div(contrast).mul(this.#support).reshape([-1, this.#misfit.size]);
    return { clean: this.#face.explain(standard).reshape(face.shape).mul(contrast).add(brightness), contrast };
  }

  #nextMask(belief: Belief): tf.Tensor {
    const { asFace, asCover } = this.#likelihoods(belief);
    return this.#withPrior(asCover.sub(asFace), belief.mask);
  }

  #withPrior(logOdds: tf.Tensor, mask: tf.Tensor): tf.Tensor {
    const { width, height } = this.frame;
    const [down, across] = this.#blurs;
    const evidence = logOdds.clipByValue(-MOST_EVIDENCE, MOST_EVIDENCE).mul(this.#support);
    const pooledAcross = tf.matMul(evidence.reshape([-1, width]), across, false, true);
    const pooled = tf.matMul(down, pooledAcross.reshape([-1, height, width])).reshape(mask.shape);
    const prior = this.#masks.explain(mask.reshape([-1, width * height])).clipByValue(-MOST_EVIDENCE, MOST_EVIDENCE);
    return tf.sigmoid(pooled.mul(EVIDENCE_WEIGHT).add(prior.reshape(mask.shape))).mul(this.#support);
  }

  /** Frees the belief that it is given. */
  #refine(start: Belief, rounds: number, holdMask: boolean): Belief {
    let belief = start;
    for (let round = 0; round < rounds; round++) {
      const last = belief;
      const next = { ...last, ...tf.tidy(() => this.#nextFace(last)) };
      belief = { ...next, mask: holdMask ? last.mask.clone() : tf.tidy(() => this.#nextMask(next)) };
      tf.dispose(last);
    }
    return belief;
  }

  #begin(mask: tf.Tensor): Belief {
    const { brightness, contrast } = exposure(this.seen, tf.sub(1, mask).mul(this.#support));
    return { clean: contrast.mul(this.#face.mean.reshape(this.#misfit.shape)).add(brightness), mask, contrast };
  }

  /** The belief from the start that explains each face best. */
  #search(): Belief {
    const [faces] = this.seen.shape;
    const covers = startingCovers(this.frame, this.model.mask.mean);
    const masks = toTensor(stackRows(covers)).reshape([covers.length, 1, 1, -1]).mul(this.#support);
    const settled = this.#refine(this.#begin(masks.mul(tf.ones([faces, 1, 1]))), ROUNDS.settle, true);
    const belief = this.#refine(settled, ROUNDS.eachStart, false);
    const { asFace, asCover } = this.#likelihoods(belief);
    const covered = asCover.sub(COVER_COST);
    const bare = tf.maximum(asFace, covered.sub(MOST_EVIDENCE));
    const scores = bare.add(covered.sub(bare).mul(belief.mask)).mul(this.#support).sum([2, 3]);
    const winners = scores.argMax(0).toFloat().mul(faces).add(tf.range(0, faces)).toInt();
    const best = (part: tf.Tensor): tf.Tensor => part.reshape([-1, ...part.shape.slice(2)]).gather(winners);
    return { clean: best(belief.clean), mask: best(belief.mask), contrast: best(belief.contrast) };
  }
}
