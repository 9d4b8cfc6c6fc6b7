import assert from "node:assert/strict";
import * as tf from "@tensorflow/tfjs";
import sharp from "sharp";
import { withTensorsOnWasm } from "../../engine/backend/limits.ts";
import { evaluate } from "../../engine/backend/tensors.ts";
import { resize } from "../../engine/coding/resample.ts";
import { moments } from "../../engine/coding/scale.ts";
import { crop } from "../../engine/coding/tiles.ts";
import { Random } from "../../engine/linalg/random.ts";
import { convolve } from "../../engine/nets/kernels/convolve.ts";
import { fold, unfold } from "../../engine/nets/kernels/fold.ts";
import { initialUnet } from "../../engine/nets/layouts.ts";
import { shippedUnet, unetFromTensors, unetToTensors } from "../../engine/nets/stored.ts";
import { trainLayers } from "../../engine/nets/train.ts";
import { initialLayers, layersOf, runUnet } from "../../engine/nets/unet.ts";
import { cameraNoise } from "../../engine/noise/synthetic.ts";
import { denoise } from "../../engine/restore/denoise.ts";
import { superResolve } from "../../engine/restore/super-resolve.ts";
import { asJpeg, randomJpegSettings } from "../../engine/restore/training/jpeg.ts";
import { trainUnet } from "../../engine/restore/unet/lessons.ts";
import { onBothBackends, testEngine, testEverywhere, testOn } from "../support/backends.js";
import { assertAbove, assertClose, psnr, rmse } from "../support/numeric.js";
import { mapValues, scene, toEightBits, withNoise } from "../support/scenes.js";

/** The convolution, and the gradients of its product with `slopes`, term by term. */
function byLoops([count, height, width, ins, outs], { images, filters, skip, slopes }, rectify) {
  const result = Float64Array.from(skip);
  const ofImages = new Float64Array(images.length);
  const ofFilters = new Float64Array(filters.length);
  for (let pixel = 0; pixel < count * height * width; pixel++) {
    for (let tap = 0; tap < 9; tap++) {
      const [across, down] = [tap % 3 - 1, Math.floor(tap / 3) - 1];
      const [x, y] = [pixel % width + across, Math.floor(pixel / width) % height + down];
      if (x < 0 || y < 0 || x >= width || y >= height) continue;
      for (let pair = 0; pair < ins * outs; pair++) {
        const from = (pixel + down * width + across) * ins + Math.floor(pair / outs);
        const [to, weight] = [pixel * outs + pair % outs, tap * ins * outs + pair];
        if (rectify && images[from] <= 0) continue;
        result[to] += images[from] * filters[weight];
        ofImages[from] += slopes[to] * filters[weight];
        ofFilters[weight] += slopes[to] * images[from];
      }
    }
  }
  return [result, ofImages, ofFilters, slopes];
}

testEverywhere("the convolution and its gradients equal plain loops", async () => {
  const random = new Random(0);
  // The sizes end within a GPU's tile, its staged channels and a row of its texture, and also exactly at their ends.
  for (
    const sizes of [[1, 1, 1, 4, 4], [2, 7, 9, 8, 12], [1, 23, 26, 4, 16], [1, 16, 16, 8, 4], [2, 17, 33, 20, 28], [
      1,
      3,
      2,
      64,
      64,
    ]]
  ) {
    const [count, height, width, ins, outs] = sizes;
    const output = [count, height, width, outs];
    const shapes = { images: [count, height, width, ins], filters: [9, ins, outs], skip: output, slopes: output };
    const values = Object.fromEntries(
      Object.entries(shapes).map(([name, shape]) => [name, random.normals(tf.util.sizeFromShape(shape))]),
    );
    for (const rectify of [false, true]) {
      const found = await evaluate(() => {
        const tensors = Object.keys(shapes).map((name) => tf.tensor(values[name], shapes[name]));
        const run = (images, filters, skip) => convolve(images, filters, { rectify, skip });
        const { value, grads } = tf.valueAndGrads(run)(tensors.slice(0, 3), tensors[3]);
        return tf.concat([value, ...grads].map((tensor) => tensor.flatten()));
      });
      assertClose(found, byLoops(sizes, values, rectify).flatMap((part) => [...part]), 2e-3);
    }
  }
});

