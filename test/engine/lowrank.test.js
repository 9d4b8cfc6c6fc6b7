import assert from "node:assert/strict";
import * as tf from "@tensorflow/tfjs";
import { readFloats, withTensors } from "../../engine/backend/tensors.ts";
import { soft } from "../../engine/coding/proximal.ts";
import { identity, largestMagnitude, scaleRows, sumOfSquares, transpose } from "../../engine/linalg/dense.ts";
import { multiply } from "../../engine/linalg/multiply.ts";
import { Random } from "../../engine/linalg/random.ts";
import { composeSvd, svd, truncateSvd } from "../../engine/linalg/svd.ts";
import { removeImpulses } from "../../engine/lowrank/impulses.ts";
import { IncrementalSvd } from "../../engine/lowrank/incremental-svd.ts";
import { clipOutliers, GAP } from "../../engine/lowrank/kernels/outliers.ts";
import { shrinkSingularValues } from "../../engine/lowrank/kernels/singular-values.ts";
import { lpSvd } from "../../engine/lowrank/lp-svd.ts";
import { medianFilter } from "../../engine/lowrank/median.ts";
import { startOnlineRpca, startOnlineSvd, updateOnline } from "../../engine/lowrank/online.ts";
import { rpca } from "../../engine/lowrank/rpca.ts";
import { projectRows, truncatedSvd } from "../../engine/lowrank/truncated-svd.ts";
import { onBothBackends, testEngine, testEverywhere } from "../support/backends.js";
import { assertClose, psnr, relativeError, rmse } from "../support/numeric.js";
import { planted, withImpulses } from "../support/planted.js";
import { photonCount, scene } from "../support/scenes.js";

const rowsOf = ({ columns, data }, first, end) => ({
  rows: end - first,
  columns,
  data: data.slice(first * columns, end * columns),
});
const times = (matrix, factor) => ({ ...matrix, data: matrix.data.map((value) => value * factor) });

function assertRecovered(found, truth, bound) {
  const error = relativeError(found.data, truth.data);
  assert.ok(error <= bound, `the relative error is ${error}`);
}

testEverywhere("clipOutliers agrees with a plain loop", () =>
  withTensors(async () => {
    for (const [length, exponent] of [[1, -0.9], [7, 0], [771, -0.5], [512, -0.9]]) {
      const random = new Random(length);
      const clipping = { threshold: 1.4, sharpness: 30, exponent };
      const [observed, fit, target, inliers] = [0, 1, 2, 3].map(() => random.normals(length));
      for (let index = 3; index < length; index += 5) observed[index] = GAP;
      const tensor = (values) => tf.tensor2d(values, [1, length]);
      const next = clipOutliers(
        tensor(observed),
        tensor(fit),
        { target: tensor(target), inliers: tensor(inliers) },
        tf.tensor1d([0.5, 0.8, 0]),
        clipping,
      );
      const duals = target.map((value, at) => 0.8 * (value - fit[at]));
      const expected = observed.map((value, at) => {
        if (value > 1e38) return fit[at] - duals[at];
        return value - soft(value - fit[at] + duals[at], 0.7 * (1 + 30 * Math.abs(value - inliers[at])) ** exponent);
      });
      assertClose(await readFloats(next.inliers), expected, 2e-4);
      assertClose(await readFloats(next.target), expected.map((value, at) => value + duals[at]), 2e-4);
      const [misfit] = await readFloats(next.misfit);
      assertClose([misfit / sumOfSquares(inliers.map((value, at) => value - fit[at]))], [1]);
    }
  }));

onBothBackends(
  "singular values shrink by their weights, and the level falls unless it must wait",
  () =>
    withTensors(async () => {
      const last = { values: tf.tensor1d([3]), control: tf.tensor1d([0.5, 1, 100]), misfit: tf.scalar(2) };
      const usual = { threshold: 4, sharpness: 1, exponent: -0.5, decay: 0.8 };
      const limits = { leastLevel: 0.1, settled: 0.01, leastEnergy: 1, crowded: 3 };
      const shrink = (changed) =>
        shrinkSingularValues(tf.tensor1d([25, 16, 1, -1e-9]), last, { ...usual, ...limits, ...changed });
      const { values, gains, control } = shrink({});
      assertClose(await readFloats(values), [4, 2, 0, 0]);
      assertClose(await readFloats(gains), [0.8, 0.5, 0, 0]);
      assertClose(await readFloats(control), [0.4, 0.8, 20]);
      for (const waiting of [{ leastLevel: 0.5 }, { settled: 0.03 }, { crowded: 2 }]) {
        assertClose(await readFloats(shrink({ ...waiting, leastEnergy: 30 }).control), [0.5, 1, 30]);
      }
    }),
);

