import assert from "node:assert/strict";
import { encodePicture } from "../../src/formats/images/encode.ts";
import { TAG, text } from "../../src/formats/images/tiff/directory.ts";
import { testEngine } from "../support/backends.js";
import { blurredPart, erased, marked, maskImage, scratched, STREAK } from "../support/damage.js";
import { assertRefused, inputOf } from "../support/formats.js";
import { psnr } from "../support/numeric.js";
import { request } from "../support/requests.js";
import { scene, withNoise } from "../support/scenes.js";
import { csv, jpeg, npy, png, tiff, zip } from "../support/uploads.js";

const clean = scene(32, 24, 3);
const missing = scratched(clean);
const damaged = erased(clean, missing);
const withAlpha = (image, shown) =>
  encodePicture({ name: "", image, alpha: maskImage(image, shown), storage: { format: "png", samples: "uint8" } });
const pictureOf = ({ bytes }) => inputOf(bytes).picture();
const inpainted = (mask, method) => request({ task: "inpaint", method, input: png(damaged), side: { mask } });
const deblurred = (kernel, options, image = clean) =>
  request({ task: "deblur", options, input: png(image), side: kernel && { kernel } });

testEngine("a mask means the same in every form that people save it in", async () => {
  const expected = await inpainted(png(maskImage(clean, missing)));
  const rows = Array.from({ length: 24 }, (_, y) => missing.subarray(32 * y, 32 * y + 32));
  assert.ok(psnr((await pictureOf(expected)).image.data, clean.data) > 30);
  const black = { ...clean, data: clean.data.map(() => 0) };
  for (const mask of [jpeg(maskImage(clean, missing)), npy([24, 32], missing), csv(rows), withAlpha(black, missing)]) {
    assert.deepEqual((await inpainted(mask)).bytes, expected.bytes);
  }
});

testEngine("a mask that looks like a slip is pointed out", async () => {
  const warningsOf = async (mask) => (await inpainted(mask)).report.warnings.join(" ");
  const strokes = maskImage(clean, missing);
  const spot = marked(clean, () => false).fill(1, 100, 110);
  const others = spot.map((lost) => 1 - lost);
  assert.equal(await warningsOf(png(strokes)), "");
  assert.match(await warningsOf(png(maskImage(clean, others))), /marks 98%.*inverted/);
  const faint = strokes.data.map((level, pixel) => level || (pixel % 2));
  assert.match(await warningsOf(png({ ...strokes, data: faint })), /nearly black/);
  for (const ground of [{ ...clean, data: clean.data.map(() => 0) }, clean]) {
    const { report } = await inpainted(withAlpha(ground, others));
    assert.equal(report.missing_pixels, 10);
    assert.match(report.warnings[0], /with transparent holes/);
  }
});

testEngine("no-data pixels do not hide the noise, and are filled only by inpainting", async () => {
  const truth = scene(64, 64);
  const isSea = (pixel) => pixel % 64 < 40;
  const samples = withNoise(truth, 10).data.map((height, pixel) => isSea(pixel) ? -9999 : height);
  const input = tiff({ ...truth, samples }, { [TAG.noData]: text("-9999") });
  const heightsOf = async (asked) => (await pictureOf(await request({ input, ...asked }))).image.data;
  const land = (values) => values.filter((_, pixel) => !isSea(pixel));
  const gapsIn = (values) => values.filter((height) => height === -9999).length;
  const denoised = await heightsOf({ task: "denoise" });
  assert.ok(psnr(land(denoised), land(truth.data)) > psnr(land(samples), land(truth.data)) + 3);
  assert.equal(gapsIn(denoised), 40 * 64);
  const mask = npy([64, 64], samples.map((_, pixel) => Number(pixel < 64)));
  assert.equal(gapsIn(await heightsOf({ task: "inpaint", side: { mask } })), 40 * 63);
  assert.equal(gapsIn(await heightsOf({ task: "inpaint" })), 0);
});

testEngine("without a mask, transparent pixels are filled and become opaque", async () => {
  const reply = await request({ task: "inpaint", input: withAlpha(damaged, missing.map((lost) => 1 - lost)) });
  const { image, alpha } = await pictureOf(reply);
  assert.ok(psnr(image.data, clean.data) > 30);
  assert.ok(alpha.data.every((value) => value === 255));
});

