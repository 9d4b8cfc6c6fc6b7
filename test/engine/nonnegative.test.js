import assert from "node:assert/strict";
import * as tf from "@tensorflow/tfjs";
import { evaluate, readFloats, toTensor, withTensors } from "../../engine/backend/tensors.ts";
import { multiply } from "../../engine/linalg/multiply.ts";
import { Random } from "../../engine/linalg/random.ts";
import { extrapolate, startControl, steer } from "../../engine/nmf/kernels/momentum.ts";
import { nnls } from "../../engine/nmf/kernels/nnls.ts";
import { hals, multiplicativeUpdate } from "../../engine/nmf/kernels/nonnegative.ts";
import { sparseMultiplier, transposedProduct } from "../../engine/ops/sparse-product.ts";
import { onBothBackends, testEverywhere } from "../support/backends.js";
import { assertClose } from "../support/numeric.js";
import { asSparse, matrixOf } from "../support/parts.js";

const random = new Random(1);

function problemOf(rank, count, draw = () => random.normal()) {
  const design = matrixOf(2 * rank, rank, () => draw() / Math.sqrt(2 * rank));
  const [gram, cross] = [design, matrixOf(2 * rank, count, draw)].map((x) => multiply(design, x, { transposeA: true }));
  const start = matrixOf(rank, count, () => random.uniform());
  return { gram, cross, start, tensors: () => [{ gram: toTensor(gram), cross: toTensor(cross) }, toTensor(start)] };
}

// The largest sizes take the software GPU past its limit on one thread's loops.
onBothBackends("HALS sweeps match a plain loop", async () => {
  for (const [rank, count] of [[1, 1], [5, 37], [160, 3]]) {
    const { gram, cross, start, tensors } = problemOf(rank, count);
    const expected = start.data.slice();
    for (let step = 0; step < 3 * rank; step++) {
      for (let column = 0, k = step % rank; column < count; column++) {
        let rest = cross.data[k * count + column];
        for (let j = 0; j < rank; j++) if (j !== k) rest -= gram.data[k * rank + j] * expected[j * count + column];
        expected[k * count + column] = Math.max(0, rest / gram.data[k * (rank + 1)]);
      }
    }
    assertClose(await evaluate(() => hals(...tensors(), 3)), expected);
  }
});

onBothBackends("NNLS meets the conditions for a minimum", async () => {
  for (const [rank, count] of [[1, 3], [6, 70], [90, 3]]) {
    const { gram, cross, tensors } = problemOf(rank, count);
    const data = await evaluate(() => nnls(...tensors()));
    multiply(gram, { rows: rank, columns: count, data }).data.forEach((pull, index) => {
      const slope = pull - cross.data[index];
      assert.ok(data[index] > 0 ? Math.abs(slope) < 2e-4 : data[index] === 0 && slope > -2e-4, `${rank}: ${slope}`);
    });
  }
});

onBothBackends("NNLS takes a repeated and an empty component", async () => {
  const quadratic = () => ({ gram: tf.tensor([[1, 1, 0], [1, 1, 0], [0, 0, 0]]), cross: tf.tensor([[3], [3], [0]]) });
  const [first, second, third] = await evaluate(() => nnls(quadratic(), tf.ones([3, 1])));
  assertClose([first + second, third], [3, 0]);
});

onBothBackends("the multiplicative update puts l1 in its denominator", async () => {
  const { gram, cross, start, tensors } = problemOf(4, 9, () => random.uniform());
  const pull = multiply(gram, start).data;
  const expected = start.data.map((value, index) => value * (cross.data[index] + 0.3) / (pull[index] + 0.3));
  assertClose(await evaluate(() => multiplicativeUpdate(...tensors(), 0.3)), expected);
});

testEverywhere(
  "extrapolation gives the objective's true change, and restarts after a rise",
  () =>
    withTensors(async () => {
      const { gram, cross, start, tensors } = problemOf(3, 7);
      const [quadratic, from] = tensors();
      const [solved, earlier] = [0, 1].map(() => matrixOf(3, 7, () => random.uniform()));
      const control = tf.tensor1d([0.5, 0.5, 1, 0, 0]);
      const { moved, change } = extrapolate(quadratic, {
        solved: toTensor(solved),
        earlier: toTensor(earlier),
        start: from,
        control,
      });
      const data = solved.data.map((value, index) => Math.max(0, 1.5 * value - 0.5 * earlier.data[index]));
      const objective = (x) =>
        multiply(gram, x).data.reduce((sum, pull, at) => sum + x.data[at] * (pull / 2 - cross.data[at]), 0);
      assertClose(await readFloats(moved), data);
      assertClose(await readFloats(change), [objective({ ...start, data }) - objective(start)]);

      const fallen = steer(tf.tensor1d(startControl(0.6)), tf.scalar(-2));
      assertClose(await readFloats(fallen), [0.66, 0.66, 1, -2, 2]);
      assertClose(await readFloats(steer(fallen, tf.scalar(0.5))), [0, 0.44, 0.66, -1.5, 2.5]);
    }),
);

onBothBackends("a sparse product matches the dense one, also with a very long row", async () => {
  for (const [rows, columns, density] of [[9, 14, 0.3], [2, 3, 0], [2, 70_000, 1]]) {
    const matrix = matrixOf(rows, columns, () => random.uniform() < density ? 1 + random.integer(3) : 0);
    const dense = matrixOf(columns, 5, () => random.integer(4));
    assertClose(
      await evaluate(() => sparseMultiplier(asSparse(matrix))(toTensor(dense))),
      multiply(matrix, dense).data,
    );
    const codes = matrixOf(rows, 5, () => random.integer(4));
    assertClose(transposedProduct(asSparse(matrix), codes).data, multiply(matrix, codes, { transposeA: true }).data);
  }
});
