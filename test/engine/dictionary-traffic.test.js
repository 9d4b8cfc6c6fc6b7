/** On a GPU, neither dispatches nor read-backs may grow with the number of patches. */
import assert from "node:assert/strict";
import * as tf from "@tensorflow/tfjs";
import { verdictOn } from "../../bench/device.js";
import { fitKpca } from "../../engine/classify/mod.ts";
import { denoiseWithDictionary, ksvd } from "../../engine/dictionary/mod.ts";
import { denoisePatchCube } from "../../engine/lightfield/mod.ts";
import { Random } from "../../engine/linalg/random.ts";
import { superResolve } from "../../engine/restore/anchored/mod.ts";
import { testOn } from "../support/backends.js";
import { blobs } from "../support/classes.js";
import { plantedSignals, randomAtoms } from "../support/dictionaries.js";
import { noisyField, plantedField } from "../support/light-fields.js";
import { assertClose } from "../support/numeric.js";
import { scene, withNoise } from "../support/scenes.js";
import { trafficOf } from "../support/traffic.js";

function testLevel(name, sizes, readBacks, work) {
  testOn(["webgpu"], `${name} asks as much of a GPU at ${sizes.join(" as at ")}`, async () => {
    const small = await trafficOf(() => work(sizes[0])), large = await trafficOf(() => work(sizes[1]));
    assert.ok(small.dispatches > 0);
    assert.deepEqual([large.dispatches, small.readBacks, large.readBacks], [small.dispatches, readBacks, readBacks]);
  });
}

// The larger pictures make several tiles on the CPU.
testLevel("super-resolution", [24, 260], 1, (side) => superResolve(scene(side, side), { sigma: 0 }));

testLevel("rotational denoising", [60, 170], 3, (side) => {
  const recipe = { method: "rotational", atoms: 2, angles: 8, patches: side ** 2 / 10, maxIterations: 3 };
  return denoiseWithDictionary(withNoise(scene(side, side), 10), recipe, { sigma: 10 });
});

testLevel("patch-cube denoising", [16, 40], 7, (side) => {
  const field = noisyField(plantedField(3, 3, side), 15);
  return denoisePatchCube(field, { sigma: 15, view: { row: 1, column: 1 } });
});

testLevel("kernel PCA", [40, 1600], 13, (rows) => fitKpca(blobs(rows, 4, 3), { rank: 2, landmarks: 20 }));

testOn(["webgpu"], "K-SVD with a tolerance reads back every fifth iteration, and stops", async () => {
  const random = new Random(1), { signals } = plantedSignals(randomAtoms(6, 8, random), 200, 2, random);
  const { readBacks, result } = await trafficOf(() => ksvd(signals, { atoms: 6, sparsity: 2 }));
  assert.ok(result.converged);
  assert.equal(readBacks, result.iterations / 5 + 1);
});

testOn(["webgpu"], "signals that do not fit in a buffer are learnt from on the CPU", async () => {
  const random = new Random(2), { signals } = plantedSignals(randomAtoms(6, 8, random), 200, 2, random);
  const learn = () => trafficOf(() => ksvd(signals, { atoms: 6, sparsity: 2, maxIterations: 3, tolerance: 0 }));
  const backend = tf.backend();
  Object.defineProperty(backend, "largestBufferBytes", { value: signals.data.byteLength, configurable: true });
  const onCpu = await learn().finally(() => delete backend.largestBufferBytes), onGpu = await learn();
  assert.deepEqual([onCpu.dispatches, onCpu.readBacks, onGpu.readBacks], [0, 0, 1]);
  assertClose(onCpu.result.dictionary.data, onGpu.result.dictionary.data);
});

Deno.test("the bench tells growth from a change of iterations", () => {
  const small = { dispatches: 9, readBacks: 3, iterations: 5, bytes: 10 };
  const verdicts = [{}, { readBacks: 4 }, { dispatches: 10 }, { iterations: 2, dispatches: 8 }, { bytes: 10 }]
    .map((change) => verdictOn(small, { ...small, bytes: 40, ...change }));
  assert.deepEqual(verdicts, ["level", "grew", "grew", "iterations differ", "the input did not grow"]);
});
