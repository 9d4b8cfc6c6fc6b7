import assert from "node:assert/strict";
import { Random } from "../../engine/linalg/random.ts";
import { TAG, text } from "../../src/formats/images/tiff/directory.ts";
import { entriesOf } from "../../src/methods/choose.ts";
import { testEngine } from "../support/backends.js";
import { assertRefused, inputOf, unzipped } from "../support/formats.js";
import { rmse } from "../support/numeric.js";
import { request, train } from "../support/requests.js";
import { npy, tiff } from "../support/uploads.js";

const [HEIGHT, WIDTH, BANDS] = [9, 10, 16];
const random = new Random(1);
const shares = Array.from({ length: HEIGHT * WIDTH }, () => [random.uniform(), random.uniform()]);
const values = Float32Array.from(
  shares.flatMap(([rising, falling]) =>
    Array.from({ length: BANDS }, (_, band) => rising * band + falling * (BANDS - band))
  ),
);
const cube = npy([HEIGHT, WIDTH, BANDS], values);
const shapeOf = (array) => Array.isArray(array) ? [array.length, ...shapeOf(array[0])] : [];
const rows = "pixels";

testEngine("maps times spectra give the cube, after factorize and after transform", async () => {
  const asked = { method: "nmf", input: cube, options: { rows, rank: 2 } };
  const model = await train(asked);
  for (const each of [{ ...asked, task: "factorize" }, { task: "transform", model, input: cube, options: { rows } }]) {
    const { w, h } = (await request(each)).json.arrays;
    assert.deepEqual([shapeOf(w), shapeOf(h)], [[HEIGHT, WIDTH, 2], [2, BANDS]]);
    const mixed = w.flat().flatMap(([one, other]) => h[0].map((_, band) => one * h[0][band] + other * h[1][band]));
    assert.ok(rmse(mixed, values) < 0.1);
  }
  const zipped = await request({ ...asked, task: "factorize", options: { rows, rank: 2, format: "zip" } });
  assert.deepEqual(Object.keys(await unzipped(zipped.bytes)), ["h.csv", "w/0.csv", "w/1.csv"]);
  await assertRefused(request({ task: "transform", model, input: cube }), "content", /send rows=pixels/);
});

testEngine("every factorization of a matrix gives maps", async () => {
  for (const { name, options: { shape } } of entriesOf("factorize").filter(({ inputs }) => inputs.includes("matrix"))) {
    const small = Object.entries({ rank: 2, max_iterations: 20 }).filter(([option]) => option in shape);
    const options = { rows, ...Object.fromEntries(small) };
    const { arrays } = (await request({ task: "factorize", method: name, input: cube, options })).json;
    const maps = arrays.w ?? arrays.u ?? arrays.features ?? arrays.labels ?? arrays.low_rank;
    assert.deepEqual(shapeOf(maps).slice(0, 2), [HEIGHT, WIDTH], name);
  }
});

Deno.test("pages are bands, unless the stack has channels; a cube read otherwise gets a warning", async () => {
  const pages = [0, 1, 2, 3].map((page) => ({
    width: 2,
    height: 1,
    channels: 1,
    samples: Uint8Array.of(page, 10 + page),
  }));
  const hyperstack = tiff(pages, { [TAG.description]: text("ImageJ=1\nimages=4\nchannels=2\nslices=2\n") });
  const read = async (file) => {
    const { matrix, rowShape } = await inputOf(file, {}, { rows }).matrix();
    return [rowShape, [...matrix.data]];
  };
  assert.deepEqual(await read(tiff(pages)), [[1, 2], [0, 1, 2, 3, 10, 11, 12, 13]]);
  assert.deepEqual(await read(hyperstack), [[2, 1, 2], [0, 1, 10, 11, 2, 3, 12, 13]]);
  await assertRefused(read("1,2\n3,4"), "option", /is a table/);
  await assertRefused(read(tiff(pages[0])), "content", /two bands or more/);
  const video = npy([24, 6, 8], new Float32Array(24 * 48));
  for (
    const [file, axes, isCube] of [[cube, "yxc", true], [cube, undefined, true], [hyperstack, undefined, true], [
      video,
      undefined,
      false,
    ]]
  ) {
    const input = inputOf(file, {}, { axes });
    await input.matrix();
    assert.equal(/rows=pixels/.test(input.warnings.join()), isCube);
  }
});
