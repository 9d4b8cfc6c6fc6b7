/**
 * The texture of one plane, as KC. The lifted matrix C has a row for each place of an atom, which holds the patch
 * laid down there, and K adds the patches up. C is penalized by its rows' lengths and by its singular values.
 */
import * as tf from "@tensorflow/tfjs";
import type { Matrix } from "../arrays.ts";
import { requireFewLoops } from "../backend/limits.ts";
import { readMatrix } from "../backend/tensors.ts";
import { eigh } from "../linalg/eigh.ts";
import { fold, type ImagesShape, patchesAlong, unfold } from "../ops/patches.ts";
import { liftedStep } from "./kernels/lifted.ts";

export const ATOM_SIZE = 15;
const GRID = { size: ATOM_SIZE, stride: 3 };
/** Atoms may hang over the edge, so that every pixel lies under the same number of them. */
const OVERHANG = GRID.size - GRID.stride;
/** ‖K‖² */
export const ATOMS_PER_PIXEL = (GRID.size / GRID.stride) ** 2;
/** The paper's δ: the share of its slope that the semi-convex potential loses. */
const FLATTENING = 0.99;
/** Directions this close to the threshold are kept, since they may pass it before the atoms are next renewed. */
const CANDIDATE_SHARE = 0.7;

export interface TexturePenalty {
  sparsity: number;
  /** The weight of the singular values, each taken as the root mean square over the places. */
  rank: number;
  /** The semi-convex potential is all but flat from this singular value on. Infinity gives the nuclear norm. */
  knee: number;
}

/** The projection on patches without a mean or a slope, which the paper demands of atoms as MC = 0. */
function withoutMoments(): tf.Tensor2D {
  const ramp = tf.range(0, ATOM_SIZE).sub((ATOM_SIZE - 1) / 2) as tf.Tensor1D;
  const ones = tf.onesLike(ramp);
  const moments = tf.stack([[ones, ones], [ones, ramp], [ramp, ones]].map(([down, across]) => {
    const moment = tf.outerProduct(down, across).flatten();
    return moment.div(moment.square().sum().sqrt());
  }));
  return tf.eye(ATOM_SIZE ** 2).sub(tf.matMul(moments, moments, true));
}

/** Make it inside `withTensors`, and call its methods outside `tf.tidy`. */
export class LiftedTexture {
  /** KC, height × width. */
  plane: tf.Tensor;
  readonly #padded: ImagesShape;
  readonly #projection = tf.tidy(withoutMoments);
  readonly #rootOfPlaces: number;
  #current: tf.Tensor;
  #previous: tf.Tensor;
  #dual: tf.Tensor;
  /** One a row. */
  #atoms: tf.Tensor | undefined;

  constructor(
    readonly height: number,
    readonly width: number,
    readonly penalty: TexturePenalty,
    readonly steps: { step: number; dualStep: number },
  ) {
    const [down, across] = [height, width].map((side) => Math.ceil(side / GRID.stride) * GRID.stride + 2 * OVERHANG);
    const places = patchesAlong(down, GRID) * patchesAlong(across, GRID);
    requireFewLoops(Math.ceil(1.1 * places), `learn atoms on a tile of ${width}×${height} pixels with its blur`);
    this.#padded = [1, down, across, 1];
    this.#rootOfPlaces = Math.sqrt(places);
    this.#current = tf.zeros([places, ATOM_SIZE ** 2]);
    this.#previous = this.#current.clone();
    this.#dual = this.#current.clone();
    this.plane = tf.zeros([height, width]);
  }

  /**
   * One step, given div p. Shrinking the singular values takes their right vectors, the atoms, and so a read-back.
   * Between renewals the last atoms stand in for them, which leaves the fixed points as they are.
   */
  async advance(divergence: tf.Tensor, renewAtoms: boolean): Promise<void> {
    const { nextDual, moved } = tf.tidy(() => {
      const [, down, across] = this.#padded;
      const after = [down - this.height - OVERHANG, across - this.width - OVERHANG];
      const padded = tf.pad(divergence, [[OVERHANG, after[0]], [OVERHANG, after[1]]]);
      const gradient = unfold(padded.reshape(this.#padded), GRID);
      return liftedStep(
        { current: this.#current, previous: this.#previous, dual: this.#dual, gradient },
        { radius: this.penalty.sparsity, ...this.steps },
      );
    });
    if (renewAtoms) await this.#renewAtoms(moved);
    tf.dispose([this.#previous, this.#dual, this.plane]);
    this.#dual = nextDual;
    this.#previous = this.#current;
    this.#current = tf.tidy(() => this.#shrinkSingularValues(moved));
    moved.dispose();
    this.plane = tf.tidy(() =>
      fold(this.#current, this.#padded, GRID).squeeze([0, 3]).slice([OVERHANG, OVERHANG], [this.height, this.width])
    );
  }

  /** CᵀC, whose eigenvectors are the atoms. */
  gram(): Promise<Matrix<Float32Array>> {
    return this.#gramOf(this.#current);
  }

  get #threshold(): number {
    return this.steps.step * this.penalty.rank * this.#rootOfPlaces;
  }

  async #gramOf(lifted: tf.Tensor): Promise<Matrix<Float32Array>> {
    const gram = tf.tidy(() => this.#projection.matMul(tf.matMul(lifted, lifted, true)).matMul(this.#projection));
    const matrix = await readMatrix(gram);
    gram.dispose();
    return matrix;
  }

  async #renewAtoms(moved: tf.Tensor): Promise<void> {
    const { values, vectors: { columns, data } } = eigh(await this.#gramOf(moved));
    const count = values.filter((value) => value > (CANDIDATE_SHARE * this.#threshold) ** 2).length;
    this.#atoms?.dispose();
    this.#atoms = count
      ? tf.tensor2d(new Float32Array(data.subarray(0, count * columns)), [count, columns])
      : undefined;
  }

  /** The paper's lemma 15. */
  #shrinkSingularValues(moved: tf.Tensor): tf.Tensor {
    if (!this.#atoms) return tf.zerosLike(moved);
    const codes = tf.matMul(moved, this.#atoms, false, true);
    const threshold = this.#threshold;
    const values = codes.square().sum(0).sqrt();
    const steepness = 1 / (1 - FLATTENING * threshold / (this.penalty.knee * this.#rootOfPlaces));
    const shrunk = tf.minimum(values.sub(threshold).mul(steepness), values.sub(threshold * (1 - FLATTENING))).relu();
    return tf.matMul(codes, this.#atoms.mul(shrunk.div(values.maximum(1e-20)).expandDims(1)));
  }
}
