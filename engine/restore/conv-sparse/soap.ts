/**
 * Adam in the eigenbasis of each matrix's gradients (Vyas et al., "SOAP: Improving and stabilizing Shampoo using Adam",
 * 2024). Image patches are badly conditioned, and plain Adam takes several times the steps on them.
 */
import * as tf from "@tensorflow/tfjs";
import { readFloats, withTensors } from "../../backend/tensors.ts";
import { eigh } from "../../linalg/eigh.ts";

const MOMENTUM = 0.95;
const MEMORY = 0.99;

function blend(average: tf.Variable, sample: tf.Tensor, keep: number): void {
  average.assign(tf.add(tf.mul(average, keep), tf.mul(sample, 1 - keep)));
}

/** Optimizes a stack of matrices. Until `refreshBases` is first called, it is Adam. */
export class Soap {
  readonly #mean: tf.Variable;
  readonly #meanSquare: tf.Variable;
  /** For the rows and for the columns: the gradients' covariance, and its eigenvectors as rows. */
  readonly #covariances: tf.Variable[];
  readonly #bases: tf.Variable[];
  #updates = 0;

  constructor([count, rows, columns]: [number, number, number]) {
    const variable = (make: () => tf.Tensor): tf.Variable => tf.tidy(() => tf.variable(make(), false));
    this.#mean = variable(() => tf.zeros([count, rows, columns]));
    this.#meanSquare = variable(() => tf.zeros([count, rows, columns]));
    this.#covariances = [rows, columns].map((side) => variable(() => tf.zeros([count, side, side])));
    this.#bases = [rows, columns].map((side) => variable(() => tf.eye(side, side, [count])));
  }

  update(weights: tf.Variable, gradient: tf.Tensor, rate: number): void {
    const updates = ++this.#updates, [left, right] = this.#bases;
    tf.tidy(() => {
      const rotated = (matrices: tf.Tensor): tf.Tensor => tf.matMul(tf.matMul(left, matrices), right, false, true);
      blend(this.#mean, gradient, MOMENTUM);
      blend(this.#meanSquare, tf.square(rotated(gradient)), MEMORY);
      blend(this.#covariances[0], tf.matMul(gradient, gradient, false, true), MEMORY);
      blend(this.#covariances[1], tf.matMul(gradient, gradient, true, false), MEMORY);
      const direction = tf.div(rotated(this.#mean), tf.add(tf.sqrt(this.#meanSquare), 1e-9));
      const unbiased = rate * Math.sqrt(1 - MEMORY ** updates) / (1 - MOMENTUM ** updates);
      weights.assign(tf.sub(weights, tf.mul(tf.matMul(tf.matMul(left, direction, true, false), right), unbiased)));
    });
  }

  refreshBases(): Promise<void> {
    return withTensors(async () => {
      const turns: tf.Tensor[] = [];
      for (const [axis, covariance] of this.#covariances.entries()) {
        const [count, side] = covariance.shape, values = await readFloats(covariance);
        const vectors = new Float32Array(values.length);
        for (let start = 0; start < count * side * side; start += side * side) {
          const data = values.subarray(start, start + side * side);
          vectors.set(eigh({ rows: side, columns: side, data }).vectors.data, start);
        }
        const basis = tf.tensor(vectors, covariance.shape);
        turns.push(tf.square(tf.matMul(basis, this.#bases[axis], false, true)));
        this.#bases[axis].assign(basis);
      }
      // Variances move into the new bases as if their entries were independent.
      this.#meanSquare.assign(tf.matMul(tf.matMul(turns[0], this.#meanSquare), turns[1], false, true));
    });
  }

  dispose(): void {
    tf.dispose([this.#mean, this.#meanSquare, ...this.#covariances, ...this.#bases]);
  }
}
