import assert from "node:assert/strict";
import { storedTracker } from "../../src/methods/lowrank/stored-tracker.ts";
import { testEngine } from "../support/backends.js";
import { assertClose, psnr, rmse } from "../support/numeric.js";
import { crossing, withImpulses } from "../support/planted.js";
import { request, train } from "../support/requests.js";
import { scene, withNoise } from "../support/scenes.js";
import { csv, npy, png, tiff, zip } from "../support/uploads.js";
import { inputOf, unzipped } from "../support/formats.js";

const video = (frames) => zip(Object.fromEntries(frames.map((frame, at) => [`${at}.png`, png(frame)])));
const TABLE = [["id", "a", "b", "c"], ["p", 3, 0, 0], ["q", 0, 2, 0], ["r", 0, 0, 1], ["s", 4, 0, 0]];

function assertMasks(masks, truths) {
  const found = masks.flat(2);
  const truth = truths.flatMap((mask) => [...mask]);
  const count = (marks) => marks.reduce((sum, mark) => sum + mark, 0);
  const measure = 2 * count(found.map((mark, at) => mark * truth[at])) / (count(found) + count(truth));
  assert.ok(found.length === truth.length && measure > 0.93, `the F-measure is ${measure}`);
}

testEngine("svd is the default, and names come back with its factors", async () => {
  const { json } = await request({ task: "factorize", input: csv(TABLE) });
  assert.deepEqual([json.report.method, json.report.rank], ["svd", 3]);
  assertClose(json.arrays.s, [5, 2, 1]);
  assert.match(JSON.stringify(json), /\["p","q","r","s"\].*\["a","b","c"\]/);
  await assert.rejects(
    request({ task: "factorize", options: { rank: 4 }, input: csv(TABLE) }),
    /from 1 to 3.*received 4/,
  );
});

testEngine("transform matches a table's columns to the model's by name", async () => {
  const model = await train({ method: "svd", options: { rank: 2 }, input: csv(TABLE) });
  const transform = (rows) => request({ task: "transform", model, input: csv(rows) });
  assertClose((await transform([["c", "a", "b"], [7, 8, 9]])).json.arrays.w[0], [8, 9]);
  await assert.rejects(transform([["c", "a", "z"], [7, 8, 9]]), /column "b"/);
  await assert.rejects(transform([[7, 8]]), /3 columns; received 2/);
});

testEngine("an empty column, a lone row and an early stop are warnings", async () => {
  const warnings = async (rows, options) =>
    (await request({ task: "factorize", method: "lp-rpca", options, input: csv(rows) })).json.report.warnings.join();
  assert.match(await warnings([[1, "NaN", 2], [2, "NaN", 4], [3, "NaN", 6]]), /no value in column 2/);
  assert.match(await warnings([[1, 5, 2, 9]]), /low-rank part is 0/);
  assert.match(await warnings(TABLE, { max_iterations: 1 }), /without converging/);
});

testEngine("lp-rpca splits a colour video into background and mask", async () => {
  const { background, frames, truths } = crossing(32, 28, 20, { channels: 3 });
  const { arrays } = (await request({ task: "factorize", method: "lp-rpca", input: video(frames) })).json;
  assert.ok(rmse(arrays.low_rank[7].flat(2), background.data) < 2.5);
  assertMasks(arrays.mask, truths);
});

testEngine("a camera's model finds what moves and fills masked pixels", async () => {
  const model = await train({ method: "online-rpca", input: video(crossing(32, 28, 20).frames) });
  const update = (input, side) => request({ task: "update", model, input, side });
  const { background, frames, truths } = crossing(32, 28, 5, { first: 20 });
  assertMasks((await update(video(frames))).json.arrays.mask, truths);

  const masks = truths.map((truth) => ({ ...background, data: Float32Array.from(truth, (mark) => 255 * mark) }));
  const { arrays, report } = (await update(video(frames), { mask: video(masks) })).json;
  for (const frame of arrays.filled) assert.ok(rmse(frame.flat(), background.data) < 2.5);
  assert.equal(report.rows, 30);
  const single = (await update(png(frames[0]), { mask: png(masks[0]) })).json;
  assert.ok(rmse(single.arrays.filled.flat(), background.data) < 2.5);

  await assert.rejects(update(png(scene(28, 32))), /pictures of 32×28×1; received 28×32×1/);
  await assert.rejects(update(video(frames), { mask: video(masks.slice(1)) }), /1 or 5 pictures of 32×28; received 4/);
});