testEverywhere("folding takes each 2×2 block into channels, and unfolding undoes it and is its gradient", async () => {
  const pixels = () => tf.range(0, 8).reshape([1, 2, 4, 1]);
  assertClose(await evaluate(() => fold(pixels())), [0, 1, 4, 5, 2, 3, 6, 7]);
  assertClose(await evaluate(() => unfold(fold(pixels()))), [0, 1, 2, 3, 4, 5, 6, 7]);
  assertClose(await evaluate(() => tf.grad(fold)(pixels(), fold(pixels()))), [0, 1, 2, 3, 4, 5, 6, 7]);
});

testEngine("a U-net of any depth sees as far as its levels reach", async () => {
  const reaches = [];
  for (const widths of [[4], [4, 4], [4, 8, 4, 4]]) {
    const layers = initialLayers({ ins: 4, widths, lasts: { out: 4 } }, new Random(0));
    const responseTo = (height) => {
      const input = new Random(1).normals(8 * 160 * 4).fill(height, 0, 4);
      return evaluate(() => runUnet(layersOf({ layers }), tf.tensor(input, [1, 8, 160, 4]), "out"));
    };
    const [plain, poked] = [await responseTo(0), await responseTo(1000)];
    reaches.push(plain.subarray(0, 160 * 4).findLastIndex((value, at) => Math.abs(value - poked[at]) > 1e-3) >> 2);
  }
  // One level is six 3×3 convolutions in a row.
  assert.ok(reaches[0] === 6 && reaches[1] > 8 && reaches[2] > 1.5 * reaches[1], String(reaches));
});

onBothBackends("a shipped network's weights stay on each backend, and another model's are freed", async (setup) => {
  const shipped = await shippedUnet("noise");
  const used = [];
  const firstLayerOf = (weights) =>
    evaluate(() => {
      used.push(layersOf(weights).first);
      return used.at(-1).mul(1);
    });
  const found = [
    await firstLayerOf(shipped),
    await withTensorsOnWasm(() => firstLayerOf(shipped)),
    await firstLayerOf(await shippedUnet("noise")),
    await firstLayerOf(structuredClone(shipped)),
  ];
  for (const values of found) assert.deepEqual(values, shipped.layers.first.data);
  assert.deepEqual(used.map(({ dataId }) => dataId === used[0].dataId), [true, setup === "wasm", true, false]);
  assert.deepEqual(used.map(({ isDisposed }) => isDisposed), [false, false, false, true]);
});

Deno.test("training's JPEG is libjpeg's, but for rounding", async () => {
  const image = toEightBits(withNoise(scene(48, 48, 3), 4));
  const raw = { width: 48, height: 48, channels: 3 };
  const saved = await sharp(Uint8Array.from(image.data), { raw }).jpeg({ quality: 30 }).toBuffer();
  const real = await sharp(saved).raw().toBuffer();
  const ours = toEightBits(asJpeg(image, randomJpegSettings(30, { uniform: () => 0 })));
  assert.ok(rmse(ours.data, real) < rmse(image.data, real) / 4);
});

testEngine(
  "the shipped network enlarges better than bicubic, in any units and channels, and keeps the mean",
  async () => {
    for (const [scale, channels] of [[2, 3], [3, 1], [4, 2]]) {
      const truth = scene(60, 48, channels);
      const small = resize(truth, 60 / scale, 48 / scale);
      const { image } = await superResolve(small, { scale, sigma: 0 });
      assertAbove(psnr(image.data, truth.data), psnr(resize(small, 60, 48).data, truth.data) + 1);
      const other = await superResolve(mapValues(small, (value) => value * 1e20), { scale, sigma: 0 });
      assertClose(other.image.data.map((value) => value / 1e20), image.data, 0.01);
      const meanOf = ({ data }) => data.reduce((sum, value) => sum + value) / data.length;
      assertClose([meanOf(image)], [meanOf(small)], 1e-3);
    }
  },
);

