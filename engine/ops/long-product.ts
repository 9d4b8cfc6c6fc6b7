/** A matrix product whose inner side may be long, such as the pixels of a frame or the rows of a table. */
import * as tf from "@tensorflow/tfjs";
import { mayLoop } from "./limits.ts";

/** tfjs's shaders make up to 17 loop iterations for every 16 terms of a sum. */
const LOOPS_A_TERM = 17 / 16;
const TERMS_A_PART = 2 ** 15;

/** `tf.matMul`, in parts where a software GPU would silently cut its sums short. */
export function longProduct(a: tf.Tensor2D, b: tf.Tensor2D, transposeB = false): tf.Tensor2D {
  const inner = a.shape[1];
  if (mayLoop(LOOPS_A_TERM * inner)) return tf.matMul(a, b, false, transposeB);
  const partFrom = (first: number): tf.Tensor2D => {
    const count = Math.min(TERMS_A_PART, inner - first);
    const [left, right] = [
      a.slice([0, first], [-1, count]),
      transposeB ? b.slice([0, first], [-1, count]) : b.slice(first, count),
    ];
    return tf.matMul(left, right, false, transposeB);
  };
  return tf.tidy(() => {
    let sum = tf.tidy(() => partFrom(0));
    for (let first = TERMS_A_PART; first < inner; first += TERMS_A_PART) {
      const before = sum;
      sum = tf.tidy(() => tf.add(before, partFrom(first)));
      before.dispose();
    }
    return sum;
  });
}
