import assert from "node:assert/strict";
import * as tf from "@tensorflow/tfjs";
import { evaluate, toTensor } from "../../engine/backend/tensors.ts";
import { fitGev, surpriseSlope } from "../../engine/classify/gev.ts";
import { closeness, nearestCenter } from "../../engine/classify/kernels/centers.ts";
import { normalizeContrast, poolAboveMean } from "../../engine/classify/kernels/pooling.ts";
import { fitKpca, gevKMeans, nearestCenters, transformKpca } from "../../engine/classify/mod.ts";
import { eigh } from "../../engine/linalg/eigh.ts";
import { Random } from "../../engine/linalg/random.ts";
import { splitRows } from "../../engine/linalg/rows.ts";
import { testEngine, testEverywhere, testOn } from "../support/backends.js";
import { blobs } from "../support/classes.js";
import { assertClose, dot } from "../support/numeric.js";

const normals = (rows, columns, seed) => ({ rows, columns, data: new Random(seed).normals(rows * columns) });
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const squaredDistance = (left, right) => dot(left, left) + dot(right, right) - 2 * dot(left, right);

testEverywhere("distances to centres match a plain loop", async () => {
  const points = normals(9, 5, 1);
  const centers = normals(7, 5, 2);
  const offsets = new Random(3).normals(7);
  const squares = splitRows(points).map((point) => splitRows(centers).map((center) => squaredDistance(point, center)));
  const run = (op) => evaluate(() => op(toTensor(points), toTensor(centers)));
  assertClose(await run((x, c) => nearestCenter(x, c).nearest), squares.map((row) => row.indexOf(Math.min(...row))), 0);
  assertClose(await run((x, c) => nearestCenter(x, c).distances), squares.map((row) => Math.min(...row)));
  assertClose(await run(closeness), squares.flat().map((square) => -Math.sqrt(square)));
  for (const gamma of [0.2, 50]) {
    const expected = squares.flat().map((square, at) => Math.exp(-gamma * square) - offsets[at % 7]);
    assertClose(await run((x, c) => closeness(x, c, { gamma, offsets: tf.tensor1d(offsets) })), expected, 2e-6);
  }
});

testOn(["webgpu"], "rows longer than a software GPU's loops are compared to their ends", async () => {
  const columns = 70_000;
  const rows = 300;
  const data = new Float32Array(rows * columns);
  for (let row = 0; row < rows; row++) data[(row + 1) * columns - 1] = row % 2;
  const centers = { rows: 2, columns, data: data.subarray(0, 2 * columns) };
  assertClose(
    await nearestCenters({ rows, columns, data }, centers),
    Array.from({ length: rows }, (_, row) => row % 2),
    0,
  );
});

testEverywhere("contrast normalization and pooling match a plain loop", async () => {
  const responses = normals(2 * 5 * 7, 6, 4);
  const rows = splitRows(responses).map((row) => row.map((x) => x - mean(row)));
  const normalized = rows.flatMap((row) => [...row.map((value) => value / Math.sqrt(dot(row, row) / 6 + 0.1))]);
  assertClose(await evaluate(() => normalizeContrast(toTensor(responses), 0.1)), normalized);
  const pooled = new Float32Array(2 * 9 * 6);
  rows.forEach((row, place) => {
    const [image, y, x] = [Math.floor(place / 35), Math.floor(place / 7) % 5, place % 7];
    const cell = 9 * image + 3 * Math.floor(3 * y / 5) + Math.floor(3 * x / 7);
    row.forEach((value, feature) => pooled[6 * cell + feature] += Math.max(value, 0));
  });
  assertClose(await evaluate(() => poolAboveMean(toTensor(responses), { down: 5, across: 7, cells: 3 })), pooled);
});

