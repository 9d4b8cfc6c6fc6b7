import assert from "node:assert/strict";
import fc from "fast-check";
import { checkFormat } from "../../src/formats/output.ts";
import { assertRefused, inputOf, unzipped, written } from "../support/formats.js";

const names = { rowNames: ["=cmd()", 'Zoë, "Z"'], columnNames: ["@a", "-1"] };
const w = { shape: [2, 2], data: Float32Array.of(0.1, -2, 3e-9, 4), ...names };
const answer = { kind: "arrays", arrays: { w, s: { shape: [2], data: Int32Array.of(5, 6) } }, extras: { note: ["n"] } };

Deno.test("arrays come as JSON with their names, extras and report", async () => {
  const { bytes, contentType } = await written(answer, { report: () => ({ rank: 2 }), accept: "text/html" });
  assert.equal(contentType, "application/json");
  assert.deepEqual(JSON.parse(bytes), {
    arrays: { w: [[0.1, -2], [3e-9, 4]], s: [5, 6] },
    names: { w: { rows: names.rowNames, columns: names.columnNames } },
    note: ["n"],
    report: { rank: 2 },
  });
});

Deno.test("JSON loses no bit of a float32", async () => {
  const floats = fc.float32Array({ noNaN: true, noDefaultInfinity: true, minLength: 50, maxLength: 100 });
  const survives = async (signed) => {
    const data = signed.map((value) => value + 0);
    const { bytes } = await written({ kind: "arrays", arrays: { x: { shape: [data.length], data } } });
    assert.deepEqual(Float32Array.from(JSON.parse(bytes).arrays.x), data);
  };
  await fc.assert(fc.asyncProperty(floats, survives), { seed: 1, numRuns: 50 });
});

Deno.test("runs of zeros keep their lengths", async () => {
  const list = [1, 2, 126, 127, 128, 300].flatMap((run) => [...new Array(run).fill(0), run]);
  const x = [[...list, 0], [5, ...list]];
  const data = Float32Array.from(x.flat());
  const { bytes } = await written({ kind: "arrays", arrays: { x: { shape: [2, list.length + 1], data } } });
  assert.deepEqual(JSON.parse(bytes).arrays.x, x);
});

Deno.test("an npz holds each array and its names, and the same answer gives the same bytes", async () => {
  const { bytes } = await written(answer, { format: "npz" });
  const files = await unzipped(bytes);
  assert.deepEqual(Object.keys(files).sort(), ["note.json", "s.npy", "w.npy", "w_column_names.npy", "w_row_names.npy"]);
  assert.deepEqual((await inputOf(files["w.npy"]).matrix()).matrix.data, w.data);
  assert.match(files["w_column_names.npy"].toString("latin1").replaceAll("\0", ""), /'<U2'.*\(2,\).*\n@a-1$/);
  assert.deepEqual((await written(answer, { accept: "application/x-npz" })).bytes, bytes);
});

Deno.test("in CSV, a user's text stays text", async () => {
  const files = await unzipped((await written(answer, { format: "zip" })).bytes);
  assert.equal(`${files["w.csv"]}`, '\ufeff"","\'@a","-1"\r\n"\'=cmd()",0.1,-2\r\n"Zoë, ""Z""",3e-9,4\r\n');
  assert.equal(`${files["s.csv"]}`, '"s"\r\n5\r\n6\r\n');
});

Deno.test("in a zip, pixels become PNGs and further axes become folders", async () => {
  const arrays = {
    mask: { shape: [2, 1, 2], data: Uint8Array.of(0, 1, 1, 0), pixels: { isStack: true, white: 1 } },
    cartoon: { shape: [1, 1, 3], data: Float32Array.of(-5, 9.6, 300), pixels: { isStack: false, white: 255 } },
    h: { shape: [2, 1, 2], data: Float64Array.of(1, 2, 3, 4) },
  };
  const files = await unzipped((await written({ kind: "arrays", arrays }, { format: "zip" })).bytes);
  assert.deepEqual(Object.keys(files), ["cartoon.png", "h/0.csv", "h/1.csv", "mask/0.png", "mask/1.png"]);
  assert.deepEqual([...(await inputOf(files["mask/1.png"]).picture()).image.data], [255, 0]);
  assert.deepEqual([...(await inputOf(files["cartoon.png"]).picture()).image.data], [0, 10, 255]);
});

const gray = (value) => ({ width: 1, height: 1, channels: 1, data: Float32Array.of(value) });
const picture = {
  name: "in/photo.JPG",
  image: gray(9),
  storage: { format: "jpeg", samples: "uint8", compression: { codec: "other" } },
};

Deno.test("format overrides Accept, which overrides the picture's own format", async () => {
  const cases = [
    [{}, "image/jpeg", "photo.JPG"],
    [{ accept: "image/png, image/jpeg" }, "image/jpeg", "photo.JPG"],
    [{ accept: "application/json" }, "image/jpeg", "photo.JPG"],
    [{ accept: "image/webp, */*" }, "image/webp", "photo.webp"],
    [{ accept: "image/jpeg;q=0, image/*" }, "image/png", "photo.png"],
    [{ accept: "image/png", format: "tif" }, "image/tiff", "photo.tiff"],
    [{ format: "zip" }, "application/zip", "result.zip"],
  ];
  for (const [wishes, ...expected] of cases) {
    const { contentType, filename } = await written({ kind: "picture", picture }, wishes);
    assert.deepEqual([contentType, filename], expected);
  }
  const clear = await written({ kind: "picture", picture: { ...picture, alpha: gray(0) } }, { format: "jpeg" });
  assert.equal((await inputOf(clear.bytes).picture()).image.data[0], 255);
});

Deno.test("an unfit format and a result with NaN are refused", async () => {
  assert.throws(
    () => checkFormat("png", "arrays"),
    /one of json, npz, zip, csv, npy, mp4, mov, webm, mkv, avi here; received "png"/,
  );
  assert.throws(() => checkFormat("json", ["picture", "pictures"]), /one of png/);
  const answers = [
    { kind: "picture", picture: { ...picture, image: gray(NaN) } },
    { kind: "arrays", arrays: { x: { shape: [1], data: Float32Array.of(Infinity) } } },
    { kind: "json", body: { predictions: [1, NaN] } },
  ];
  for (const bad of answers) await assertRefused(written(bad), "content", /came out as (NaN|Infinity)/);
});
