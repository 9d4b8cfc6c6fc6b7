import assert from "node:assert/strict";
import fc from "fast-check";
import { trainRdam, trainRdbm } from "../../engine/faces/mod.ts";
import { parsePoints } from "../../src/methods/faces/points.ts";
import { rdamContents, rdbmContents, storedRdam, storedRdbm } from "../../src/methods/faces/stored.ts";
import { testEngine } from "../support/backends.js";
import { erased, marked, maskImage } from "../support/damage.js";
import { drawnFace, drawnFaces, faceFiles, landmarkedZip, pointFiles, pts } from "../support/faces.js";
import { assertRefused, inputOf } from "../support/formats.js";
import { assertClose, psnr } from "../support/numeric.js";
import { request, train } from "../support/requests.js";
import { scene } from "../support/scenes.js";
import { npy, png, zip } from "../support/uploads.js";

const options = { hidden: 8, epochs: 1 };
const photos = drawnFaces(8, 48, { inPhoto: true });

Deno.test(".pts files count from 1, whatever their line ends", () => {
  const points = fc.array(fc.tuple(fc.integer({ min: -99, max: 9999 }), fc.double({ min: 0, max: 999, noNaN: true })), {
    minLength: 1,
  });
  fc.assert(
    fc.property(points, fc.constantFrom("\n", "\r\n", " \n\n"), (pairs, end) => {
      assertClose(parsePoints(pts(pairs.flat()).replaceAll("\n", end), "a.pts"), pairs.flat(), 1e-9);
    }),
    { seed: 1, numRuns: 30 },
  );
  assert.throws(
    () => parsePoints("n_points: 3\n{\n1 2\n3 4\n}", "a.pts"),
    /a\.pts must have x and y for 3 points; it has 4/,
  );
  assert.throws(() => parsePoints("{\n1 2\n3 x\n}", "a.pts"), /point 2 has "x"/);
  assert.throws(() => parsePoints("1 2", "a.pts"), /between \{ and \}/);
});

testEngine("training sets that cannot be used are refused by the file's name", async () => {
  const files = { ...faceFiles(photos), ...pointFiles(photos) };
  const { landmarks } = photos[0];
  const refused = (method, changed, pattern) =>
    assertRefused(train({ method, options, input: zip(changed) }), "content", pattern);
  await refused("rdam", { ...files, "lone.pts": pts(landmarks) }, /lone\.pts must have one image/);
  await refused("rdam", { ...files, "lone.png": files["0.png"] }, /lone\.png has none/);
  await refused(
    "rdam",
    { ...files, "0.pts": pts(landmarks.subarray(2)) },
    /0\.pts has 11 landmarks, but the other faces have 12/,
  );
  await refused("rdam", { ...files, "3.pts": pts(landmarks.map((value) => value + 99)) }, /3\.pts lie outside/);
  await refused("rdam", { ...files, "3.pts": pts(landmarks.map((value) => value / 48)) }, /3\.pts must be in pixels/);
  await refused("rdbm", faceFiles(photos.slice(1)), /at least 8 faces .* received 7/);
  await refused("rdbm", { ...faceFiles(photos), "wide.png": png(scene(60, 40)) }, /wide\.png is 60×40/);
});

testEngine("an rdam model answers with landmarks, takes a mask, and refuses a box outside the image", async () => {
  const model = await train({ method: "rdam", options, input: landmarkedZip(photos) });
  const { image, landmarks } = drawnFace(99, 48, { inPhoto: true });
  const transformed = async (input, box) => (await request({ task: "transform", model, input, options: { box } })).json;
  const { arrays } = await transformed(png(image), "10,10,28,28");
  assertClose(arrays.landmarks.flat(2), landmarks, 1.5);
  assert.deepEqual([arrays.clean.length, arrays.mask.length], [48, 48]);
  const mixed = await transformed(
    zip({ "a.png": png(image), "b.png": png(drawnFace(5, 60, { inPhoto: true }).image) }),
  );
  assert.deepEqual([Object.keys(mixed.arrays), mixed.arrays.landmarks.length], [["landmarks"], 2]);
  for (const box of ["50,10,28,28", "-40,0,20,20", "10,10,0,28", "-500,-500,1040,1040"]) {
    await assertRefused(transformed(png(image), box), "option", /box must .* 48×48/);
  }
  await assertRefused(transformed(png(image), "1,2,3"), "option", /box/);

  const missing = marked(image, (_, y) => y > 27 && y < 32);
  const side = { mask: png(maskImage(image, missing)) };
  const { bytes } = await request({ task: "inpaint", model, input: png(erased(image, missing, 255)), side });
  assert.ok(psnr((await inputOf(bytes).picture()).image.data, image.data) > 34);
});

testEngine("inpainting a stack of several batches gives each face what it gets alone", async () => {
  const faces = drawnFaces(20, 16);
  const model = await train({ method: "rdbm", options, input: zip(faceFiles(faces)) });
  const covered = faces.map(({ image }) => ({ image: erased(image, marked(image, (_, y) => y > 3 && y < 8)) }));
  const stack = await request({ task: "inpaint", model, input: zip(faceFiles(covered)) });
  const files = await inputOf(stack.bytes).pictures();
  assert.deepEqual([stack.report.images, files.length], [20, 20]);
  for (const index of [0, 19]) {
    const alone = await request({ task: "inpaint", model, input: png(covered[index].image) });
    assert.ok(alone.report.missing_pixels > 40);
    assertClose((await files[index].read()).image.data, (await inputOf(alone.bytes).picture()).image.data, 1);
  }
});

testEngine("faces in units that float32 cannot square are refused, in training and in use", async () => {
  const scaled = (factor) => npy([48, 48], photos[0].image.data.map((value) => factor * value));
  for (
    const [method, files] of [["rdbm", faceFiles(photos)], ["rdam", { ...faceFiles(photos), ...pointFiles(photos) }]]
  ) {
    const model = await train({ method, options, input: zip(files) });
    const arraysOf = async (factor) => (await request({ task: "transform", model, input: scaled(factor) })).json.arrays;
    for (const factor of [1e-8, 1e9]) {
      assert.ok(psnr((await arraysOf(factor)).clean.flat().map((value) => value / factor), photos[0].image.data) > 40);
    }
    for (const factor of [1e-20, 1e20]) {
      await assertRefused(arraysOf(factor), "content", /largest value must be from 1e-6/);
    }
    await assertRefused(
      train({ method, options, input: zip({ ...files, "0.png": scaled(1e20) }) }),
      "content",
      /0\.p.* has [\d.]+e\+22/,
    );
  }
});

testEngine("a stored face model reads back as it was, and is refused if any tensor is damaged", async () => {
  const faces = photos.map(({ image, landmarks }) => ({ name: "face", landmarks, read: () => image }));
  for (
    const [trained, toContents, stored] of [
      [await trainRdbm(faces, [], options), rdbmContents, storedRdbm],
      [await trainRdam(faces, { ...options, shape: "deep" }), rdamContents, storedRdam],
    ]
  ) {
    const { tensors, state } = toContents(trained);
    assert.deepEqual(toContents(stored({ tensors, state })), { tensors, state });
    assert.throws(() => stored({ tensors, state: { ...state, version: 2 } }), /damaged.*version/);
    for (const name in tensors) {
      const cut = { ...tensors, [name]: { shape: [1], data: Float32Array.of(1) } };
      assert.throws(() => stored({ tensors: cut, state }), /The model is damaged/, name);
    }
  }
});
