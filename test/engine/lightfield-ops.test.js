import assert from "node:assert/strict";
import * as tf from "@tensorflow/tfjs";
import { evaluate, withTensors } from "../../engine/backend/tensors.ts";
import { sampleCubic } from "../../engine/coding/resample.ts";
import { averageWindows, centredWindows, shiftDistances, WINDOW } from "../../engine/lightfield/kernels/epi.ts";
import { GROUPS, OWN, sweepCosts, warpGroups } from "../../engine/lightfield/kernels/sweep.ts";
import { Random } from "../../engine/linalg/random.ts";
import { testEverywhere } from "../support/backends.js";
import { assertClose } from "../support/numeric.js";

const range = (length) => Array.from({ length }, (_, index) => index);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const SOURCES = [[0, 0, OWN], [1, 0, 0], [0, 1, 2], [-1, 0, 4], [0, -1, 6], [2, 0, 8], [2, 1, 8]];

function upload(data, height, width, channels, rim) {
  const images = tf.tensor4d(data, [SOURCES.length, height + 2 * rim, width + 2 * rim, channels]);
  return { images, sources: tf.tensor2d(SOURCES), rim };
}

testEverywhere("windows are centred as a plain loop has it, and average back into their lines", async () => {
  const width = 11;
  const gains = [1, 2, 1];
  const data = new Random(0).normals(2 * width * 9);
  await withTensors(async () => {
    const lines = tf.tensor3d(data, [2, width, 9]);
    const expected = [];
    for (const place of [0, 1, 2, 3, 11, 12, 13, 14]) {
      const window = data.slice(9 * place, 9 * (place + WINDOW));
      const gain = (at) => gains[Math.floor(at / 3) % 3];
      const mean = (channel) => sum(window.map((value, at) => at % 3 === channel ? value * gain(at) ** 2 : 0)) / 48;
      expected.push(...window.map((value, at) => gain(at) * (value - mean(at % 3))));
    }
    assertClose(await centredWindows(lines, gains).signals.data(), expected);
    const { signals, means } = centredWindows(lines, [1, 1, 1]);
    assertClose(await averageWindows(signals, means, width).data(), data);
  });
});

testEverywhere("shiftDistances matches a plain loop", async () => {
  const data = new Random(1).normals(4 * 5 * 6);
  const at = (x, y) => data.slice((5 * y + x) * 6, (5 * y + x + 1) * 6);
  const expected = range(6 * 9).map((index) => {
    const x = Math.floor(index / 9) % 3;
    const y = Math.floor(index / 27);
    const other = at(x + index % 3, y + Math.floor(index / 3) % 3);
    return sum(at(x + 1, y + 1).map((value, channel) => (value - other[channel]) ** 2)) / 6;
  });
  assertClose(await evaluate(() => shiftDistances(tf.tensor3d(data, [4, 5, 6]), 1)), expected);
});

testEverywhere("sweepCosts matches a plain loop on ramps, which its filters move exactly", async () => {
  const random = new Random(2);
  const ramps = SOURCES.map(() => [...random.normals(3)]);
  const labels = { least: -0.8, step: 0.7, labels: 3 };
  const value = (view, x, y) => ramps[view][0] * x + ramps[view][1] * y + 5 * ramps[view][2];
  const data = SOURCES.flatMap((_, view) =>
    range(12 * 15).map((at) => value(view, at % 15 - 5, Math.floor(at / 15) - 5))
  );
  const expected = range(2 * 5 * 3).map((index) => {
    const disparity = -0.8 + 0.7 * (index % 3);
    const x = Math.floor(index / 3) % 5;
    const y = Math.floor(index / 15);
    const samples = SOURCES.map(([dx, dy, group], view) => ({
      group,
      value: value(view, x + disparity * dx, y + disparity * dy),
    }));
    const mean = (chosen) => sum(chosen.map(({ value }) => value)) / chosen.length;
    const scatter = (chosen) => {
      const groups = [...Map.groupBy(chosen, ({ group }) => group).values()];
      if (groups.length < 3) return Infinity;
      return 4 * sum(groups.map((group) => group.length * (mean(group) - mean(chosen)) ** 2)) / (groups.length - 1);
    };
    const halves = range(8).map((first) => samples.filter(({ group }) => group === OWN || (group + 8 - first) % 8 < 4));
    return Math.min(scatter(samples), ...halves.map((half) => 2 * scatter(half) + 3));
  });
  assertClose(await evaluate(() => sweepCosts(upload(data, 2, 5, 1, 5), labels, 3)), expected, 0.01);
});

testEverywhere("white noise costs its variance at whole and half shifts alike", async () => {
  const data = new Random(3).normals(SOURCES.length * 70 * 70, 2);
  const labels = { least: 0, step: 0.25, labels: 3 };
  const means = await evaluate(() => tf.mean(sweepCosts(upload(data, 60, 60, 1, 5), labels, 1e30), [0, 1]));
  assertClose(means, [4, 4, 4], 0.2);
});

testEverywhere("warpGroups matches cubic sampling, and discounts what lies outside the frame", async () => {
  const random = new Random(4);
  const size = 13 * 14 * 5;
  const data = random.normals(SOURCES.length * size);
  const disparities = range(12).map(() => random.between(-1, 1));
  const frame = { left: 0, top: 0, right: 3, bottom: 2 };
  const sums = new Float32Array(GROUPS * 60);
  const counts = new Float32Array(GROUPS * 12);
  SOURCES.forEach(([dx, dy, group], view) => {
    const image = { width: 14, height: 13, channels: 5, data: data.subarray(view * size) };
    disparities.forEach((disparity, pixel) => {
      const x = pixel % 4 + disparity * dx;
      const y = (pixel >> 2) + disparity * dy;
      const weight = x >= 0 && x <= 3 && y >= 0 && y <= 2 ? 1 : 1e-4;
      counts[12 * group + pixel] += weight;
      for (const channel of range(5)) {
        sums[5 * (12 * group + pixel) + channel] += weight * sampleCubic(image, x + 5, y + 5, channel);
      }
    });
  });
  assert.ok(counts.some((count) => count > 0 && count < 0.5));
  await withTensors(async () => {
    const found = warpGroups(upload(data, 3, 4, 5, 5), tf.tensor1d(disparities), frame);
    assertClose(await found.sums.data(), sums);
    assertClose(await found.counts.data(), counts, 1e-6);
  });
});
