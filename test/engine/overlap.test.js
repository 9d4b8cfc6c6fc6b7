import assert from "node:assert/strict";
import * as tf from "@tensorflow/tfjs";
import { defineKernel } from "../../engine/backend/kernel.ts";
import { evaluate, withTensors } from "../../engine/backend/tensors.ts";
import { deviceTraffic } from "../../engine/backend/traffic.ts";
import { whiteNoise } from "../../engine/noise/model.ts";
import { applyUnet, enlargeByUnet } from "../../engine/restore/unet/apply.ts";
import { runInThisProcess, useSpreader } from "../../engine/spread.ts";
import { onBothBackends, testOn } from "../support/backends.js";
import { scene, withNoise } from "../support/scenes.js";

const COUNT = 3;

onBothBackends("two pieces at most run at once, on a GPU alone, and are accepted in order", async (setup) => {
  for (const mayOverlap of [false, true]) {
    const events = [];
    const run = (_, index) => {
      events.push(`start ${index}`);
      return evaluate(() => tf.add(tf.ones([1]), index - 1));
    };
    const accept = ([value]) => events.push(`accept ${value}`);
    await runInThisProcess({ run, mayOverlap }, { count: COUNT, piece: (index) => index, accept });
    assert.equal(
      events.join(", "),
      mayOverlap && setup === "webgpu"
        ? "start 0, start 1, accept 0, start 2, accept 1, accept 2"
        : "start 0, accept 0, start 1, accept 1, start 2, accept 2",
    );
  }
});

testOn(["webgpu"], "a network's next tile is submitted before a read ends, and the bytes stay the same", async () => {
  const picture = withNoise(scene(8, 8 * COUNT, 3), 20);
  const backend = tf.backend();
  let startedAtEnds;
  backend.getBufferData = async (buffer) => {
    const data = await Object.getPrototypeOf(backend).getBufferData.call(backend, buffer);
    startedAtEnds.push(deviceTraffic.readBacks);
    return data;
  };
  // A GPU's tiles have over a megapixel, so this spreader cuts the one small tile into strips.
  async function inStrips(apply, change) {
    const results = [];
    useSpreader((work, { shared, piece, accept }) => {
      const { data, ...tile } = piece(0);
      const length = data.length / COUNT;
      return runInThisProcess({ ...work, ...change }, {
        shared,
        count: COUNT,
        piece: (index) => ({ ...tile, height: 8, data: data.slice(index * length, (index + 1) * length) }),
        accept: (result) => results.push(result) === 1 && accept(result, 0),
      });
    });
    startedAtEnds = [];
    const before = deviceTraffic.readBacks;
    await apply();
    return { results, startedAtFirstEnd: startedAtEnds[0] - before };
  }
  try {
    const denoise = () => applyUnet(picture, { noise: whiteNoise(20, 3) }, {});
    for (const apply of [denoise, () => enlargeByUnet(picture, "enlarge", 2, {})]) {
      const inTurn = await inStrips(apply, { mayOverlap: false });
      // A job has a scope around all its work, and a call of the library has none.
      for (const overlapped of [await inStrips(apply), await withTensors(() => inStrips(apply))]) {
        assert.deepEqual([inTurn.startedAtFirstEnd, overlapped.startedAtFirstEnd], [1, 2]);
        assert.deepEqual(overlapped.results, inTurn.results);
      }
    }
  } finally {
    useSpreader(runInThisProcess);
    delete backend.getBufferData;
  }
});

testOn(["webgpu"], "a failed piece ends the work with its error, and leaves nothing running", async () => {
  for (const failing of [[0], [1], [0, 1]]) {
    const accepted = [];
    const run = (_, index) =>
      evaluate(() => failing.includes(index) ? assert.fail(`piece ${index}`) : tf.add(tf.ones([1]), 1));
    const pieces = { count: COUNT, piece: (index) => index, accept: (_, index) => accepted.push(index) };
    const before = tf.memory().numTensors;
    await assert.rejects(runInThisProcess({ run, mayOverlap: true }, pieces), { message: `piece ${failing[0]}` });
    assert.equal(accepted.length, failing[0]);
    assert.equal(tf.memory().numTensors, before);
  }
});

testOn(["webgpu"], "of reads that overlap, only the one whose work failed throws", async () => {
  const broken = defineKernel({ name: "broken", inputs: {}, outputs: { result: "f32" }, params: {}, wgsl: "nothing;" });
  const sound = () => tf.add(tf.ones([1]), 1);
  const unsound = () => broken({ inputs: {}, outputs: { result: [1] }, params: {} }).result;
  const ends = await Promise.allSettled([sound, unsound, sound].map(evaluate));
  assert.deepEqual(ends.map(({ value }) => value?.[0]), [2, undefined, 2]);
  assert.match(ends[1].reason.message, /WebGPU failed/);
});
