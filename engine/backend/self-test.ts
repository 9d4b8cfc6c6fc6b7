import * as tf from "@tensorflow/tfjs";
import { Random } from "../linalg/random.ts";
import { reweightedShrink } from "../restore/kernels/reweighted-shrink.ts";

const SIDE = 24;
const THRESHOLD = 1.5;

/** Checks a matrix product and one of our own kernels against plain loops. Throws if the backend computes wrongly. */
export async function selfTest(): Promise<void> {
  const values = new Random(1).normals(SIDE * SIDE);
  const tensor = tf.tidy(() => {
    const matrix = tf.tensor2d(values, [SIDE, SIDE]);
    const zeros = tf.zerosLike(matrix), thresholds = tf.fill([1, SIDE], THRESHOLD);
    const limits = { thresholds, gains: tf.ones([SIDE]), relief: zeros };
    return reweightedShrink(zeros, tf.matMul(matrix, matrix, false, true), limits).codes;
  });
  const computed = await tensor.data().finally(() => tensor.dispose());
  for (let row = 0; row < SIDE; row++) {
    for (let column = 0; column < SIDE; column++) {
      let product = 0;
      for (let inner = 0; inner < SIDE; inner++) product += values[row * SIDE + inner] * values[column * SIDE + inner];
      const expected = Math.sign(product) * Math.max(Math.abs(product) - THRESHOLD, 0);
      const found = computed[row * SIDE + column];
      if (!(Math.abs(found - expected) < 1e-3)) {
        throw new Error(`The ${tf.getBackend()} backend failed its self-test: ${found} in place of ${expected}.`);
      }
    }
  }
}
