import assert from "node:assert/strict";
import * as tf from "@tensorflow/tfjs";
import { evaluate } from "../../engine/backend/tensors.ts";
import { Random } from "../../engine/linalg/random.ts";
import { applyConvSparse } from "../../engine/restore/conv-sparse/apply.ts";
import { batchSampler } from "../../engine/restore/conv-sparse/batches.ts";
import { lossAndGradient } from "../../engine/restore/conv-sparse/gradient.ts";
import { initialWeights } from "../../engine/restore/conv-sparse/initial.ts";
import { findResidual } from "../../engine/restore/conv-sparse/residual.ts";
import { weightsFromTensors, weightsToTensors } from "../../engine/restore/conv-sparse/stored.ts";
import { trainConvSparse } from "../../engine/restore/conv-sparse/train.ts";
import { whiteNoise } from "../../engine/restore/noise/model.ts";
import { testEngine, testEverywhere, testOn } from "../support/backends.js";
import { assertClose, psnr } from "../support/numeric.js";
import { scene, withNoise } from "../support/scenes.js";

const SMALL = { channels: 1, size: 4, stride: 2, steps: 3, filters: 20 };

function plainResidual({ width, height, channels, data }, coding) {
  const { size, stride, steps, filters, border, analysis, synthesis, thresholds, gains } = coding;
  const across = (width - size) / stride + 1, length = size * size * channels;
  const pixelOf = (position, tap) =>
    ((Math.floor(position / across) * stride + Math.floor(tap / (size * channels))) * width +
        position % across * stride) *
      channels + tap % (size * channels);
  const isInside = (index) => {
    const x = Math.floor(index / channels) % width, y = Math.floor(index / channels / width);
    return Math.min(x, y, width - 1 - x, height - 1 - y) >= border;
  };
  const codes = new Float64Array(gains.length * filters);
  let residual = Float64Array.from(data);
  for (let step = 0; step < steps; step++) {
    const next = Float64Array.from(data);
    codes.forEach((code, index) => {
      const position = Math.floor(index / filters), filter = step * filters + index % filters;
      for (let tap = 0; tap < length; tap++) code += analysis[filter * length + tap] * residual[pixelOf(position, tap)];
      codes[index] = Math.sign(code) * Math.max(Math.abs(code) - thresholds[filter] * gains[position], 0);
      for (let tap = 0; tap < length; tap++) {
        next[pixelOf(position, tap)] -= codes[index] * synthesis[filter * length + tap];
      }
    });
    residual = next.map((value, index) => isInside(index) ? value : 0);
  }
  return { residual, isInside };
}

testEverywhere("the unrolled steps match a plain loop", async () => {
  const random = new Random(2);
  for (const [size, channels, filters, width, height] of [[8, 1, 96, 26, 70], [6, 3, 37, 16, 6], [4, 1, 5, 4, 12]]) {
    const steps = 3, bank = steps * filters * size * size * channels, border = (size - 2) / 2;
    const coding = {
      size,
      stride: 2,
      steps,
      filters,
      border,
      analysis: random.normals(bank, 0.04),
      synthesis: random.normals(bank, 0.04),
      thresholds: random.normals(steps * filters, 0.3).map(Math.abs),
      gains: random.normals((width / 2 - border) * (height / 2 - border)).map(Math.abs),
    };
    const image = { width, height, channels, data: random.normals(width * height * channels) };
    const { isInside } = plainResidual(image, { ...coding, steps: 0 });
    image.data = image.data.map((value, index) => isInside(index) ? value : 0);
    assertClose(await findResidual(image, coding), plainResidual(image, coding).residual, 1e-3);
  }
});

testOn(["wasm", "webgpu"], "the training gradient matches finite differences", async () => {
  const random = new Random(3), start = initialWeights(SMALL, random);
  const values = {
    filters: Float32Array.from([...start.analysis, ...start.synthesis]),
    logSensitivity: start.logSensitivity,
  };
  const compute = (part, { filters, logSensitivity }) =>
    evaluate(() => {
      const parameters = {
        filters: tf.tensor(filters, [6, 20, 16]),
        logSensitivity: tf.tensor(logSensitivity, [3, 4, 20]),
      };
      return lossAndGradient(parameters, batchSampler([scene(48, 48)], SMALL, new Random(4))(), SMALL)[part];
    });
  for (const [name, distance] of [["filters", 1e-3], ["logSensitivity", 0.1]]) {
    const gradient = await compute(name, values), length = Math.hypot(...gradient);
    const lossAt = async (step) =>
      (await compute("loss", {
        ...values,
        [name]: values[name].map((value, index) => value + step * gradient[index] / length),
      }))[0];
    const slope = (await lossAt(distance) - await lossAt(-distance)) / (2 * distance);
    assert.ok(Math.abs(slope / length - 1) < 0.02, `${name}: ${slope} against ${length}`);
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
  for (const name of ["analysis", "synthesis", "log_sensitivity", "stride"]) {
    assert.throws(() => weightsFromTensors({ ...tensors, [name]: undefined }), {
      kind: "content",
      message: new RegExp(name),
    });
  }
});