Deno.test("a planted GEV distribution is found, and the slope is its log-density's", () => {
  const random = new Random(5);
  const planted = { location: 18, scale: 13, shape: 0.2 };
  const found = fitGev(new Float32Array(20_000).map(() => 18 + 13 * ((-Math.log(random.uniform())) ** -0.2 - 1) / 0.2));
  assertClose([found.location, found.scale, 20 * found.shape], [18, 13, 4], 0.5);
  const t = (y) => (1 + 0.2 * (y - 18) / 13) ** -5;
  const surprise = (y) => t(y) - 1.2 * Math.log(t(y));
  for (const y of [2, 18, 90]) assertClose([surpriseSlope(planted, y)], [(surprise(y + 1e-4) - surprise(y)) / 1e-4]);
  assert.equal(fitGev(new Float32Array(9).fill(2)), undefined);
});

testEverywhere("GEV k-means finds planted clusters", async () => {
  const matrix = blobs(200, 6, 5);
  const { labels, centers, converged } = await gevKMeans(matrix, { clusters: 5 });
  assert.ok(converged && new Set(labels).size === 5 && labels.every((label, row) => label === labels[row % 5]));
  assert.deepEqual(await nearestCenters(blobs(200, 6, 5, 1), centers), labels);
});

testEngine("clusters survive any scale, an offset, a far row and repeated rows", async () => {
  const matrix = blobs(100, 3, 4);
  const { labels } = await gevKMeans(matrix, { clusters: 4 });
  for (const change of [(x) => x * 1e-60, (x) => x * 1e60, (x) => x + 1e11]) {
    assert.deepEqual((await gevKMeans({ ...matrix, data: matrix.data.map(change) }, { clusters: 4 })).labels, labels);
  }
  const far = (await gevKMeans({ ...matrix, data: matrix.data.with(299, 1e8) }, { clusters: 5 })).labels;
  assert.ok(new Set(far).size === 5 && far.slice(0, 99).every((label, row) => label === far[row % 4]));
  const same = await gevKMeans({ rows: 6, columns: 2, data: new Float32Array(12).fill(3) }, { clusters: 3 });
  assertClose(same.centers.data, Array(6).fill(3), 0);
});

testEverywhere("with every row a landmark, kernel PCA is exact", async () => {
  const matrix = normals(30, 4, 6);
  const rows = splitRows(matrix);
  const kernels = {
    rbf: (x, y) => Math.exp(-0.2 * squaredDistance(x, y)),
    poly: (x, y) => (0.2 * dot(x, y) + 1) ** 3,
    linear: dot,
  };
  for (const [kernel, between] of Object.entries(kernels)) {
    const gram = rows.map((x) => rows.map((y) => between(x, y)));
    const means = gram.map(mean);
    const data = Float64Array.from(gram.flatMap((row, i) => row.map((k, j) => k - means[i] - means[j] + mean(means))));
    const { values, vectors } = eigh({ rows: 30, columns: 30, data });
    const features = await transformKpca(await fitKpca(matrix, { kernel, gamma: 0.2, rank: 3 }), matrix);
    const expected = features.data.map((_, at) =>
      Math.sqrt(values[at % 3]) * vectors.data[at % 3 * 30 + Math.floor(at / 3)]
    );
    assertClose(features.data.map(Math.abs), expected.map(Math.abs), 2e-3);
  }
});

testEngine("a few landmarks give nearly the exact components, and missing ones are 0", async () => {
  const matrix = normals(250, 2, 7);
  const variances = async (landmarks) => (await fitKpca(matrix, { rank: 4, landmarks })).variances;
  assertClose(await variances(50), await variances(250), 1e-3);
  const linear = await transformKpca(await fitKpca(matrix, { kernel: "linear", rank: 3 }), matrix);
  assert.ok(linear.data.every((value, at) => (value === 0) === (at % 3 === 2)));
  const flat = { rows: 5, columns: 2, data: new Float32Array(10).fill(1) };
  assertClose((await transformKpca(await fitKpca(flat), flat)).data, Array(5).fill(0), 1e-6);
});
