import assert from "node:assert/strict";
import * as tf from "@tensorflow/tfjs";
import { readMatrix, toTensor, withTensors } from "../../engine/backend/tensors.ts";
import { denseCodes, readCodes } from "../../engine/coding/codes.ts";
import { listUsers } from "../../engine/dictionary/kernels/atom-users.ts";
import { onePose, posedAtoms } from "../../engine/dictionary/kernels/poses.ts";
import { ksvdLearner } from "../../engine/dictionary/ksvd.ts";
import { rotations, steerableBasis } from "../../engine/dictionary/steerable.ts";
import { Random } from "../../engine/linalg/random.ts";
import { rowOf, splitRows } from "../../engine/linalg/rows.ts";
import { svd } from "../../engine/linalg/svd.ts";
import { omp } from "../../engine/ops/omp.ts";
import { onBothBackends } from "../support/backends.js";
import { randomAtoms, residualOf } from "../support/dictionaries.js";
import { assertClose, dot } from "../support/numeric.js";

const normals = (rows, columns, random) => ({ rows, columns, data: random.normals(rows * columns) });
const unit = (values) => values.map((value) => value / Math.hypot(...values));

/** One dictionary update on the codes that OMP gives. */
function update(matrix, atoms, { sparsity, poses = onePose(matrix.columns), ...options }) {
  return withTensors(async () => {
    const signals = toTensor(matrix);
    const dictionary = toTensor(posedAtoms(atoms, poses));
    const onDevice = omp(signals, dictionary, { sparsity, mu: options.mu });
    const codes = await readCodes(onDevice);
    const improved = ksvdLearner(options, poses).improve({ signals, dictionary, codes: onDevice });
    return { codes, swept: await readMatrix(improved.dictionary), squaredError: await improved.squaredError.array() };
  });
}

/** Approximate K-SVD on dense codes, with each pose as a matrix. */
function plainSweep(signals, atoms, codes, poses, mu) {
  const { columns } = atoms;
  const posed = posedAtoms(atoms, poses);
  const weights = splitRows(denseCodes(codes, posed.rows));
  const residuals = splitRows(signals).map((signal, row) => residualOf(signal, weights[row], posed));
  const squaredError = residuals.reduce((sum, residual) => sum + dot(residual, residual), 0);
  const identity = new Float32Array(columns ** 2).map((_, at) => at % (columns + 1) === 0);
  const axes = posedAtoms({ rows: columns, columns, data: identity }, poses);
  for (let first = 0; first < posed.rows; first += poses.count) {
    const uses = Array.from(
      { length: poses.count },
      (_, pose) =>
        weights.flatMap((code, row) => code[first + pose] ? [[pose, code[first + pose], residuals[row]]] : []),
    ).flat();
    const mass = uses.reduce((sum, [, weight]) => sum + weight ** 2, 0);
    const pulls = Array.from({ length: poses.count }, () => new Float64Array(columns));
    for (const [pose, weight, residual] of uses) residual.forEach((value, at) => pulls[pose][at] += weight * value);
    const moved = rowOf(posed, first).map((value, at) =>
      pulls.reduce((sum, pull, pose) => sum + dot(pull, rowOf(axes, at * poses.count + pose)) / mass, value)
    );
    const after = posedAtoms({ rows: 1, columns, data: unit(moved) }, poses);
    for (const [pose, weight, residual] of uses) {
      rowOf(posed, first + pose).forEach((value, at) => residual[at] += weight * value);
      const best = dot(residual, rowOf(after, pose)) / (1 + mu);
      rowOf(after, pose).forEach((value, at) => residual[at] -= best * value);
    }
    posed.data.set(after.data, first * columns);
  }
  return { posed, squaredError };
}

onBothBackends("each atom's users are listed in order", async () => {
  const random = new Random(1);
  const atoms = 1100;
  const indices = new Int32Array(9000).map(() => random.integer(atoms) - 1);
  const list = await withTensors(() => listUsers(tf.tensor2d(indices, [3000, 3], "int32"), atoms).data());
  const expected = Map.groupBy(indices.keys(), (place) => indices[place]);
  for (let atom = 0; atom < atoms; atom++) {
    assert.deepEqual([...list.subarray(list[atom], list[atom + 1])], expected.get(atom) ?? []);
  }
});

onBothBackends("a sweep matches a plain loop, over several GPU rounds and in several poses", async () => {
  const random = new Random(2);
  const basis = steerableBasis(7, { channels: 3 });
  const mu = 0.1;
  const cases = [[70_000, 6, 7, onePose(7)], [500, 3, basis.vectors.rows, rotations(basis, 5)]];
  for (const [count, atoms, length, poses] of cases) {
    const signals = normals(count, length, random);
    const start = randomAtoms(atoms, length, random);
    const { codes, swept, squaredError } = await update(signals, start, { sparsity: 3, mu, poses });
    const expected = plainSweep(signals, start, codes, poses, mu);
    assertClose(swept.data, expected.posed.data, 1e-5);
    assertClose([squaredError / expected.squaredError], [1], 1e-4);
  }
});

onBothBackends("the exact update gives the first singular vector", async () => {
  const random = new Random(3);
  const signals = normals(200, 6, random);
  signals.data.forEach((value, at) => signals.data[at] = at % 6 ? value : 1.5 * value);
  const { swept } = await update(signals, randomAtoms(1, 6, random), { sparsity: 1, mu: 0.25, update: "exact" });
  const [first] = splitRows(svd(signals).vt);
  const sign = Math.sign(dot(first, swept.data));
  assertClose(swept.data, first.map((value) => sign * value), 1e-3);
});

onBothBackends("unused atoms become badly coded signals, in every pose", async () => {
  const random = new Random(4);
  const basis = steerableBasis(5);
  const poses = rotations(basis, 3);
  const length = basis.vectors.rows;
  const signals = normals(200, length, random);
  const start = randomAtoms(6, length, random);
  const worst = { 1: 170, 4: 31 };
  for (const [atom, row] of Object.entries(worst)) {
    rowOf(start, Number(atom)).fill(0);
    rowOf(signals, row).forEach((value, at, values) => values[at] = 30 * value);
  }
  const { swept } = await update(signals, start, { sparsity: 2, poses });
  for (const [atom, row] of Object.entries(worst)) {
    const expected = posedAtoms({ rows: 1, columns: length, data: unit(rowOf(signals, row)) }, poses);
    assertClose(swept.data.subarray(3 * atom * length, 3 * (Number(atom) + 1) * length), expected.data);
  }
});
