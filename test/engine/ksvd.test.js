import assert from "node:assert/strict";
import { toTensor, withTensors } from "../../engine/backend/tensors.ts";
import { denseCodes, sparseCode } from "../../engine/coding/codes.ts";
import { samplePatches } from "../../engine/coding/sample-patches.ts";
import { ksvd } from "../../engine/dictionary/ksvd.ts";
import { rotatedAtoms, rotationalKsvd, rotationalOmp } from "../../engine/dictionary/rotational.ts";
import { discMask, rotations, steerableBasis } from "../../engine/dictionary/steerable.ts";
import { ONE_POSE, sweepAtoms } from "../../engine/dictionary/sweep.ts";
import { identity } from "../../engine/linalg/dense.ts";
import { multiply } from "../../engine/linalg/multiply.ts";
import { Random } from "../../engine/linalg/random.ts";
import { splitRows } from "../../engine/linalg/rows.ts";
import { svd } from "../../engine/linalg/svd.ts";
import { omp } from "../../engine/ops/omp.ts";
import { testEngine, testEverywhere } from "../support/backends.js";
import { plantedSignals, randomAtoms, residualOf } from "../support/dictionaries.js";
import { assertClose, dot, relativeError } from "../support/numeric.js";

/** The share of the true atoms that some found atom matches. */
function recovered(truth, found, likeness = 0.99) {
  const matched = splitRows(truth).filter((atom) =>
    splitRows(found).some((other) => Math.abs(dot(atom, other)) > likeness)
  );
  return matched.length / truth.rows;
}

Deno.test("sampled patches are the images' own, each place once", () => {
  const numbered = (width, height, first) => (
    { width, height, channels: 2, data: Float32Array.from({ length: 2 * width * height }, (_, at) => first + at) }
  );
  const images = [numbered(3, 2, 0), numbered(1, 9, 50), numbered(2, 3, 100)], shape = { width: 2, height: 2 };
  assert.deepEqual(splitRows(samplePatches(images, shape, 99, new Random(0))).map((row) => [...row]), [
    [0, 1, 2, 3, 6, 7, 8, 9],
    [2, 3, 4, 5, 8, 9, 10, 11],
    [100, 101, 102, 103, 104, 105, 106, 107],
    [104, 105, 106, 107, 108, 109, 110, 111],
  ]);
  assert.equal(new Set(splitRows(samplePatches(images, shape, 3, new Random(0))).map((row) => row[0])).size, 3);
});

testEverywhere("K-SVD recovers a planted dictionary with either update", async () => {
  const random = new Random(2), truth = randomAtoms(30, 20, random);
  const { signals } = plantedSignals(truth, 900, 3, random);
  for (const update of ["approximate", "exact"]) {
    const { dictionary } = await ksvd(signals, { atoms: 30, sparsity: 3, update, maxIterations: 40, tolerance: 0 });
    assert.ok(recovered(truth, dictionary) >= 0.8, `${update}: ${recovered(truth, dictionary)}`);
  }
});

testEngine("the exact update gives the first singular vectors, with weights shrunk by 1 + mu", async () => {
  const random = new Random(3), mu = 0.25, dictionary = randomAtoms(1, 6, random);
  const signals = { rows: 40, columns: 6, data: random.normals(240).map((value, at) => at % 6 ? value : 2 * value) };
  const codes = await sparseCode(omp, signals, dictionary, { sparsity: 1, mu });
  sweepAtoms(signals, dictionary, codes, { mu, update: "exact", poses: ONE_POSE });
  const { u, values, vt } = svd(signals), sign = Math.sign(dot(splitRows(vt)[0], dictionary.data));
  assertClose(dictionary.data, splitRows(vt)[0].map((value) => sign * value));
  assertClose(codes.weights, splitRows(u).map((row) => sign * row[0] * values[0] / (1 + mu)), 1e-3);
});

