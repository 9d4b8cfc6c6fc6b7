import assert from "node:assert/strict";
import * as tf from "@tensorflow/tfjs";
import { blankImage } from "../../engine/arrays.ts";
import { evaluate, withTensors } from "../../engine/backend/tensors.ts";
import { resize } from "../../engine/coding/resample.ts";
import { crop } from "../../engine/coding/tiles.ts";
import { Random } from "../../engine/linalg/random.ts";
import { blockTaper, featureOrders, poseProbes, turnOrders } from "../../engine/restore/anchored/geometry.ts";
import { superResolve, trainAnchored } from "../../engine/restore/mod.ts";
import { searchOf, toPlane } from "../../engine/restore/anchored/stage.ts";
import { anchoredFromArrays, anchoredToArrays, shippedAnchored } from "../../engine/restore/anchored/stored.ts";
import { anchorsAbove, assignAnchors, regressAnchors } from "../../engine/restore/kernels/anchors.ts";
import { mirroredCrop } from "../../engine/restore/kernels/mirrored-crop.ts";
import { testEngine, testEverywhere } from "../support/backends.js";
import { assertRefused } from "../support/formats.js";
import { plantedView } from "../support/light-fields.js";
import { assertClose, dot, psnr } from "../support/numeric.js";
import { scene, withNoise } from "../support/scenes.js";

const reduced = (image, scale) => resize(image, image.width / scale, image.height / scale);

testEverywhere("the anchor ops match a plain search over poses and children", async () => {
  const shape = { from: 1, window: 5, to: 3, block: 5, depth: 2 };
  const length = 24;
  const count = 40;
  const random = new Random(1);
  const patches = random.normals(count * 25);
  const anchors = random.normals(anchorsAbove(2) * length);
  const regressors = random.normals(64 * 25 * length);
  const taper = blockTaper(shape);
  const probes = poseProbes(shape);
  const found = await withTensors(() =>
    regressAnchors(assignAnchors(tf.tensor2d(patches, [count, 25]), searchOf(shape, anchors)), {
      regressors: tf.tensor1d(regressors),
      orders: tf.tensor1d(turnOrders(5), "int32"),
      taper: tf.tensor1d(taper),
    }).data()
  );
  for (let row = 0; row < count; row++) {
    const patch = patches.subarray(25 * row, 25 * row + 25);
    const level = patch[12];
    const poses = Array.from({ length: 16 }, (_, pose) => {
      const order = turnOrders(5).subarray(pose % 8 * 25, pose % 8 * 25 + 25);
      const sign = pose < 8 ? 1 : -1;
      return { order, sign, pixels: Array.from(order, (pixel) => sign * (patch[pixel] - level)) };
    });
    const { order, sign, pixels } = poses.find(({ pixels }) => {
      const [across, down, curvature] = [0, 1, 2].map((probe) => dot(pixels.slice(0, length), probes, probe * length));
      return across >= down && down >= 0 && curvature >= 0;
    });
    const features = Array.from(featureOrders(5).subarray(0, length), (pixel) => pixels[pixel]);
    const best = (first) => {
      const scores = Array.from({ length: 8 }, (_, child) => dot(features, anchors, (first + child) * length));
      return scores.indexOf(Math.max(...scores));
    };
    const parent = best(0);
    const leaf = 8 * parent + best(8 + 8 * parent);
    const expected = [];
    order.forEach((pixel, at) =>
      expected[pixel] = taper[at] * (level + sign * dot(features, regressors, (leaf * 25 + at) * length))
    );
    assertClose(found.subarray(25 * row, 25 * row + 25), expected);
  }
});

testEverywhere("a crop on the device is the crop in memory, also far outside the image", async () => {
  const image = withNoise(scene(7, 3), 9);
  for (
    const [left, top, width, height] of [[1, 1, 5, 2], [-2, -1, 12, 6], [-20, -9, 45, 20], [9, 0, 3, 1], [-5, 0, 2, 1]]
  ) {
    const region = { left, top, width, height };
    assert.deepEqual(await evaluate(() => mirroredCrop(toPlane(image), region)), crop(image, region).data);
  }
});

const enlarged = async (image, scale = 2) => superResolve(image, { model: await shippedAnchored(scale), sigma: 0 });

testEverywhere("the shipped weights beat bicubic enlargement at every scale", async () => {
  const truth = scene(48, 48, 3);
  for (const scale of [2, 3, 4]) {
    const small = reduced(truth, scale);
    const { image } = await enlarged(small, scale);
    assert.ok(psnr(image.data, truth.data) > psnr(resize(small, 48, 48).data, truth.data) + 1, `scale ${scale}`);
  }
});

testEngine("enlarging follows a change of units, and keeps a single pixel", async () => {
  const small = withNoise(scene(20, 14), 3);
  const { image } = await enlarged(small);
  const other = await enlarged({ ...small, data: small.data.map((value) => value / -1024) });
  assertClose(other.image.data.map((value) => value * -1024), image.data, 0.01);
  const dot = await enlarged({ width: 1, height: 1, channels: 2, data: Float32Array.of(7, 90) }, 3);
  assertClose(dot.image.data, new Array(9).fill([7, 90]).flat(), 1e-3);
});

testEngine("tiles leave no seam", async () => {
  const small = withNoise(scene(2200, 32), 2);
  const whole = (await enlarged(small)).image;
  const middle = crop(small, { left: 1060, top: 0, width: 80, height: 32 });
  const seam = { top: 0, width: 80, height: 64 };
  const alone = (await enlarged(middle)).image;
  assertClose(crop(whole, { ...seam, left: 2160 }).data, crop(alone, { ...seam, left: 40 }).data, 0.01);
});

testEngine("noise is found and removed, not sharpened, and a clean image is left alone", async () => {
  const truth = scene(128, 128, 3);
  const small = reduced(truth, 2);
  const noisy = withNoise(small, 15);
  const found = await superResolve(noisy);
  const plain = await superResolve(noisy, { sigma: 0 });
  assert.ok(Math.abs(found.sigma - 15) < 1.5);
  assert.ok(psnr(found.image.data, truth.data) > psnr(plain.image.data, truth.data) + 6);
  assert.equal((await superResolve(small)).noise, "none");
});

testEngine("a trained model beats bicubic on an unseen image, survives storage, and is checked", async () => {
  const photos = [scene(90, 70), plantedView(80, 1, [0, 0])];
  const truth = scene(60, 66);
  const small = reduced(truth, 3);
  const model = await trainAnchored(photos, { scale: 3, patches: 20000 });
  const arrays = anchoredToArrays(model);
  const { image } = await superResolve(small, { model, sigma: 0 });
  assert.ok(psnr(image.data, truth.data) > psnr(resize(small, 60, 66).data, truth.data) + 1);
  const stored = await superResolve(small, { model: anchoredFromArrays(arrays, 3), sigma: 0 });
  assert.ok(psnr(stored.image.data, truth.data) > psnr(image.data, truth.data) - 0.2);

  assert.throws(() => anchoredFromArrays(arrays, 4), /stage2.regressors must be/);
  assert.throws(() => anchoredFromArrays({}, 3), /missing/);
  await assertRefused(superResolve(small, { model, scale: 2 }), "option", /the model's, 3/);
  await assertRefused(trainAnchored([blankImage(20, 20, 1)], { scale: 2 }), "content", /flat/);
  await assertRefused(trainAnchored([scene(40, 9)], { scale: 2 }), "content", /Image 1 is 40×9/);
});