testEverywhere("rpca recovers a planted matrix, fills its gaps and finds exactly its outliers", async () => {
  const { truth, matrix } = planted(90, 70, 2, { corrupt: 0.05, missing: 0.1 });
  const { lowRank, sparse, rank, converged } = await rpca(matrix);
  assertRecovered(lowRank, truth, 1e-5);
  assert.deepEqual([rank, converged], [2, true]);
  const outliers = matrix.data.map((value, at) => (value - truth.data[at]) || 0);
  assertClose(sparse.data, outliers, 1e-3);
  assert.ok(outliers.every((value, at) => value !== 0 || sparse.data[at] === 0));
});

testEngine("lp-rpca recovers a matrix that convex rpca does not", async () => {
  const { truth, matrix } = planted(150, 150, 22, { corrupt: 0.3, size: 6 });
  assertRecovered((await rpca(matrix, { p: 0.1 })).lowRank, truth, 1e-5);
  assert.ok(relativeError((await rpca(matrix)).lowRank.data, truth.data) > 0.05);
});

testEngine("neither the data's scale nor the outliers' size matters", async () => {
  for (const [scale, size] of [[1e-200, 5], [1e200, 5], [1, 1e6], [1, 1e30]]) {
    const { truth, matrix } = planted(120, 80, 3, { corrupt: 0.05, size });
    const scaled = times(matrix, scale);
    const tracker = await startOnlineSvd(rowsOf(scaled, 0, 60), { rank: 3 });
    const found = [
      (await rpca(scaled, { p: 0.1 })).lowRank,
      composeSvd(await lpSvd(scaled, { rank: 3 })),
      updateOnline(tracker, scaled).lowRank,
    ];
    for (const lowRank of found) assertRecovered(times(lowRank, 1 / scale), truth, 1e-4);
  }
});

testEngine("lp-svd finds the rank and the factors under noise, outliers and gaps", async () => {
  const { truth, matrix } = planted(140, 100, 4, { noise: 0.01, corrupt: 0.1, missing: 0.3 });
  const fractions = [];
  const factors = await lpSvd(matrix, { progress: (fraction) => fractions.push(fraction) });
  assert.equal(factors.values.length, 4);
  assertRecovered(composeSvd(factors), truth, 0.008);
  assertClose(multiply(factors.u, factors.u, { transposeA: true }).data, identity(4).data, 1e-9);
  assertClose(multiply(factors.vt, factors.vt, { transposeB: true }).data, identity(4).data, 1e-9);
  assert.deepEqual(fractions, fractions.toSorted((left, right) => left - right));
});

testEngine("lp-svd keeps a column that is a thousand times the others", async () => {
  const { truth } = planted(40, 100, 2);
  const scales = Array.from({ length: 40 }, (_, row) => row === 0 ? 1000 : 1);
  const matrix = transpose(scaleRows(truth, scales));
  assertRecovered(composeSvd(await lpSvd(matrix, { rank: 2 })), matrix, 1e-4);
});

testEngine("degenerate matrices give finite results that add up", async () => {
  const of = (rows, columns, value) => ({
    rows,
    columns,
    data: Float64Array.from({ length: rows * columns }, (_, at) => value(Math.floor(at / columns), at % columns)),
  });
  const exact = [of(6, 9, () => 7), of(5, 4, () => 0), of(12, 9, (row, column) => (row + 9) * (column + 9))];
  const odd = [
    of(1, 9, (_, column) => column),
    of(9, 1, (row) => row),
    of(1, 1, () => 3),
    of(8, 8, (row, column) => row === 2 || column === 5 ? NaN : 4),
  ];
  for (const matrix of [...exact, ...odd]) {
    const tolerance = 1e-4 * (largestMagnitude(matrix.data.filter(Number.isFinite)) || 1);
    const online = async (start) => updateOnline(await start(matrix), matrix);
    for (
      const { lowRank, sparse } of [
        await rpca(matrix),
        await rpca(matrix, { p: 0.1 }),
        await online(startOnlineRpca),
        await online(startOnlineSvd),
      ]
    ) {
      const sum = lowRank.data.map((value, at) => value + sparse.data[at]);
      assertClose(sum, matrix.data.map((value, at) => Number.isNaN(value) ? sum[at] : value), tolerance);
      if (exact.includes(matrix)) assertClose(lowRank.data, matrix.data, tolerance);
    }
    const rebuilt = composeSvd(await lpSvd(matrix, { rank: 1 })).data;
    assertClose(rebuilt, matrix.data.map((value) => value || 0), 10 * tolerance);
  }
  await assert.rejects(rpca(of(3, 3, () => NaN)), /no value that is not missing/);
  await assert.rejects(rpca(of(3, 3, (row) => 1 / (row - 1))), /Row 2, column 1 is Infinity/);
});

testEngine("adding rows one by one gives the SVD of them all", () => {
  const { truth } = planted(30, 12, 4);
  const exact = truncateSvd(svd(truth), 4);
  const first = svd(rowsOf(truth, 0, 1));
  const space = new IncrementalSvd({ values: first.values, basis: first.vt }, 6);
  for (let row = 1; row < 30; row++) space.add(rowsOf(truth, row, row + 1).data);
  assertClose(space.values, exact.values, 1e-9);
  assertClose(space.basis.data.map(Math.abs), exact.vt.data.map(Math.abs), 1e-9);
});