testEngine("a sweep lowers the regularized objective, and replaces an unused atom by the worst signal", async () => {
  const random = new Random(4), mu = 0.1, dictionary = randomAtoms(12, 8, random);
  const signals = { rows: 100, columns: 8, data: random.normals(800) };
  splitRows(dictionary)[5].fill(0);
  splitRows(signals)[70].forEach((value, at, row) => row[at] = 30 * value);
  const codes = await sparseCode(omp, signals, dictionary, { sparsity: 3, mu });
  const objective = () =>
    splitRows(denseCodes(codes, 12)).reduce((sum, weights, row) => {
      const residual = residualOf(splitRows(signals)[row], weights, dictionary);
      return sum + dot(residual, residual) + mu * dot(weights, weights);
    }, 0);
  const before = objective();
  sweepAtoms(signals, dictionary, codes, { mu, update: "approximate", poses: ONE_POSE });
  assert.ok(objective() < 0.9 * before);
  const worst = splitRows(signals)[70];
  assertClose(splitRows(dictionary)[5], worst.map((value) => value / Math.hypot(...worst)));
});

Deno.test("the steerable basis is orthonormal, lies in its disc, and steers a smooth patch", () => {
  for (const size of [3, 8, 9, 17]) {
    const { vectors } = steerableBasis(size), mask = discMask(size);
    assertClose(multiply(vectors, vectors, { transposeB: true }).data, identity(vectors.rows).data, 1e-5);
    assert.ok(vectors.data.every((value, at) => value === 0 || mask[at % mask.length] === 1));
  }
  const basis = steerableBasis(17), mask = discMask(17);
  const wave = (angle) =>
    mask.map((inside, pixel) =>
      inside * Math.sin(1 + 0.3 * ((pixel % 17 - 8) * Math.cos(angle) + (Math.floor(pixel / 17) - 8) * Math.sin(angle)))
    );
  const turned = splitRows(rotatedAtoms({ rows: 1, columns: 289, data: wave(0) }, { basis, angles: 12 }));
  turned.forEach((found, step) => {
    const expected = wave(step * Math.PI / 6), length = Math.hypot(...expected);
    assert.ok(relativeError(found, expected.map((value) => value / length)) < 0.15, `angle ${step}`);
  });
});

Deno.test("collapsing rotations is the adjoint of expanding them", () => {
  const basis = steerableBasis(7, { channels: 3 }), poses = rotations(basis, 10), random = new Random(5);
  const atom = random.normals(basis.vectors.rows), posed = random.normals(10 * basis.vectors.rows);
  assertClose([dot(poses.expand(atom), posed)], [dot(atom, poses.collapse(posed))], 1e-3);
});

testEverywhere("rotating a patch changes its angle and not its atom", async () => {
  const size = 9, angles = 24, random = new Random(6);
  const code = rotationalOmp(randomAtoms(5, size * size, random), { basis: steerableBasis(size), angles });
  const patches = { rows: 30, columns: size * size, data: random.normals(30 * size * size) };
  const quarterTurned = patches.data.map((_, at) => {
    const pixel = at % (size * size), x = pixel % size, y = Math.floor(pixel / size);
    return patches.data[at - pixel + (size - 1 - x) * size + y];
  });
  const indicesOf = (data) =>
    withTensors(async () => [...await code(toTensor({ ...patches, data }), { sparsity: 3 }).indices.data()]);
  const expected = (await indicesOf(patches.data)).map((index) =>
    index - index % angles + (index + angles / 4) % angles
  );
  assert.deepEqual(await indicesOf(quarterTurned), expected);
});

testEngine("rotational K-SVD finds the one atom whose rotations make the patches", async () => {
  const random = new Random(7), steering = { basis: steerableBasis(9), angles: 20 }, atom = randomAtoms(1, 81, random);
  const { signals } = plantedSignals(rotatedAtoms(atom, steering), 300, 2, random);
  const { dictionary } = await rotationalKsvd(signals, { ...steering, atoms: 1, sparsity: 2, maxIterations: 20 });
  assert.equal(recovered(rotatedAtoms(atom, steering), rotatedAtoms(dictionary, steering)), 1);
});