testEngine("NaN pixels are missing, under a mask, beside it or without one", async () => {
  const depths = clean.data.map((value) => 5000 + value);
  const shape = [24, 32, 3];
  const gappy = depths.map((value, index) => index % 3 === 1 && missing[Math.floor(index / 3)] ? NaN : value);
  const gappyTiff = tiff({ ...clean, samples: gappy });
  const filled = async (method, input, marks) => {
    const side = marks && { mask: npy([24, 32], marks) };
    const options = method === "auto" ? {} : { max_iterations: 20 };
    return (await pictureOf(await request({ task: "inpaint", method, options, input, side }))).image.data;
  };
  for (const method of ["auto", "tgv", "cartoon-texture"]) {
    const expected = await filled(method, npy(shape, depths), missing);
    for (const marks of [missing, missing.map((lost, pixel) => lost & pixel), undefined]) {
      assert.deepEqual(await filled(method, npy(shape, gappy), marks), expected);
    }
    assert.deepEqual(await filled(method, gappyTiff), expected);
  }
  const warningsOf = async (task) => (await request({ task, input: npy(shape, gappy) })).report.warnings.join();
  assert.match(await warningsOf("denoise"), /stay NaN.*inpaint/);
  assert.equal(await warningsOf("inpaint"), "");
  await assertRefused(filled("auto", npy([1, 2], [NaN, NaN])), "content", /NaN all over/);
  await assertRefused(filled("auto", npy([1, 2], [NaN, Infinity])), "content", /column 2, is infinite/);
});

testEngine("masks that cannot be used are refused by every method", async () => {
  for (const method of ["auto", "tgv", "cartoon-texture"]) {
    await assertRefused(inpainted(png(scene(24, 32)), method), "content", /is 32×24, and mask is 24×32/);
    await assertRefused(
      inpainted(png(maskImage(clean, marked(clean, () => true))), method),
      "content",
      /covers all 768/,
    );
    await assertRefused(request({ task: "inpaint", method, input: png(clean) }), "option", /needs the file mask/);
  }
  await assertRefused(
    request({ task: "inpaint", input: withAlpha(clean, marked(clean, () => false)) }),
    "content",
    /transparent all over/,
  );
});

testEngine(
  "a kernel means the same as a table, an array or an image, at any sum and with any zeros around it",
  async () => {
    const { blurred } = blurredPart(scene(28, 26), STREAK);
    const rows = [0, 5, 10].map((first) => [...STREAK.data.subarray(first, first + 5)]);
    const expected = (await pictureOf(await deblurred(csv(rows), {}, blurred))).image.data;
    const none = Array(7).fill(0);
    const padded = [none, ...rows.map((row) => [0, ...row, 0]), none].flat();
    const image = { width: 5, height: 3, channels: 1, data: new Float32Array(STREAK.data.map((value) => 50 * value)) };
    for (const kernel of [npy([5, 7], padded), png(image)]) {
      assert.ok(psnr((await pictureOf(await deblurred(kernel, {}, blurred))).image.data, expected) > 60);
    }
  },
);

testEngine("a sigma far above the image's range gives an image within that range", async () => {
  const { bytes } = await request({
    task: "deblur",
    options: { gaussian: 1, sigma: 1e40 },
    input: npy([24, 32, 3], clean.data),
  });
  assert.ok((await pictureOf({ bytes })).image.data.every((value) => value > 0 && value < 255));
});

testEngine("a stack has converged only if every image has", async () => {
  const flat = png({ ...clean, data: clean.data.map(() => 9) });
  const options = { sigma: 20, max_iterations: 40 };
  const reportOf = async (...images) =>
    (await request({ task: "denoise", method: "tgv", options, input: zip({ ...images }) })).report;
  assert.equal((await reportOf(flat, flat)).converged, true);
  const { converged, iterations, warnings } = await reportOf(flat, png(damaged), flat);
  assert.deepEqual([converged, iterations, warnings.length], [false, 40, 1]);
});

testEngine("blurs that cannot be undone are refused", async () => {
  await assertRefused(deblurred(csv([[1, -1], [2, -2]])), "content", /kernel must not sum to zero/);
  await assertRefused(deblurred(csv([[0, 0], [0, 0]])), "content", /kernel must not sum to zero/);
  await assertRefused(deblurred(png(scene(5, 25))), "content", /fit in the image, which is 32×24; it is 5×25/);
  await assertRefused(deblurred(undefined, { gaussian: 1e9 }), "option", /gaussian .* received 1000000000/);
  await assertRefused(request({ task: "deblur", method: "tgv", input: png(clean) }), "option", /received neither/);
  await assertRefused(deblurred(csv([[1, 1]]), { gaussian: 1 }), "option", /received both/);
});

testEngine("cartoon-texture answers with both parts and colour atoms, and with none for a flat image", async () => {
  const separated = async (image) =>
    (await request({
      task: "factorize",
      method: "cartoon-texture",
      options: { max_iterations: 40 },
      input: png(image),
    })).json.arrays;
  const shapeOf = (value) => Array.isArray(value) ? [value.length, ...shapeOf(value[0])] : [];
  const { cartoon, texture, atoms } = await separated(clean);
  assert.deepEqual([shapeOf(cartoon), shapeOf(texture), shapeOf(atoms[0])], [[24, 32, 3], [24, 32, 3], [15, 15, 3]]);
  assert.deepEqual((await separated(maskImage(clean, marked(clean, () => true)))).atoms, []);
});
