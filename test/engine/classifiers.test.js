import assert from "node:assert/strict";
import { denseDesign } from "../../engine/classify/dense-design.ts";
import { chooseSettings, indexClasses, makeFolds } from "../../engine/learn/held-out.ts";
import {
  classifyByPatches,
  classifyBySrc,
  classifyTextures,
  trainLowRankSrc,
  trainPatchClassifier,
  trainTexture,
} from "../../engine/classify/mod.ts";
import { dotWithRow } from "../../engine/learn/linear.ts";
import { assess, indexOfLargest, toProbabilities } from "../../engine/learn/scores.ts";
import { solveSvm } from "../../engine/learn/svm.ts";
import { resize } from "../../engine/coding/resample.ts";
import { Random } from "../../engine/linalg/random.ts";
import { splitRows } from "../../engine/linalg/rows.ts";
import { testEngine, testOn } from "../support/backends.js";
import { faces, textures } from "../support/classes.js";
import { assertClose } from "../support/numeric.js";

const predicted = (model, probabilities) => splitRows(probabilities).map((row) => model.labels[indexOfLargest(row)]);
const onBoth = (name, body) => testOn(["wasm", "webgpu"], name, body);

testEngine("the SVM meets its optimality conditions, on the Gram matrix and on the features", () => {
  for (const rows of [60, 8200]) {
    const random = new Random(1), features = { rows, columns: 3, data: random.normals(3 * rows).map((x) => 5 * x + 9) };
    const signs = Int8Array.from(
      splitRows(features),
      ([x, y], row) => row % 7 ? Math.sign(x - y + random.normal()) : 0,
    );
    denseDesign(features, new Int32Array(rows)).withMachines((start) => {
      const machine = start(signs), coefficients = solveSvm(machine, signs, 1, random);
      const weights = machine.weights(coefficients);
      const slack = (sign, row) => sign * Math.max(1 - sign * (weights[3] + dotWithRow(weights, features, row)), 0);
      assertClose(coefficients.map((coefficient) => coefficient / 2), Array.from(signs, slack), 0.1);
    });
  }
});

Deno.test("calibration finds a planted factor, and a few right answers do not claim certainty", () => {
  const random = new Random(2), scores = { rows: 3000, columns: 3, data: random.normals(9000) };
  const truth = splitRows(toProbabilities(scores, 2)).map(([first, second]) => {
    const draw = random.uniform();
    return draw < first ? 0 : draw < first + second ? 1 : 2;
  });
  assertClose([assess(scores, truth).sharpness], [2], 0.15);
  const few = { rows: 3, columns: 2, data: Float32Array.of(1, 0, 0, 1, 1, 0) }, { sharpness } = assess(few, [0, 1, 0]);
  assertClose([toProbabilities(few, sharpness).data[0]], [0.8], 0.01);
  assert.deepEqual(assess(few, [0, 1, 1]).confusion, [[1, 0], [1, 1]]);
});

Deno.test("folds hold each example out once, and never a class's only one", () => {
  const classes = indexClasses([..."aaaaaaabbc"], 10), folds = makeFolds(classes, Infinity);
  assert.deepEqual(folds.flatMap(({ heldOut }) => [...heldOut]).sort(), [0, 1, 2, 3, 4, 5, 6, 7, 8]);
  for (const { training, heldOut } of folds) {
    assert.equal(new Set([...training, ...heldOut]).size, training.length + heldOut.length);
    assert.equal(new Set(training.map((example) => classes.indices[example])).size, 3);
  }
});

Deno.test("the search reaches the best setting in either direction", async () => {
  const classes = indexClasses([..."ab".repeat(200)], 400), noise = new Random(3).normals(400);
  const score = ({ up, down }, { heldOut }) => {
    const lead = (example) =>
      noise[example] + (1 - 2 * (example % 2)) * 2 / (1 + Math.abs(up - 3) + Math.abs(down - 1));
    return { rows: heldOut.length, columns: 2, data: [...heldOut].flatMap((example) => [lead(example), 0]) };
  };
  const ladders = { up: [0, 1, 2, 3, 4], down: [0, 1, 2] }, folds = makeFolds(classes, Infinity);
  const { settings } = await chooseSettings(classes, { ladders, start: { up: 1, down: 2 }, folds, score });
  assert.deepEqual(settings, { up: 3, down: 1 });
});

onBoth("textures learnt upright are known at any angle, size and scale of values", async () => {
  const { items, labels } = textures(), { model } = await trainTexture(items, labels, { atoms: 8, patchSize: 9 });
  const unseen = textures({ rotated: true, side: 41, seed: 1 }),
    probabilities = await classifyTextures(model, unseen.items);
  assert.deepEqual(predicted(model, probabilities), unseen.labels);
  const [first] = unseen.items, rescaled = { ...first, data: first.data.map((value) => value / 255 - 3) };
  assertClose((await classifyTextures(model, [rescaled])).data, probabilities.data.slice(0, 3), 0.02);
  const flat = { ...first, data: first.data.map(() => 7) }, odd = [flat, resize(first, 1, 1), resize(first, 900, 3)];
  assert.ok((await classifyTextures(model, odd)).data.every(Number.isFinite));
});

const FACE_METHODS = {
  "patch-kpca": [(...data) => trainPatchClassifier(...data, { centers: 24, size: 24 }), classifyByPatches],
  "patch-gev": [
    (...data) => trainPatchClassifier(...data, { description: "gev", centers: 24, size: 24 }),
    classifyByPatches,
  ],
  "lowrank-src": [(...data) => trainLowRankSrc(...data, { size: 24 }), classifyBySrc],
};

for (const [name, [train, classify]] of Object.entries(FACE_METHODS)) {
  onBoth(`${name} knows faces from one example each, at another size`, async () => {
    const { items, labels } = faces({ each: 1 }), { model, heldOut } = await train(items, labels);
    const unseen = faces({ each: 2, width: 50, seed: 1 });
    assert.equal(heldOut, undefined);
    assert.deepEqual(predicted(model, await classify(model, unseen.items)), unseen.labels);
    assert.ok((await classify(model, [{ ...items[0], data: items[0].data.map(() => 0) }])).data.every(Number.isFinite));
  });

  testEngine(`${name} knows faces that move`, async () => {
    const { items, labels } = faces({ each: 5, shift: 0.05 }), { model, heldOut } = await train(items, labels);
    const unseen = faces({ shift: 0.05, seed: 1 });
    assert.equal(heldOut.examples, 15);
    assert.deepEqual(predicted(model, await classify(model, unseen.items)), unseen.labels);
  });
}

testEngine("lowrank-src knows thin marks on a black ground", async () => {
  const mark = (row) => ({
    width: 24,
    height: 24,
    channels: 1,
    data: new Float32Array(576).fill(255, 24 * row, 24 * row + 9),
  });
  const { model } = await trainLowRankSrc([2, 4, 6, 15, 17, 19].map(mark), [..."aaabbb"], { size: 24 });
  assert.deepEqual(predicted(model, await classifyBySrc(model, [4, 17].map(mark))), ["a", "b"]);
});

testEngine("blank training images give even scores", async () => {
  const blank = { width: 9, height: 9, channels: 3, data: new Float32Array(243) };
  const texture = [(...data) => trainTexture(...data, { atoms: 4 }), classifyTextures];
  for (const [train, classify] of [...Object.values(FACE_METHODS), texture]) {
    const { model } = await train(Array(4).fill(blank), [..."aabb"]);
    assertClose((await classify(model, [blank])).data, [0.5, 0.5], 0.1);
  }
});
