import * as tf from "@tensorflow/tfjs";
import { assembly } from "./assembly.ts";
import { defineKernel } from "./kernel.ts";

const SIDE = 24;
const FLOOR = -0.5;

const raiseKernel = defineKernel({
  name: "raiseTo",
  inputs: { values: "f32" },
  outputs: { raised: "f32" },
  params: { length: "i32", floor: "f32" },
  wgsl: "raised[index] = max(values[index], params.floor);",
  wasm: assembly.raiseTo,
});

/** Checks a matrix product and a kernel of our own against plain loops. Throws if the backend computes wrongly. */
export async function selfTest(): Promise<void> {
  const values = new Float32Array(SIDE * SIDE).map((_, index) => Math.sin(index * index));
  const tensor = tf.tidy(() => {
    const matrix = tf.tensor2d(values, [SIDE, SIDE]);
    return raiseKernel({
      inputs: { values: tf.matMul(matrix, matrix, false, true) },
      outputs: { raised: matrix.shape },
      params: { length: matrix.size, floor: FLOOR },
    }).raised;
  });
  const computed = await tensor.data().finally(() => tensor.dispose());
  for (let row = 0; row < SIDE; row++) {
    for (let column = 0; column < SIDE; column++) {
      let product = 0;
      for (let inner = 0; inner < SIDE; inner++) product += values[row * SIDE + inner] * values[column * SIDE + inner];
      const expected = Math.max(product, FLOOR);
      const found = computed[row * SIDE + column];
      if (!(Math.abs(found - expected) < 1e-3)) {
        throw new Error(`The ${tf.getBackend()} backend failed its self-test: ${found} in place of ${expected}.`);
      }
    }
  }
}
