import assert from "node:assert/strict";
import { Random } from "../../engine/linalg/random.ts";
import { splitRows } from "../../engine/linalg/rows.ts";
import { dictionaryMethods } from "../../src/methods/dictionary/mod.ts";
import { QUICK } from "../examples/dictionary.js";
import { testEngine } from "../support/backends.js";
import { plantedSignals, randomAtoms, residualOf } from "../support/dictionaries.js";
import { inputOf } from "../support/formats.js";
import { assertClose } from "../support/numeric.js";
import { request, train } from "../support/requests.js";
import { scene, withNoise } from "../support/scenes.js";
import { csv, npy, png, zip } from "../support/uploads.js";

const random = new Random(1), { signals } = plantedSignals(randomAtoms(8, 12, random), 90, 2, random);
const table = csv([Array.from({ length: 12 }, (_, column) => `c${column}`), ...splitRows(signals)]);
const noisy = withNoise(scene(20, 20), 15), photo = png(noisy);

for (const [method, options] of Object.entries({ ksvd: {}, stark: { max_iterations: 10 } })) {
  testEngine(`${method} factorizes a table without being told its size, and a model repeats the codes`, async () => {
    const { arrays: { w, h }, report } = (await request({ task: "factorize", method, options, input: table })).json;
    assert.ok(w.every((weights) => weights.filter(Boolean).length <= report.sparsity));
    assertClose(h.map((atom) => Math.hypot(...atom)), h.map(() => 1));
    const dictionary = { rows: h.length, columns: 12, data: h.flat() };
    const residuals = splitRows(signals).flatMap((signal, row) => [...residualOf(signal, w[row], dictionary)]);
    assertClose([report.relative_error], [Math.hypot(...residuals) / Math.hypot(...signals.data)]);
    assert.ok(report.relative_error < 0.5);
    const again = await request({ task: "transform", input: table, model: { method, options, input: table } });
    assertClose(again.json.arrays.w.flat(), w.flat());
  });

  testEngine(`${method} takes zeros, one row and one column`, async () => {
    for (const input of [npy([5, 4], new Float32Array(20)), npy([1, 4], [1, 2, 3, 4]), npy([3, 1], [1, -2, 3])]) {
      assert.ok(
        (await request({ task: "factorize", method, input })).json.report.relative_error <
          (method === "ksvd" ? 1e-3 : 0.1),
      );
    }
  });
}

testEngine("the same seed gives the same bytes, and another seed others", async () => {
  const bytes = async (seed) =>
    (await request({ task: "denoise", method: "rotational", options: { ...QUICK.rotational, seed }, input: photo }))
      .bytes;
  assert.deepEqual(await bytes(1), await bytes(1));
  assert.notDeepEqual(await bytes(1), await bytes(2));
});

testEngine("sizes that do not fit are refused with their range", async () => {
  const cases = [
    ["factorize", "ksvd", { atoms: 91 }, /atoms must be from 1 to 90 .* received 91/],
    ["factorize", "ksvd", { atoms: 20, sparsity: 13 }, /sparsity must be from 1 to 12 .* received 13/],
    ["factorize", "stark", { shape: "5x2" }, /12 columns; 5x2 gives 10/],
    ["factorize", "stark", { shape: "3x4", atoms: "4x4x4" }, /each of the 2 axes/],
    ["factorize", "stark", { shape: "3x4", atoms: "400x400" }, /5120 atoms, not 160000/],
    ["factorize", "stark", { shape: "3,4" }, /joined by x/],
    ["train", "ksvd", { patch_size: 5 }, /patch_size is for training on images, but the input is a table/],
    ["denoise", "epitome", { epitome_size: 5 }, /at least a patch's, 8; received 5/],
    ["denoise", "epitome", { epitome_size: 42 }, /5120 atoms, not 49000/],
    ["denoise", "rotational", { atoms: 500 }, /atoms times angles/],
    ["denoise", "stark", { atoms: "16" }, /two or three/],
  ];
  for (const [task, method, options, message] of cases) {
    const input = task === "denoise" ? photo : table;
    await assert.rejects(request({ task, method, options, input }), { kind: "option", message });
  }
});

testEngine("a gap, or codes that would not fit in memory, are refused", async () => {
  const gap = request({ task: "factorize", method: "ksvd", input: "1,2\n3,\n5,6\n" });
  await assert.rejects(gap, { kind: "content", message: /row 2, column 2/ });
  const tall = npy([100_000, 2], new Float32Array(200_000));
  await assert.rejects(request({ task: "factorize", method: "ksvd", options: { atoms: 5000 }, input: tall }), {
    kind: "limit",
  });
});

testEngine("training tells images from matrices, and each model says what it is for", async () => {
  const method = "ksvd", stack = zip({ "a.png": photo, "b.png": png(scene(20, 20)) });
  for (const input of [photo, stack, npy([20, 20, 1], noisy.data)]) {
    const model = await train({ method, options: { atoms: 20, max_iterations: 1 }, input });
    const { report } = await request({ task: "denoise", options: { atoms: 30 }, input: photo, model });
    assert.equal(report.atoms, 20);
    assert.match(report.warnings.join(), /not used: atoms/);
    await assert.rejects(request({ task: "transform", input: table, model }), /trained on images/);
  }
  const model = await train({ method, options: { sparsity: 1 }, input: stack });
  assert.equal((await request({ task: "transform", input: photo, model })).json.arrays.h[0].length, 400);
  await assert.rejects(request({ task: "denoise", input: photo, model }), /trained on a matrix/);
});

testEngine("a damaged model is refused", async () => {
  const floats = (...shape) => ({ shape, data: new Float32Array(shape.reduce((size, side) => size * side)).fill(1) });
  const cases = [
    ["denoise", "ksvd", { patch_size: 8 }, {}],
    ["denoise", "ksvd", { patch_size: 8 }, { atoms: floats(4, 8, 7, 1) }],
    ["denoise", "stark", { patch_size: "8" }, { atoms: floats(4, 8, 8, 1) }],
    ["denoise", "epitome", { patch_size: 8, epitome_size: 5 }, { atoms: floats(4, 5, 5, 1) }],
    ["denoise", "rotational", { patch_size: 5, angles: 360 }, { atoms: floats(20, 5, 5, 1) }],
    ["transform", "ksvd", {}, { h: floats(4, 12) }],
    ["transform", "stark", { sparsity: 2 }, { h: floats(48) }],
  ];
  for (const [task, method, options, tensors] of cases) {
    const entry = dictionaryMethods.find((entry) => entry.task === task && entry.name === method);
    const input = await inputOf(task === "denoise" ? await photo : table);
    const call = {
      options: entry.options.parse({}),
      input,
      model: { method, options, tensors },
      progress() {},
      warn() {},
    };
    await assert.rejects(async () => await entry.run(call), { kind: "content", message: /damaged/ });
  }
});