testEngine("the pictures of a video show a dark foreground too, under the frames' names", async () => {
  const { frames, truths } = crossing(32, 28, 12);
  for (const sign of [1, -1]) {
    const shown = frames.map((frame) => ({
      ...frame,
      data: frame.data.map((level) => 127.5 + sign * (level - 127.5)),
    }));
    const input = zip(Object.fromEntries(shown.map((frame, at) => [`shot ${at}.png`, png(frame)])));
    const split = (arrays) =>
      request({ task: "factorize", method: "lp-rpca", options: { format: "zip", arrays }, input });
    const files = await unzipped((await split("sparse")).bytes);
    assert.deepEqual(Object.keys(files), frames.map((_, at) => `sparse/shot ${at}.png`));
    const foreground = (await inputOf(files["sparse/shot 5.png"]).picture()).image.data.filter((_, at) =>
      truths[5][at]
    );
    assert.ok(foreground.filter((level) => level > 10).length > 0.9 * foreground.length);
    await assert.rejects(split("masks"), /among low_rank, sparse.*received "masks"/);
  }
});

testEngine("the background of dark 16-bit frames comes in pictures of 16 bits, in the frames' counts", async () => {
  const frames = crossing(16, 12, 6).frames.map(({ data, ...size }) => ({
    ...size,
    samples: Uint16Array.from(data, Math.abs),
  }));
  const input = zip(Object.fromEntries(frames.map((frame, at) => [`${at}.tif`, tiff(frame)])));
  const { bytes } = await request({ task: "factorize", method: "lp-rpca", options: { format: "zip" }, input });
  const { image } = await inputOf((await unzipped(bytes))["low_rank/0.png"]).picture();
  assertClose([257 * image.data.at(-1)], [frames[0].samples.at(-1)], 10);
});

testEngine("a model of frames takes one frame as an image or as an array, and no frames of another shape", async () => {
  const { frames } = crossing(16, 12, 6);
  const rounded = frames[0].data.map((value) => Math.min(Math.max(Math.round(value), 0), 255));
  for (const [method, task] of [["online-rpca", "update"], ["svd", "transform"], ["modl", "transform"]]) {
    const model = { method, options: { rank: 2 }, input: video(frames) };
    const arraysOf = async (input) => (await request({ task, model, input })).json.arrays;
    const arrays = await arraysOf(png({ ...frames[0], data: rounded }));
    assert.equal((arrays.w ?? arrays.low_rank).length, arrays.w ? 1 : 12);
    assert.deepEqual(await arraysOf(npy([12, 16], rounded)), arrays);
    await assert.rejects(arraysOf(video([scene(12, 16), scene(12, 16)])), /pictures of 16×12×1; received 12×16×1/);
    await assert.rejects(arraysOf(npy([16, 12], rounded)), { kind: "content", message: /192 columns/ });
  }
});

testEngine("a camera's model may start from one frame, also a black one", async () => {
  const { background, frames, truths } = crossing(32, 28, 2);
  const black = { ...background, data: background.data.map(() => 0) };
  const model = await train({ method: "online-rpca", input: png(background) });
  assertMasks((await request({ task: "update", model, input: video(frames) })).json.arrays.mask, truths);
  const blind = await train({ method: "online-rpca", input: png(black) });
  const { arrays } = (await request({ task: "update", model: blind, input: video(Array(60).fill(background)) })).json;
  assert.ok(rmse(arrays.low_rank[59].flat(), background.data) < 2.5);
});

testEngine("a damaged online model is refused with the reason", () => {
  const tensor = (shape, ...values) => ({ shape, data: Float64Array.from(values) });
  const tensors = { h: tensor([1, 2], 0.6, 0.8), s: tensor([1], 1), deviations: tensor([2], 1, 1) };
  const model = { options: { rank: 1, p: 0.5, forgetting: 1 }, tensors };
  const changed = (change) => () => storedTracker({ ...model, tensors: { ...tensors, ...change } });
  assert.equal(storedTracker(model).rank, 1);
  assert.throws(changed({ s: undefined }), /"s" must be 1 floats; it has none/);
  assert.throws(changed({ deviations: tensor([1], 1) }), /"deviations" must be 2/);
  assert.throws(changed({ h: tensor([1, 2], 1, 1) }), /orthonormal/);
  assert.throws(() => storedTracker({ ...model, options: { ...model.options, p: "x" } }), /option "p"/);
});

testEngine("the lp-rpca denoiser also removes the white noise under the impulses", async () => {
  const clean = scene(56, 56);
  const noisy = withImpulses(withNoise(clean, 10), 0.05);
  const { bytes, report } = await request({ task: "denoise", method: "lp-rpca", input: npy([56, 56], noisy.data) });
  assertClose([report.sigma, 100 * report.replaced], [10, 5], 1.5);
  assert.ok(psnr((await (await inputOf(bytes)).picture()).image.data, clean.data) > 34);
});
