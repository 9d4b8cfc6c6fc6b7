import assert from "node:assert/strict";
import * as tf from "@tensorflow/tfjs";
import { startEngine } from "../../engine/backend/start.ts";
import { evaluate } from "../../engine/backend/tensors.ts";
import { crop } from "../../engine/coding/tiles.ts";
import { Random } from "../../engine/linalg/random.ts";
import { applyConvSparse } from "../../engine/restore/conv-sparse/apply.ts";
import { batchSampler } from "../../engine/restore/conv-sparse/batches.ts";
import { lossAndGradient } from "../../engine/restore/conv-sparse/gradient.ts";
import { initialWeights } from "../../engine/restore/conv-sparse/initial.ts";
import { eachParameter, parameterShapes } from "../../engine/restore/conv-sparse/network.ts";
import { findResidual } from "../../engine/restore/conv-sparse/residual.ts";
import { weightsFromTensors, weightsToTensors } from "../../engine/restore/conv-sparse/stored.ts";
import { trainConvSparse } from "../../engine/restore/conv-sparse/train.ts";
import { whiteNoise } from "../../engine/noise/model.ts";
import { testEngine, testEverywhere, testOn } from "../support/backends.js";
import { assertClose, psnr, relativeError } from "../support/numeric.js";
import { scene, withNoise } from "../support/scenes.js";

const SMALL = { channels: 1, size: 6, stride: 2, steps: 3, filters: 40, contexts: 8 };

function isInside({ width, height, channels }, border, index) {
  const x = Math.floor(index / channels) % width, y = Math.floor(index / channels / width);
  return Math.min(x, y, width - 1 - x, height - 1 - y) >= border;
}

function sumOver(count, term) {
  let sum = 0;
  for (let index = 0; index < count; index++) sum += term(index);
  return sum;
}

function plainResidual(image, coding, border) {
  const { size, stride, steps, filters, contexts, filterBanks, contextMaps, thresholds, gains } = coding;
  const { width, channels, data } = image, across = (width - size) / stride + 1, run = size * channels;
  const pixelOf = (place, tap) =>
    ((Math.floor(place / across) * stride + Math.floor(tap / run)) * width + place % across * stride) * channels +
    tap % run;
  const tapOf = (bank, filter, tap) => filterBanks[(bank * filters + filter) * size * run + tap];
  const linkOf = (map, filter, context) => contextMaps[(map * filters + filter) * contexts + context];
  const areNear = (one, other) =>
    Math.abs(one % across - other % across) <= 2 &&
    Math.abs(Math.floor(one / across) - Math.floor(other / across)) <= 2;
  const table = (columns, cell) =>
    Array.from(gains, (_, place) => Array.from({ length: columns }, (_, column) => cell(place, column)));

  let codes = table(filters, () => 0), residual = Float64Array.from(data);
  for (let step = 0; step < steps; step++) {
    const own = table(
      contexts,
      (place, context) =>
        step && sumOver(filters, (filter) => Math.abs(codes[place][filter]) * linkOf(2 * step - 2, filter, context)),
    );
    const pooled = table(
      contexts,
      (place, context) =>
        context < contexts / 2
          ? sumOver(gains.length, (other) => areNear(place, other) * own[other][context]) / 25
          : own[place][context],
    );
    const next = Float64Array.from(data);
    codes = table(filters, (place, filter) => {
      const value = codes[place][filter] +
        sumOver(size * run, (tap) => tapOf(2 * step, filter, tap) * residual[pixelOf(place, tap)]);
      const relief = step &&
        sumOver(contexts, (context) => pooled[place][context] * linkOf(2 * step - 1, filter, context));
      const threshold = Math.max(thresholds[step * filters + filter] * gains[place] - relief, 0);
      const code = Math.sign(value) * Math.max(Math.abs(value) - threshold, 0);
      for (let tap = 0; tap < size * run; tap++) next[pixelOf(place, tap)] -= code * tapOf(2 * step + 1, filter, tap);
      return code;
    });
    residual = next.map((value, index) => isInside(image, border, index) ? value : 0);
  }
  return residual;
}

