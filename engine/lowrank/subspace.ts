/**
 * The leading singular vectors of a matrix that changes a little at a time, by one step of subspace iteration for each
 * change. The long vectors stay on the device, and only the short ones are orthogonalized, in float64.
 */
import * as tf from "@tensorflow/tfjs";
import { readMatrix, toTensor } from "../backend/tensors.ts";
import { firstRows, type Matrix64, scaleRows, transpose, zeros } from "../linalg/dense.ts";
import { eigh } from "../linalg/eigh.ts";
import { multiply } from "../linalg/multiply.ts";
import { orthonormalRows } from "../linalg/qr.ts";
import { Random } from "../linalg/random.ts";
import { type Svd, svd } from "../linalg/svd.ts";

/** For a matrix with no more rows than columns. Use it inside `withTensors`. */
export class LeadingSubspace {
  /** The singular values, descending. */
  values: Float64Array = new Float64Array();
  /** Uᵀ */
  #left: Matrix64 = zeros(0, 0);
  /** Σ·Vᵀ */
  #right: tf.Tensor2D | undefined;
  readonly #random: Random;

  constructor(seed: number) {
    this.#random = new Random(seed);
  }

  /** Takes one step toward the leading `width` components of `matrix`. */
  async follow(matrix: tf.Tensor2D, width: number): Promise<void> {
    const basis = await this.#nextBasis(matrix, Math.min(width, matrix.shape[0]));
    const projected = tf.tidy(() => tf.matMul<tf.Tensor2D>(toTensor(basis), matrix));
    // The basis is close to the singular vectors, so this Gram matrix is nearly diagonal and float32 keeps its small values.
    const { values, vectors } = eigh(await consume(tf.matMul(projected, projected, false, true)));
    this.values = values.map((value) => Math.sqrt(Math.max(value, 0)));
    this.#left = multiply(vectors, basis);
    this.#right?.dispose();
    this.#right = tf.tidy(() => tf.matMul<tf.Tensor2D>(toTensor(vectors), projected));
    projected.dispose();
  }

  async #nextBasis(matrix: tf.Tensor2D, width: number): Promise<Matrix64> {
    const [length] = matrix.shape, known = Math.min(width, this.values.length);
    if (known === length) return this.#left; // it spans everything
    const probes = zeros(width, length);
    if (known > 0) {
      probes.data.set((await consume(tf.tidy(() => tf.matMul(this.#firstRight(known), matrix, false, true)))).data);
    }
    probes.data.set(this.#random.normals((width - known) * length), known * length);
    return orthonormalRows(probes);
  }

  #firstRight(count: number): tf.Tensor2D {
    if (!this.#right) throw new Error("The subspace has not seen a matrix yet.");
    return tf.slice(this.#right, 0, count);
  }

  #gains(values: Float64Array): Float64Array {
    return values.map((value, index) => value > 0 ? value / this.values[index] : 0);
  }

  /** The matrix with these leading singular values in place of its own, and no others. */
  compose(values: Float64Array): tf.Tensor2D {
    const count = Math.max(values.findLastIndex((value) => value > 0) + 1, 1);
    const left = transpose(scaleRows(firstRows(this.#left, count), this.#gains(values)));
    return tf.tidy(() => tf.matMul(toTensor(left), this.#firstRight(count)));
  }

  /** The same matrix as factors, one component for each of `values`. */
  async factors(values: Float64Array): Promise<Svd> {
    const small = svd(scaleRows(await consume(this.#firstRight(values.length)), this.#gains(values)));
    return { ...small, u: multiply(firstRows(this.#left, values.length), small.u, { transposeA: true }) };
  }
}

async function consume(tensor: tf.Tensor): ReturnType<typeof readMatrix> {
  const matrix = await readMatrix(tensor);
  tensor.dispose();
  return matrix;
}
