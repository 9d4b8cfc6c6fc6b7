import assert from "node:assert/strict";
import { denseCodes, sparseCode } from "../../engine/coding/codes.ts";
import { kronecker } from "../../engine/coding/cosines.ts";
import { samplePatches } from "../../engine/coding/sample-patches.ts";
import { epitomeAtoms, fitEpitomes, learnEpitomes } from "../../engine/dictionary/epitome.ts";
import { ksvd, sparseEncode, stark } from "../../engine/dictionary/mod.ts";
import { centre } from "../../engine/dictionary/training-patches.ts";
import { Random } from "../../engine/linalg/random.ts";
import { splitRows, withUnitRows } from "../../engine/linalg/rows.ts";
import { lasso } from "../../engine/ops/lasso.ts";
import { testEngine, testEverywhere } from "../support/backends.js";
import { plantedSignals, randomAtoms, residualOf } from "../support/dictionaries.js";
import { dot } from "../support/numeric.js";
import { scene } from "../support/scenes.js";

const errorOf = async (signals, dictionary, sparsity) =>
  (await sparseEncode(signals, dictionary, { sparsity })).relativeError;

for (const [shape, atoms] of [[[5, 6], [6, 8]], [[3, 3, 4], [4, 4, 4]], [[2, 3, 2, 3], [2, 4, 2, 3]]]) {
  testEngine(`from few samples of order ${shape.length}, STARK generalizes better than K-SVD`, async () => {
    const random = new Random(1), sparsity = 3;
    const truth = shape.map((size, axis) => randomAtoms(atoms[axis], size, random)).reduce(kronecker);
    const [few, fresh] = [120, 300].map((count) => plantedSignals(truth, count, sparsity, random).signals);
    const structured = await stark(few, { shape, atoms, sparsity, maxIterations: 50 });
    const plain = await ksvd(few, { atoms: truth.rows, sparsity });
    const errors = [
      await errorOf(fresh, structured.dictionary, sparsity),
      await errorOf(fresh, plain.dictionary, sparsity),
    ];
    assert.ok(errors[0] < 0.8 * errors[1], `${errors}`);
  });
}

testEngine("learning gives the same atoms and error at any scale of the data", async () => {
  const random = new Random(2), signals = { rows: 60, columns: 6, data: new Float64Array(random.normals(360)) };
  const options = { atoms: 8, sparsity: 2, maxIterations: 5 }, expected = await ksvd(signals, options);
  for (const scale of [2 ** -600, 2 ** -40, 2 ** 100]) {
    const scaled = { ...signals, data: signals.data.map((value) => scale * value) };
    assert.deepEqual(await ksvd(scaled, options), expected);
    const codes = (await sparseEncode(scaled, expected.dictionary, options)).codes().data;
    const plain = (await sparseEncode(signals, expected.dictionary, options)).codes().data;
    assert.deepEqual([...codes].map((weight) => weight / scale), [...plain]);
  }
});

async function scenePatches(size, count) {
  const patches = samplePatches([scene(40, 40)], { width: size, height: size }, count, new Random(3));
  await centre(patches, new Float32Array(size * size).fill(1));
  return patches;
}

testEverywhere("the accelerated gradient steps reach a minimum of the weighted objective", async () => {
  const random = new Random(4), size = 3, lambda = 0.5;
  const patches = { rows: 200, columns: 9, data: random.normals(1800) };
  await centre(patches, new Float32Array(9).fill(1));
  const epitomes = { count: 2, side: 4, channels: 1, data: random.normals(32) };
  const codes = await sparseCode(lasso, patches, await epitomeAtoms(epitomes, size), { lambda, sparsity: 4 });
  const objective = async (data) => {
    const atoms = await epitomeAtoms({ ...epitomes, data }, size),
      lengths = splitRows(atoms).map((atom) => Math.hypot(...atom));
    return splitRows(denseCodes(codes, atoms.rows)).reduce((sum, weights, row) => {
      const residual = residualOf(splitRows(patches)[row], weights, atoms);
      return sum + dot(residual, residual) / 2 + lambda * dot(weights.map(Math.abs), lengths);
    }, 0);
  };
  let data = epitomes.data;
  for (let round = 0; round < 2; round++) data = await fitEpitomes({ ...epitomes, data }, size, patches, codes, lambda);
  const least = await objective(data);
  assert.ok(least < await objective(epitomes.data));
  for (const factor of [0.98, 1.02]) assert.ok(least < await objective(data.map((value) => factor * value)));
  for (let trial = 0; trial < 4; trial++) {
    assert.ok(least < await objective(data.map((value) => value + 0.02 * random.normal())));
  }
});

testEngine("one epitome or several, at one scale or more, come to fit their patches", async () => {
  const side = 6,
    patches = await scenePatches(side, 500),
    squares = { count: 500, side, channels: 1, data: patches.data };
  for (const [epitomes, epitomeSize, scales] of [[1, 14, 1], [4, 9, 3]]) {
    const errorAfter = async (iterations) => {
      const learnt = await learnEpitomes(squares, { epitomes, epitomeSize, scales, lambda: 20, iterations });
      assert.equal(learnt.data.length, epitomes * epitomeSize ** 2);
      return await errorOf(patches, withUnitRows(await epitomeAtoms(learnt, side)), 2);
    };
    const [before, after] = [await errorAfter(0), await errorAfter(12)];
    assert.ok(after < 0.7 * before, `${epitomes}: from ${before} to ${after}`);
  }
});