testEngine("enlarged tiles meet within half a gray level of the untiled result", async () => {
  const small = withNoise(scene(1024, 32), 2);
  const whole = (await superResolve(small, { sigma: 0 })).image;
  const alone = (await superResolve(crop(small, { left: 416, top: 0, width: 192, height: 32 }), { sigma: 0 })).image;
  const seam = { top: 0, width: 64, height: 64 };
  assertClose(crop(whole, { ...seam, left: 992 }).data, crop(alone, { ...seam, left: 160 }).data, 0.5);
});

testEngine("a training that pauses and resumes from its stored form learns to denoise", async () => {
  const photos = [scene(120, 100)];
  const plan = { iterations: 14, learningRate: 0.02, seed: 0 };
  const paused = await trainUnet(photos, initialUnet("gray", new Random(0)), { ...plan, pauseAt: 6 });
  const stored = unetFromTensors(unetToTensors(paused), "gray");
  assert.deepEqual(stored.paused, paused.paused);
  await assert.rejects(trainUnet(photos, stored, { ...plan, pauseAt: 6 }), /has done 6 iterations/);
  const weights = await trainUnet(photos, stored, plan);
  assert.equal(weights.paused, undefined);
  const clean = scene(40, 40);
  const noisy = withNoise(clean, 30);
  const { image } = await denoise(noisy, { sigma: 30, weights });
  assertAbove(psnr(image.data, clean.data), psnr(noisy.data, clean.data) + 1);
});

testEngine("every network takes a step of training, and a damaged model is refused", async () => {
  for (const network of ["colour", "enlarge", "worn", "noise"]) {
    const start = await shippedUnet(network);
    const { layers, loss } = await trainUnet([scene(50, 60, 3)], start, { iterations: 1, learningRate: 0.01, seed: 0 });
    assert.ok(loss > 0 && rmse(layers.c1.data, start.layers.c1.data) > 0);
    assert.throws(() => unetFromTensors({ ...layers, c1: layers.a1 }, network), /"c1" is missing or does not fit/);
  }
  assert.throws(() => unetFromTensors({}, "constructor"), /names no network/);
});

testEngine(
  "enlarging removes noise from a flat ground, and keeps the contrast of a thumbnail's fine texture",
  async () => {
    const grain = cameraNoise(128, 3, new Random(1)).data;
    const grained = (image, deviationAt) =>
      toEightBits(mapValues(image, (value, at) => value + deviationAt(at) * grain[at]));
    const noisy = grained(scene(128, 128, 3), () => 8);
    // At an edge the truth would be a guess, so only the smooth corner above the stripes is scored.
    const ground = (image) => crop(image, { left: 160, top: 0, width: 96, height: 170 }).data;
    const errorAt = async (strength) =>
      rmse(ground((await superResolve(noisy, { strength })).image), ground(resize(scene(128, 128, 3), 256, 256)));
    // Halving the noise's energy is the least that counts as removing it.
    assertAbove(await errorAt(0) / Math.SQRT2, await errorAt(1));
    const texture = cameraNoise(128, 1, new Random(2)).data;
    const lawn = grained(mapValues(scene(128, 128, 3), (_, at) => 120 + 25 * texture[Math.floor(at / 3)]), () => 4);
    const { image, found } = await superResolve(lawn);
    assert.deepEqual([(await denoise(lawn)).found, found.includes("correlated")], [["correlated"], false]);
    assertAbove(moments(image.data).deviation, 0.9 * moments(resize(lawn, 256, 256).data).deviation);
  },
);

testOn(["webgpu"], "a small network trains on the GPU as it does on wasm", async () => {
  const start = { layers: initialLayers({ ins: 4, widths: [4, 8], lasts: { last: 4 } }, new Random(0)) };
  const values = new Random(1).normals(8 * 8 * 4);
  const lesson = (layers) => {
    const input = tf.tensor4d(values, [1, 8, 8, 4]);
    return tf.mean(tf.squaredDifference(runUnet(layers, input), input));
  };
  const train = () => trainLayers(lesson, start, { iterations: 3, learningRate: 0.5 });
  const [onGpu, onWasm] = [await train(), await withTensorsOnWasm(train)];
  assert.notDeepEqual(onGpu.layers.a1.data, start.layers.a1.data);
  for (const [name, { data }] of Object.entries(onWasm.layers)) assertClose(onGpu.layers[name].data, data, 1e-3);
});
