import assert from "node:assert/strict";
import { toTensor, withTensors } from "../../engine/backend/tensors.ts";
import { samplePatches } from "../../engine/coding/sample-patches.ts";
import { ksvd } from "../../engine/dictionary/ksvd.ts";
import { rotatedAtoms, rotationalKsvd, rotationalOmp } from "../../engine/dictionary/rotational.ts";
import { discMask, steerableBasis } from "../../engine/dictionary/steerable.ts";
import { identity } from "../../engine/linalg/dense.ts";
import { multiply } from "../../engine/linalg/multiply.ts";
import { Random } from "../../engine/linalg/random.ts";
import { splitRows } from "../../engine/linalg/rows.ts";
import { testEngine, testEverywhere } from "../support/backends.js";
import { plantedSignals, randomAtoms } from "../support/dictionaries.js";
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

testEverywhere("K-SVD recovers a planted dictionary with either update", async (setup) => {
  const random = new Random(2), truth = randomAtoms(30, 20, random);
  const { signals } = plantedSignals(truth, 900, 3, random);
  // The exact update is slow on a software GPU, where the sweep's own tests cover it.
  for (const update of setup === "webgpu" ? ["approximate"] : ["approximate", "exact"]) {
    const { dictionary } = await ksvd(signals, { atoms: 30, sparsity: 3, update, maxIterations: 40, tolerance: 0 });
    assert.ok(recovered(truth, dictionary) >= 0.8, `${update}: ${recovered(truth, dictionary)}`);
  }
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
