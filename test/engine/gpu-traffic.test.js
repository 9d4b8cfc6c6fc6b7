/** On a GPU, neither dispatches nor read-backs may grow with the number of patches. */
import assert from "node:assert/strict";
import * as tf from "@tensorflow/tfjs";
import { verdictOn } from "../../bench/device.ts";
import { startEngine } from "../../engine/backend/start.ts";
import { fitKpca } from "../../engine/classify/mod.ts";
import { denoiseWithDictionary, ksvd } from "../../engine/dictionary/mod.ts";
import { deconvolve } from "../../engine/inverse/deconvolve.ts";
import { inpaint, restoreWithTgv } from "../../engine/inverse/mod.ts";
import { denoisePatchCube } from "../../engine/lightfield/mod.ts";
import { Random } from "../../engine/linalg/random.ts";
import { superResolve } from "../../engine/restore/mod.ts";
import { GRAY, initialWeights } from "../../engine/restore/conv-sparse/initial.ts";
import { denoise } from "../../engine/restore/denoise.ts";
import { testOn } from "../support/backends.js";
import { blobs } from "../support/classes.js";
import { erased, marked } from "../support/damage.js";
import { plantedSignals, randomAtoms } from "../support/dictionaries.js";
import { drawnFaces, faceFiles } from "../support/faces.js";
import { noisyField, plantedField } from "../support/light-fields.js";
import { assertClose } from "../support/numeric.js";
import { request, train } from "../support/requests.js";
import { scene, withNoise } from "../support/scenes.js";
import { trafficOf } from "../support/traffic.js";
import { zip } from "../support/uploads.js";

function testLevel(name, sizes, readBacks, work) {
  testOn(["webgpu"], `${name} asks as much of a GPU at ${sizes.join(" as at ")}`, async () => {
    const small = await trafficOf(() => work(sizes[0]));
    const large = await trafficOf(() => work(sizes[1]));
    assert.ok(small.dispatches > 0);
    assert.deepEqual([large.dispatches, small.readBacks, large.readBacks], [small.dispatches, readBacks, readBacks]);
  });
}

// The larger pictures make several tiles on the CPU.
testLevel("conv-sparse", [24, 320], 1, (side) => {
  // A small network, since the software adapter takes a minute over the shipped one.
  const weights = initialWeights({ ...GRAY, steps: 2, filters: 4, contexts: 8 }, new Random(0));
  return denoise(withNoise(scene(side, side), 10), { sigma: 10, weights });
});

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

testLevel("TGV", [256, 512], 2, (side) => {
  return restoreWithTgv(scene(side, side), { kind: "noise", sigma: 10 }, { maxIterations: 20 });
});

testLevel("inpainting", [100, 800], 10, (width) => {
  // The hole lies on the cut between the CPU's two tiles.
  const image = scene(width, 400);
  const middle = width / 2;
  return inpaint(image, marked(image, (x, y) => Math.abs(x - middle) < 3 && y === 200));
});

testLevel("deconvolution", [32, 128], 1, (side) => {
  const image = scene(side, side);
  const kernel = { rows: 1, columns: 2, data: Float64Array.of(0.5, 0.5) };
  return deconvolve(image, image, { kernel, closeness: 0.1 });
});

testLevel("rdbm", [8, 64], 4, async (count) => {
  const faces = drawnFaces(64, 12);
  const options = { hidden: 8, epochs: 1 };
  const covered = faces.map(({ image }) => ({ image: erased(image, marked(image, (_, y) => y > 2 && y < 6)) }));
  await startEngine({ backend: "wasm" });
  const model = await train({ method: "rdbm", options, input: zip(faceFiles(faces)) });
  await startEngine({ backend: "webgpu" });
  return request({ task: "inpaint", model, input: zip(faceFiles(covered.slice(0, count))) });
});

testOn(["webgpu"], "K-SVD with a tolerance reads back every fifth iteration, and stops", async () => {
  const random = new Random(1);
  const { signals } = plantedSignals(randomAtoms(6, 8, random), 200, 2, random);
  const { readBacks, result } = await trafficOf(() => ksvd(signals, { atoms: 6, sparsity: 2 }));
  assert.ok(result.converged);
  assert.equal(readBacks, result.iterations / 5 + 1);
});

testOn(["webgpu"], "signals that do not fit in a buffer are learnt from on the CPU", async () => {
  const random = new Random(2);
  const { signals } = plantedSignals(randomAtoms(6, 8, random), 200, 2, random);
  const learn = () => trafficOf(() => ksvd(signals, { atoms: 6, sparsity: 2, maxIterations: 3, tolerance: 0 }));
  const backend = tf.backend();
  Object.defineProperty(backend, "largestBufferBytes", { value: signals.data.byteLength, configurable: true });
  const onCpu = await learn().finally(() => delete backend.largestBufferBytes);
  const onGpu = await learn();
  assert.deepEqual([onCpu.dispatches, onCpu.readBacks, onGpu.readBacks], [0, 0, 1]);
  assertClose(onCpu.result.dictionary.data, onGpu.result.dictionary.data);
});

Deno.test("the bench tells growth from a change of iterations", () => {
  const small = { dispatches: 9, readBacks: 3, iterations: 5, bytes: 10 };
  const verdicts = [{}, { readBacks: 4 }, { dispatches: 10 }, { iterations: 2, dispatches: 8 }, { bytes: 10 }]
    .map((change) => verdictOn(small, { ...small, bytes: 40, ...change }));
  assert.deepEqual(verdicts, ["level", "grew", "grew", "iterations differ", "the input did not grow"]);
});