testEngine("online-svd cleans later rows, however they are cut into updates", async () => {
  const { truth, matrix } = planted(200, 100, 4, { noise: 0.01, corrupt: 0.1, missing: 0.2 });
  const tracker = await startOnlineSvd(rowsOf(matrix, 0, 60), { rank: 4 });
  const whole = updateOnline(tracker, rowsOf(matrix, 60, 200));
  assertRecovered(whole.lowRank, rowsOf(truth, 60, 200), 0.008);
  const second = updateOnline(updateOnline(tracker, rowsOf(matrix, 60, 99)).tracker, rowsOf(matrix, 99, 200));
  assert.deepEqual(second.tracker, whole.tracker);
});

testEngine("online-rpca follows the rows to another subspace", async () => {
  const damage = { noise: 0.01, corrupt: 0.05 };
  const after = planted(400, 100, 2, { ...damage, seed: 5 });
  const tracker = await startOnlineRpca(planted(60, 100, 2, damage).matrix);
  assert.equal(tracker.rank, 2);
  assertRecovered(rowsOf(updateOnline(tracker, after.matrix).lowRank, 380, 400), rowsOf(after.truth, 380, 400), 0.02);
});

testEngine("each solver of the truncated SVD finds the leading components", () => {
  const solvers = [[40, 30, "full"], [700, 400, "gram"], [400, 700, "gram"], [1010, 1020, "randomized"]];
  for (const [rows, columns, solver] of solvers) {
    const { truth } = planted(rows, columns, 3);
    const factors = truncatedSvd(truth, { rank: 3 });
    assert.equal(factors.solver, solver);
    assertRecovered(composeSvd(factors), truth, 1e-10);
    assertClose([factors.explained], [1], 1e-10);
  }
});

testEngine("a sparse matrix gives the SVD of its dense form", () => {
  const rows = 30;
  const columns = 20;
  const random = new Random(2);
  const columnIndices = Int32Array.from({ length: 2 * rows }, (_, entry) => entry % 2 * 10 + random.integer(10));
  const rowStarts = Int32Array.from({ length: rows + 1 }, (_, row) => 2 * row);
  const values = random.normals(2 * rows);
  const sparse = { rows, columns, rowStarts, columnIndices, values };
  const dense = { rows, columns, data: new Float64Array(rows * columns) };
  values.forEach((value, entry) => dense.data[(entry >> 1) * columns + columnIndices[entry]] = value);
  const found = truncatedSvd(sparse, { rank: 3 });
  assertClose(composeSvd(found).data, composeSvd(truncateSvd(svd(dense), 3)).data, 1e-9);
  assertClose(projectRows(sparse, found.vt).data, projectRows(dense, found.vt).data, 1e-12);
});

testEngine("impulses go far better than by a median filter, and other pixels stay", async () => {
  for (const [channels, anyValue, noise] of [[1, false, "salt-and-pepper"], [3, true, "random"]]) {
    const clean = scene(48, 40, channels);
    const noisy = withImpulses(clean, 0.1, { anyValue });
    const result = await removeImpulses(noisy);
    const { data } = result.image;
    assert.equal(result.noise, noise);
    assert.ok(
      psnr(data, clean.data) > psnr(medianFilter(noisy, 1).data, clean.data) + 3,
      `${psnr(data, clean.data)} dB`,
    );
    assert.ok(data.filter((value, at) => value === noisy.data[at]).length > 0.88 * data.length);
  }
});

testEngine("photon noise is not taken for impulses, and hot pixels in it are", async () => {
  const random = new Random(3);
  const clean = scene(64, 64);
  for (const peak of [3, 30]) {
    const isHot = (at) => at % 1000 === 500;
    const data = clean.data.map((value, at) => isHot(at) ? 100 + at / 40 : photonCount(peak * value / 255, random));
    const { image, replaced } = await removeImpulses({ ...clean, data });
    assert.ok(replaced < 0.015, `${replaced} was replaced`);
    assert.ok(image.data.every((value, at) => !isHot(at) || value < 2 * peak));
  }
});

testEngine("a small p removes dense impulses better than the convex p of 1", async () => {
  const clean = scene(40, 40);
  const noisy = withImpulses(clean, 0.25, { anyValue: true });
  const score = async (p) => psnr((await removeImpulses(noisy, { p })).image.data, clean.data);
  assert.ok(await score(0.1) > await score(1) + 1);
});

testEngine("impulse removal takes tiny and flat pictures", async () => {
  for (const [width, height] of [[1, 1], [2, 9], [20, 20]]) {
    const flat = { width, height, channels: 1, data: new Float32Array(width * height).fill(0.25) };
    const hot = { ...flat, data: flat.data.map((value, at) => at === 7 ? 9000 : value) };
    assert.ok(rmse((await removeImpulses(hot)).image.data, flat.data) < 1e-6);
  }
});
