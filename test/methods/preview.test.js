import assert from "node:assert/strict";
import sharp from "sharp";
import { testEngine } from "../support/backends.js";
import { request } from "../support/requests.js";
import { npy, tiff } from "../support/uploads.js";
import { workbookOf } from "../support/workbooks.js";

const preview = (input, options) => request({ task: "preview", input, options });
const pixelsOf = async ({ bytes }) => [...await sharp(bytes).ensureAlpha().raw().toBuffer()];
const graysOf = async (reply) => (await pixelsOf(reply)).filter((_, at) => at % 4 === 0);
const page = (samples, width = samples.length) => ({ width, height: samples.length / width, channels: 1, samples });

testEngine("a preview stretches counts past a hot pixel, or as it is told, and leaves 8 bits alone", async () => {
  const counts = Uint16Array.from({ length: 3000 }, (_, at) => at === 9 ? 65_535 : [100, 1120, 2650][at % 3]);
  const stack = tiff([page(new Uint16Array(3000), 60), page(counts, 60)]);
  const second = await preview(stack, { plane: 2 });
  const { planes, width, height, black, white } = second.report;
  assert.deepEqual([planes, width, height, Math.round(black), Math.round(white)], [2, 60, 50, 100, 2650]);
  assert.deepEqual((await graysOf(second)).slice(0, 3), [0, 102, 255]);
  const told = await preview(stack, { plane: 2, black: 0, white: 5000 });
  assert.deepEqual((await graysOf(told)).slice(0, 3), [5, 57, 135]);
  assert.deepEqual(new Set(await graysOf(await preview(stack))), new Set([128]));
  assert.deepEqual(await graysOf(await preview(tiff([page(Uint8Array.of(7, 9))]))), [7, 9]);
  await assert.rejects(preview(stack, { plane: 3 }), /plane must be at most 2/);
});

testEngine("a preview shows floats of any range, NaN as a hole, and three of many bands", async () => {
  const pixels = await pixelsOf(await preview(npy([1, 4], Float32Array.of(-5e-6, NaN, 1e-6, 5e-6))));
  assert.deepEqual([pixels[0], pixels[7], pixels[8], pixels[11], pixels[12]], [0, 0, 153, 255, 255]);
  const bands = await preview(npy([1, 1, 5], Float32Array.of(0, 2, 5, 9, 9)), { axes: "yxc" });
  assert.deepEqual([await pixelsOf(bands), bands.report.channels], [[0, 102, 255, 255], 5]);
});

testEngine("a preview gives the first rows of a sheet as text", async () => {
  const book = workbookOf([{ rows: [["a"], [1]] }, { title: "second", rows: [["x", "y"], [1, "b,c"], [3, "d"]] }]);
  assert.deepEqual((await preview(book, { sheet: "second", max_rows: 2 })).json.rows, [["x", "y"], ["1", "b,c"]]);
});
