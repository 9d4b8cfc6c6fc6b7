import assert from "node:assert/strict";
import * as tf from "@tensorflow/tfjs";
import fc from "fast-check";
import { assembly } from "../../engine/backend/assembly.ts";
import { at, withScratch } from "../../engine/backend/heap.ts";
import { defineKernel } from "../../engine/backend/kernel.ts";
import { evaluate, withTensors } from "../../engine/backend/tensors.ts";
import { Random } from "../../engine/linalg/random.ts";
import { fold, patchesAlong, unfold } from "../../engine/ops/patches.ts";
import { testEverywhere, testOn } from "../support/backends.js";
import { assertClose } from "../support/numeric.js";
import { forAll } from "../support/properties.js";

const random = new Random(1);

testOn(["wasm"], "the guard words catch a kernel that writes one value outside its buffer", () => {
  for (const [shift, side] of [[1, /wrote past/], [-1, /wrote before/]]) {
    const stray = ({ copyOf, reserve }) =>
      assembly.raiseTo({ values: copyOf(new Float32Array(5)), raised: at(reserve(5), shift), length: 5, floor: 0 });
    assert.throws(() => withScratch(stray), side);
  }
});
const upTo = (max) => fc.integer({ min: 1, max });

testOn(
  ["wasm", "openblas"],
  "matrix products match a plain loop",
  () =>
    forAll(
      25,
      upTo(70),
      upTo(300),
      upTo(300),
      fc.boolean(),
      fc.boolean(),
      async (rows, columns, inner, turnA, turnB) => {
        const a = random.normals(2 * rows * inner);
        const b = random.normals(inner * columns);
        const expected = new Float64Array(2 * rows * columns).map((_, index) => {
          const column = index % columns;
          const row = Math.floor(index / columns) % rows;
          const start = index < rows * columns ? 0 : rows * inner;
          let sum = 0;
          for (let k = 0; k < inner; k++) {
            sum += a[start + (turnA ? k * rows + row : row * inner + k)] *
              b[turnB ? column * inner + k : k * columns + column];
          }
          return sum;
        });
        const found = await evaluate(() =>
          tf.matMul(
            tf.tensor(a, turnA ? [2, inner, rows] : [2, rows, inner]),
            tf.tensor(b, turnB ? [columns, inner] : [inner, columns]),
            turnA,
            turnB,
          )
        );
        assertClose(found, expected, 1e-3);
      },
    ),
);

testOn(
  ["wasm"],
  "transposes, sums and means match plain loops",
  () =>
    forAll(
      30,
      fc.tuple(upTo(5), upTo(40), upTo(90)),
      fc.shuffledSubarray([0, 1, 2], { minLength: 3 }),
      upTo(3),
      async (shape, order, count) => {
        const values = random.normals(shape[0] * shape[1] * shape[2]);
        const axes = order.slice(0, count);
        const kept = [0, 1, 2].filter((axis) => !axes.includes(axis));
        const flat = (place, over) => over.reduce((index, axis) => index * shape[axis] + place[axis], 0);
        const turned = new Float32Array(values.length);
        const sums = new Float64Array(kept.reduce((size, axis) => size * shape[axis], 1));
        values.forEach((value, index) => {
          const place = [
            Math.floor(index / shape[2] / shape[1]),
            Math.floor(index / shape[2]) % shape[1],
            index % shape[2],
          ];
          turned[flat(place, order)] = value;
          sums[flat(place, kept)] += value;
        });
        assertClose(await evaluate(() => tf.transpose(tf.tensor(values, shape), order)), turned, 0);
        assertClose(await evaluate(() => tf.sum(tf.tensor(values, shape), axes)), sums, 1e-3);
        const means = sums.map((sum) => sum * sums.length / values.length);
        assertClose(await evaluate(() => tf.mean(tf.tensor(values, shape), axes)), means);
      },
    ),
);

testOn(["wasm"], "slices match a plain loop", () => {
  const span = fc.tuple(upTo(3), upTo(4), upTo(2)).map((
    [before, side, after],
  ) => [before - 1, side, before + side + after - 2]);
  return forAll(40, fc.tuple(span, span, span), async (spans) => {
    const [begin, sides, shape] = [0, 1, 2].map((part) => spans.map((each) => each[part]));
    const values = random.normals(shape[0] * shape[1] * shape[2]);
    const placeOf = (
      index,
    ) => [Math.floor(index / shape[2] / shape[1]), Math.floor(index / shape[2]) % shape[1], index % shape[2]];
    const inside = values.filter((_, index) =>
      placeOf(index).every((at, axis) => at >= begin[axis] && at < begin[axis] + sides[axis])
    );
    assertClose(await evaluate(() => tf.slice(tf.tensor(values, shape), begin, sides)), inside, 0);
    const layer = values.filter((_, index) => placeOf(index)[1] === begin[1]);
    assertClose(await evaluate(() => tf.unstack(tf.tensor(values, shape), 1)[begin[1]]), layer, 0);
  });
});

