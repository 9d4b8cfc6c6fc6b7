/**
 * The leading singular vectors of a matrix that changes a little at a time, by one step of subspace iteration for each
 * change. Only the short vectors are orthogonalized.
 */
import * as tf from "@tensorflow/tfjs";
import { readMatrix, withTensors } from "../backend/tensors.ts";
import { orthonormalize, restoreOrthonormality } from "../linalg/kernels/orthonormalize.ts";
import { multiply } from "../linalg/multiply.ts";
import { orthonormalRows } from "../linalg/qr.ts";
import { Random } from "../linalg/random.ts";
import { type Svd, svd } from "../linalg/svd.ts";
import { diagonalize } from "./kernels/diagonalize.ts";

type Components = {
  /** Uᵀ */
  left: tf.Tensor2D;
  /** Σ², descending. */
  energies: tf.Tensor1D;
  /** Σ·Vᵀ */
  right: tf.Tensor2D;
};

/** For a matrix with no more rows than columns. Use it inside `withTensors`. */
export class LeadingSubspace {
  #found: Components | undefined;
  readonly #random: Random;

  constructor(seed: number) {
    this.#random = new Random(seed);
  }

  get #components(): Components {
    if (!this.#found) throw new Error("The subspace has not seen a matrix yet.");
    return this.#found;
  }

  /** The squared singular values, descending. */
  get energies(): tf.Tensor1D {
    return this.#components.energies;
  }

  /** Takes one step toward the leading `width` components of `matrix`. */
  async follow(matrix: tf.Tensor2D, width: number): Promise<void> {
    const basis = await this.#nextBasis(matrix, Math.min(width, matrix.shape[0]));
    const projected = tf.matMul<tf.Tensor2D>(basis, matrix);
    // The basis is close to the singular vectors, so this Gram matrix is nearly diagonal and float32 keeps its small values.
    const gram = tf.matMul<tf.Tensor2D>(projected, projected, false, true);
    const { values: energies, vectors } = await diagonalize(gram);
    tf.dispose(this.#found);
    this.#found = { left: tf.matMul(vectors, basis), energies, right: tf.matMul(vectors, projected) };
    tf.dispose([basis, projected, gram, vectors]);
  }

  async #nextBasis(matrix: tf.Tensor2D, width: number): Promise<tf.Tensor2D> {
    const [length] = matrix.shape;
    const known = Math.min(width, this.#found?.energies.size ?? 0);
    if (known === length) return restoreOrthonormality(this.#components.left); // it spans everything
    const probes = tf.tidy(() => {
      const parts: tf.Tensor2D[] = [];
      const fresh = width - known;
      if (known > 0) parts.push(tf.matMul(firstRowsOf(this.#components.right, known), matrix, false, true));
      if (fresh > 0) parts.push(tf.tensor2d(this.#random.normals(fresh * length), [fresh, length]));
      return parts.length > 1 ? tf.concat(parts) : parts[0];
    });
    const basis = await orthonormalize(probes);
    probes.dispose();
    return basis;
  }

  /** The matrix with its singular values times `gains`, a column in which all but the first `count` are zeros. */
  compose(gains: tf.Tensor, count = gains.size): tf.Tensor2D {
    return tf.tidy(() => {
      const { left, right } = this.#components;
      return tf.matMul(firstRowsOf(tf.mul(left, gains), count), firstRowsOf(right, count), true);
    });
  }

  /** The same matrix as factors, which are orthonormal in float64. */
  factors(gains: tf.Tensor): Promise<Svd> {
    return withTensors(async () => {
      const left = await readMatrix(this.#components.left);
      const basis = orthonormalRows(left);
      const right = await readMatrix(tf.mul(this.#components.right, gains));
      const small = svd(multiply(multiply(basis, left, { transposeB: true }), right));
      return { ...small, u: multiply(basis, small.u, { transposeA: true }) };
    });
  }
}

function firstRowsOf(matrix: tf.Tensor2D, count: number): tf.Tensor2D {
  return count === matrix.shape[0] ? matrix : tf.slice(matrix, 0, count);
}