testEverywhere("the unrolled steps match a plain loop", async () => {
  const random = new Random(2);
  const cases = [[8, 1, 24, 16, 22, 40], [6, 3, 12, 8, 16, 30], [6, 1, 4, 8, 6, 6]];
  for (const [size, channels, filters, contexts, width, height] of cases) {
    const architecture = { size, channels, filters, contexts, stride: 2, steps: 3 }, border = (size - 2) / 2;
    const shapes = parameterShapes(architecture);
    const coding = {
      ...architecture,
      ...eachParameter((name) =>
        random.normals(tf.util.sizeFromShape(shapes[name]), name === "contextMaps" ? 0.3 : 0.05)
      ),
      thresholds: random.normals(3 * filters, 0.3).map(Math.abs),
      gains: random.normals((width / 2 - border) * (height / 2 - border)).map(Math.abs),
    };
    const image = { width, height, channels };
    image.data = random.normals(width * height * channels).map((value, index) =>
      isInside(image, border, index) ? value : 0
    );
    const inside = { left: border, top: border, width: width - 2 * border, height: height - 2 * border };
    const expected = crop({ ...image, data: plainResidual(image, coding, border) }, inside);
    assertClose(await findResidual(crop(image, inside), coding), expected.data, 1e-3);
  }
});

function computed(part, weights) {
  return evaluate(() => {
    const parameters = eachParameter((name) => tf.tensor(weights[name], parameterShapes(SMALL)[name]));
    return lossAndGradient(parameters, batchSampler([scene(48, 48)], SMALL, new Random(4))(), SMALL)[part];
  });
}

function reweightedStart() {
  const random = new Random(3), start = initialWeights(SMALL, random);
  return { ...start, contextMaps: random.normals(start.contextMaps.length, 0.05) };
}

testEngine("the training gradient matches finite differences", async () => {
  const start = reweightedStart();
  for (const [name, distance] of [["filterBanks", 1e-3], ["contextMaps", 5e-3], ["logSensitivity", 0.1]]) {
    const gradient = await computed(name, start), length = Math.hypot(...gradient);
    const moved = (step) => ({
      ...start,
      [name]: start[name].map((value, index) => value + step * gradient[index] / length),
    });
    const slope = ((await computed("loss", moved(distance)))[0] - (await computed("loss", moved(-distance)))[0]) /
      (2 * distance);
    assert.ok(Math.abs(slope / length - 1) < 0.02, `${name}: ${slope} against ${length}`);
  }
});

testOn(["webgpu"], "the training gradient is the same on WebGPU", async () => {
  for (const name of ["contextMaps", "logSensitivity"]) {
    await startEngine({ backend: "webgpu" });
    const onGpu = await computed(name, reweightedStart());
    await startEngine({ backend: "wasm" });
    assert.ok(relativeError(onGpu, await computed(name, reweightedStart())) < 1e-2);
  }
});

testEngine("training improves on its start, and repeats with its seed", async () => {
  const start = initialWeights(SMALL, new Random(0)), clean = scene(70, 60), noisy = withNoise(clean, 25);
  const train = (iterations) => trainConvSparse([scene(64, 64)], start, { iterations, learningRate: 0.01, seed: 1 });
  const score = async (weights) => psnr((await applyConvSparse(noisy, weights, whiteNoise(25, 1))).data, clean.data);
  assert.ok(await score(await train(80)) > await score(start) + 2);
  assert.deepEqual(await train(12), await train(12));
});

Deno.test("weights survive storage, and damaged ones are refused by name", () => {
  const weights = initialWeights(SMALL, new Random(0)), tensors = weightsToTensors(weights);
  assert.deepEqual(weightsFromTensors(tensors), weights);
  for (const name of ["filter_banks", "context_maps", "log_sensitivity", "architecture"]) {
    assert.throws(() => weightsFromTensors({ ...tensors, [name]: undefined }), {
      kind: "content",
      message: new RegExp(name),
    });
  }
});
