import assert from "node:assert/strict";
import * as tf from "@tensorflow/tfjs";
import fc from "fast-check";
import { evaluate, toTensor } from "../../engine/backend/tensors.ts";
import { denseCodes, sparseCode } from "../../engine/coding/codes.ts";
import { Random } from "../../engine/linalg/random.ts";
import { splitRows } from "../../engine/linalg/rows.ts";
import { synthesize } from "../../engine/ops/codes.ts";
import { lasso } from "../../engine/ops/lasso.ts";
import { omp } from "../../engine/ops/omp.ts";
import { testEverywhere, testOn } from "../support/backends.js";
import { plantedSignals, randomAtoms, residualOf } from "../support/dictionaries.js";
import { assertClose, dot } from "../support/numeric.js";
import { between, forAll } from "../support/properties.js";

const random = new Random(1);
const noise = (rows, columns) => ({ rows, columns, data: random.normals(rows * columns) });

async function code(coder, signals, dictionary, options) {
  return splitRows(denseCodes(await sparseCode(coder, signals, dictionary, options), dictionary.rows));
}

/** The textbook pursuit on the residual, with the least squares solved by coordinate descent. */
function plainPursuit(signal, atoms, { sparsity, maxSquaredError = 0, mu = 0 }) {
  const weights = new Float64Array(atoms.length), residual = Float64Array.from(signal), chosen = [];
  while (chosen.length < sparsity && dot(residual, residual) > maxSquaredError) {
    const strengths = atoms.map((atom, index) => chosen.includes(index) ? 0 : Math.abs(dot(atom, residual)));
    chosen.push(strengths.indexOf(Math.max(...strengths)));
    for (let sweep = 0; sweep < 100; sweep++) {
      for (const index of chosen) {
        const change = (dot(atoms[index], residual) - mu * weights[index]) / (1 + mu);
        weights[index] += change;
        atoms[index].forEach((value, at) => residual[at] -= change * value);
      }
    }
  }
  return weights;
}

testEverywhere("omp matches the textbook pursuit", () =>
  forAll(
    12,
    between(14, 30),
    between(6, 70),
    fc.record({ sparsity: between(1, 6), maxSquaredError: fc.constantFrom(0, 12), mu: fc.constantFrom(0, 0.3) }),
    async (length, atoms, options) => {
      const signals = noise(5, length), dictionary = randomAtoms(atoms, length, random);
      const found = await code(omp, signals, dictionary, options);
      splitRows(signals).forEach((signal, row) =>
        assertClose(found[row], plainPursuit(signal, splitRows(dictionary), options), 1e-3)
      );
    },
  ));

testEverywhere("omp recovers planted codes across blocks, and synthesis gives the signals back", async () => {
  const dictionary = randomAtoms(600, 96, random), { signals, codes } = plantedSignals(dictionary, 600, 2, random);
  const found = await code(omp, signals, dictionary, { sparsity: 4 });
  assertClose(found.flatMap((row) => [...row]), codes.data, 1e-3);
  const rebuilt = await evaluate(() => {
    const atoms = toTensor(dictionary);
    return synthesize(omp(toTensor(signals), atoms, { sparsity: 4 }), atoms);
  });
  assertClose(rebuilt, signals.data, 1e-3);
});

testEverywhere("long codes over many atoms are complete", async () => {
  const dictionary = randomAtoms(1000, 128, random), signals = noise(2, 128);
  for (const [coder, options] of [[omp, { sparsity: 100 }], [lasso, { sparsity: 100, lambda: 0 }]]) {
    for (const [row, weights] of (await code(coder, signals, dictionary, options)).entries()) {
      const residual = residualOf(splitRows(signals)[row], weights, dictionary);
      assert.equal(weights.filter(Boolean).length, 100);
      // OMP's residual is orthogonal to its atoms. The lasso's has its largest product with each of them.
      const pulls = splitRows(dictionary).map((atom) => Math.abs(dot(atom, residual)));
      const expected = coder === omp ? 0 : Math.max(...pulls);
      assertClose(pulls.filter((_, atom) => weights[atom] !== 0), new Array(100).fill(expected), 1e-3);
    }
  }
});

testEverywhere("repeated atoms, zero atoms and zero signals give finite codes", async () => {
  const dictionary = { rows: 4, columns: 3, data: Float32Array.of(1, 0, 0, 1, 0, 0, 0, 0, 0, 0, 1, 0) };
  const signals = { rows: 2, columns: 3, data: Float32Array.of(3, 2, 1, 0, 0, 0) };
  for (const coder of [omp, lasso]) {
    const [first, second] = await code(coder, signals, dictionary, { sparsity: 4, lambda: 0 });
    assertClose(first, [3, 0, 0, 2]);
    assertClose(second, [0, 0, 0, 0], 0);
  }
});

testEverywhere("the lasso meets its optimality conditions", () =>
  forAll(
    15,
    between(2, 24),
    between(1, 70),
    fc.record({ lambda: fc.constantFrom(0.02, 0.3, 2), mu: fc.constantFrom(0, 0.1) }),
    async (length, atoms, { lambda, mu }) => {
      // The offset makes the atoms alike, so that some leave the solution again.
      const dictionary = randomAtoms(atoms, length, random), signals = noise(6, length);
      dictionary.data.forEach((value, index) => dictionary.data[index] = value + 0.2);
      const found = await code(lasso, signals, dictionary, { lambda, mu, sparsity: atoms });
      splitRows(signals).forEach((signal, row) => {
        const residual = residualOf(signal, found[row], dictionary);
        splitRows(dictionary).forEach((atom, index) => {
          const weight = found[row][index], pull = dot(atom, residual) - mu * weight;
          const excess = weight === 0 ? Math.abs(pull) - lambda : Math.abs(pull - lambda * Math.sign(weight));
          assert.ok(excess < 1e-3, `atom ${index} is off by ${excess}`);
        });
      });
    },
  ));

testEverywhere("signals and atoms of different lengths are an error", () => {
  assert.throws(() => tf.tidy(() => omp(tf.ones([2, 3]), tf.ones([2, 4]), { sparsity: 1 })), RangeError);
});

testOn(["webgpu"], "a software adapter refuses codes that it would cut short", () => {
  const tooLong = () => tf.tidy(() => void omp(tf.ones([1, 8]), tf.ones([2000, 8]), { sparsity: 500 }));
  if (tf.backend().device.adapterInfo.isFallbackAdapter) assert.throws(tooLong, { kind: "limit" });
  else assert.doesNotThrow(tooLong);
});