testEverywhere(
  "unfold copies patches and fold adds them back",
  () =>
    forAll(20, upTo(8), upTo(4), upTo(3), upTo(9), upTo(9), async (size, stride, channels, extraRows, extraColumns) => {
      const grid = { size, stride };
      const shape = [2, size + extraRows - 1, size + extraColumns - 1, channels];
      const images = random.normals(shape.reduce((product, side) => product * side));
      const sources = [];
      for (let batch = 0; batch < 2; batch++) {
        for (let row = 0; row < patchesAlong(shape[1], grid); row++) {
          for (let column = 0; column < patchesAlong(shape[2], grid); column++) {
            for (let y = 0; y < size; y++) {
              const start = ((batch * shape[1] + row * stride + y) * shape[2] + column * stride) * channels;
              for (let offset = 0; offset < size * channels; offset++) sources.push(start + offset);
            }
          }
        }
      }
      assertClose(
        await evaluate(() => unfold(tf.tensor(images, shape), grid)),
        sources.map((source) => images[source]),
        0,
      );
      const patches = random.normals(sources.length);
      const sums = new Float64Array(images.length);
      sources.forEach((source, index) => sums[source] += patches[index]);
      assertClose(await evaluate(() => fold(tf.tensor(patches), shape, grid)), sums);
    }),
);

testOn(["webgpu"], "a failed dispatch throws instead of answering zeros", async () => {
  const broken = defineKernel({
    name: "broken",
    inputs: {},
    outputs: { result: "f32" },
    params: {},
    wgsl: "result[index] = nothing;",
  });
  await assert.rejects(
    evaluate(() => broken({ inputs: {}, outputs: { result: [4] }, params: {} }).result),
    /WebGPU failed/,
  );
  assertClose(await evaluate(() => tf.add(tf.ones([2]), 1)), [2, 2]);
});

testOn(["webgpu"], "an array past the largest buffer is refused instead of coming back as zeros", async () => {
  const side = Math.ceil(Math.sqrt(tf.backend().largestBufferBytes / 4)) + 1;
  await assert.rejects(evaluate(() => tf.mul(tf.ones([side, 1]), tf.ones([1, side]))), { kind: "limit" });
});

testOn(["webgpu"], "a tensor that outlives the dropping of idle buffers can be freed", () =>
  withTensors(async () => {
    const held = tf.add(tf.ones([5]), 1);
    for (let extra = 0; extra < 3; extra++) await evaluate(() => tf.fill([25e6 + extra], 1).slice(0, 1));
    assert.ok(tf.memory().numBytesAllocatedInGPU < 2 ** 28, "idle buffers were dropped");
    assertClose(await held.data(), [2, 2, 2, 2, 2]);
    held.dispose();
  }));

testOn(["webgpu"], "products with a long inner side are whole, and the same every time", async () => {
  for (const [rows, columns, inner] of [[13, 11, 2500], [2, 300, 70_001]]) {
    const a = random.normals(rows * inner);
    const b = random.normals(64).map(Math.abs);
    const wide = new Float32Array(inner * columns).map((_, index) => b[index % 61]);
    for (const [transposeA, transposeB] of rows > 2 ? [[false, true], [true, false]] : [[false, false]]) {
      const expected = new Float64Array(rows * columns).map((_, cell) => {
        const row = Math.floor(cell / columns);
        const column = cell % columns;
        let sum = 0;
        for (let term = 0; term < inner; term++) {
          sum += a[transposeA ? term * rows + row : row * inner + term] *
            wide[transposeB ? column * inner + term : term * columns + column];
        }
        return sum;
      });
      const [shapeA, shapeB] = [
        transposeA ? [inner, rows] : [rows, inner],
        transposeB ? [columns, inner] : [inner, columns],
      ];
      const multiply = () =>
        evaluate(() => tf.matMul(tf.tensor(a, shapeA), tf.tensor(wide, shapeB), transposeA, transposeB));
      const product = await multiply();
      assertClose(product, expected, 0.01);
      assert.deepEqual(await multiply(), product);
    }
  }
});

testOn(["wasm"], "running out of heap is a refusal", async () => {
  await assert.rejects(evaluate(() => tf.matMul(tf.ones([40000, 1]), tf.ones([1, 40000]))), { kind: "limit" });
});

testOn(["wasm"], "calls that overlap do not free each other's tensors", async () => {
  const doubleAfter = (pauses) =>
    withTensors(async () => {
      const held = tf.scalar(pauses);
      for (let pause = 0; pause < pauses; pause++) await evaluate(() => tf.scalar(0));
      return (await tf.mul(held, 2).data())[0];
    });
  assert.deepEqual(await Promise.all([doubleAfter(1), doubleAfter(5), doubleAfter(3)]), [2, 10, 6]);
});
