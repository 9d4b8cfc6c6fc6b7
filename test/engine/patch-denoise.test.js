import assert from "node:assert/strict";
import * as tf from "@tensorflow/tfjs";
import { evaluate, toTensor } from "../../engine/backend/tensors.ts";
import { crop } from "../../engine/coding/tiles.ts";
import { cosinePatches } from "../../engine/dictionary/cosine-patches.ts";
import { centrePatches, patchNoise } from "../../engine/dictionary/kernels/patch-noise.ts";
import { denoiseWithDictionary, trainPatchModel } from "../../engine/dictionary/mod.ts";
import { Random } from "../../engine/linalg/random.ts";
import { splitRows } from "../../engine/linalg/rows.ts";
import { testEngine, testEverywhere } from "../support/backends.js";
import { randomAtoms, residualOf } from "../support/dictionaries.js";
import { assertClose, dot, psnr } from "../support/numeric.js";
import { scene, withNoise } from "../support/scenes.js";

const brief = { patchSize: 6, patches: 800, maxIterations: 3 };
const RECIPES = [
  { method: "ksvd", ...brief, atoms: 64 },
  { method: "epitome", ...brief, epitomes: 6, epitomeSize: 9, scales: 2 },
  { method: "stark", ...brief, atoms: [7, 7] },
  { method: "rotational", ...brief, patchSize: 7, atoms: 8, angles: 12 },
];

function cosineModel(channels) {
  return { atoms: { count: 60, side: 6, channels, data: cosinePatches(60, 6, channels).data }, patchSize: 6 };
}

testEverywhere("centring takes out each channel's mean inside the mask", async () => {
  const patches = [[1, 10, 2, 20, 99, 99, 6, 30, 3, 20], [4, 0, 4, 0, 4, 0, 4, 8, 4, 0]];
  assertClose(
    await evaluate(() => centrePatches(tf.tensor2d(patches), Float32Array.of(1, 1, 0, 1, 1))),
    [-2, -10, -1, 0, 0, 0, 3, 10, 0, 0, 0, -2, 0, -2, 0, 0, 0, 6, 0, -2],
  );
});

testEverywhere("a patch's noise is its residual, weighted by its vote and held to the tolerance", async () => {
  const random = new Random(1);
  const dictionary = randomAtoms(3, 7, random);
  const tolerance = 9;
  const patches = { rows: 3, columns: 7, data: random.normals(21) };
  const votes = [1, 1 / 2, 1 / 3];
  const expected = [[0, 0, 0], [0, 0, 5], [-1, 0.5, 0]].flatMap((weights, row) => {
    const residual = residualOf(splitRows(patches)[row], weights, dictionary);
    return [...residual].map((value) => value * votes[row] * Math.min(tolerance / dot(residual, residual), 1));
  });
  const compute = () => {
    const indices = tf.tensor2d([-1, -1, 2, -1, 1, 0], [3, 2], "int32");
    const weights = tf.tensor2d([0, 0, 5, 0, 0.5, -1], [3, 2]);
    return patchNoise(toTensor(patches), { indices, weights }, toTensor(dictionary), tolerance);
  };
  assertClose(await evaluate(() => compute().noise), expected);
  assertClose(await evaluate(() => compute().votes), votes);
});

for (const recipe of RECIPES) {
  testEverywhere(`${recipe.method} denoises a gray image of unknown noise`, async () => {
    const clean = scene(40, 36);
    const noisy = withNoise(clean, 20);
    const fractions = [];
    const { image, sigma } = await denoiseWithDictionary(noisy, recipe, { progress: (done) => fractions.push(done) });
    assert.ok(Math.abs(sigma - 20) < 3, `sigma ${sigma}`);
    assert.ok(psnr(image.data, clean.data) > psnr(noisy.data, clean.data) + 5);
    assert.deepEqual(fractions, fractions.toSorted((a, b) => a - b));
    assertClose(fractions.slice(-1), [1]);
  });

  testEngine(`${recipe.method} denoises colour, and its models serve any number of channels`, async () => {
    const gain = async (channels, source) => {
      const clean = scene(32, 32, channels);
      const noisy = withNoise(clean, 20);
      const { image } = await denoiseWithDictionary(noisy, source, { sigma: 20 });
      return psnr(image.data, clean.data) - psnr(noisy.data, clean.data);
    };
    assert.ok(await gain(3, recipe) > 5);
    assert.ok(await gain(2, recipe) > 5);
    for (const images of [[scene(30, 30)], [scene(30, 30), scene(30, 20, 3)]]) {
      const { model } = await trainPatchModel({ count: images.length, read: (index) => images[index] }, recipe);
      assert.equal(model.atoms.channels, images.at(-1).channels);
      for (const channels of [1, 3, 5]) assert.ok(await gain(channels, model) > 4, `${channels} channels`);
    }
  });

  testEngine(`${recipe.method} takes tiny and constant images`, async () => {
    const quick = { ...recipe, patches: 100, maxIterations: 1 };
    for (const [width, height, channels] of [[1, 1, 1], [1, 9, 3], [13, 2, 1]]) {
      const flat = { width, height, channels, data: new Float32Array(width * height * channels).fill(80) };
      for (const sigma of [undefined, 10, 1e30]) {
        assertClose((await denoiseWithDictionary(flat, quick, { sigma })).image.data, flat.data, 1e-3);
        const { image } = await denoiseWithDictionary(withNoise(flat, 5), quick, { sigma });
        assertClose(image.data, flat.data, 20);
      }
    }
  });
}

testEngine("the result follows the data's scale, and faint noise leaves an image nearly as it is", async () => {
  const noisy = withNoise(scene(24, 24), 20);
  const { image } = await denoiseWithDictionary(noisy, RECIPES[0], { sigma: 20 });
  for (const scale of [2 ** -8, 2 ** -90, 2 ** 90]) {
    const scaled = { ...noisy, data: noisy.data.map((value) => scale * value) };
    const found = await denoiseWithDictionary(scaled, RECIPES[0], { sigma: 20 * scale });
    assertClose(found.image.data.map((value) => value / scale), image.data, 1e-3);
  }
  for (const sigma of [0, 0.01]) {
    assertClose((await denoiseWithDictionary(noisy, RECIPES[3], { sigma })).image.data, noisy.data, 5 * sigma);
  }
});

testEngine("gray saved as RGB gives the gray result", async () => {
  const noisy = withNoise(scene(24, 24), 20);
  const tripled = (data) => Float32Array.from([...data].flatMap((v) => [v, v, v]));
  const gray = await denoiseWithDictionary(noisy, RECIPES[0]);
  const colour = await denoiseWithDictionary({ ...noisy, channels: 3, data: tripled(noisy.data) }, RECIPES[0]);
  assertClose(colour.image.data, tripled(gray.image.data), 1e-3);
});

testEngine("tiles leave no seam", async () => {
  const noisy = withNoise(scene(200, 120, 3), 20);
  const around = { left: 80, top: 0, width: 40, height: 120 };
  const inside = { left: 6, top: 0, width: 28, height: 120 };
  for (const model of [cosineModel(3), { ...cosineModel(3), angles: 2 }]) {
    let tiles = 0;
    const whole = await denoiseWithDictionary(noisy, model, { sigma: 20, progress: () => tiles++ });
    const part = await denoiseWithDictionary(crop(noisy, around), model, { sigma: 20 });
    assert.equal(tiles, 2);
    assert.ok(psnr(crop(crop(whole.image, around), inside).data, crop(part.image, inside).data) > 70);
  }
});
