import assert from "node:assert/strict";
import * as tf from "@tensorflow/tfjs";
import { startEngine } from "../../engine/backend/start.ts";
import { multiply } from "../../engine/linalg/multiply.ts";
import { stackRows } from "../../engine/linalg/rows.ts";
import { testOn } from "../support/backends.js";
import { assertClose, relativeError } from "../support/numeric.js";
import { plantedParts } from "../support/parts.js";
import { planted } from "../support/planted.js";
import { request } from "../support/requests.js";
import { trafficOf } from "../support/traffic.js";
import { npy } from "../support/uploads.js";

const onGpu = (name, body) => testOn(["webgpu"], name, body);

async function factorize(method, { rows, columns, data }, options = {}) {
  const asked = { task: "factorize", method, options, input: npy([rows, columns], data) };
  const { result: { json }, ...traffic } = await trafficOf(() => request(asked));
  return { ...json, traffic };
}

for (
  const [method, options, interval, others] of [
    ["lp-rpca", {}, 5, 3],
    ["lp-svd", { rank: 2 }, 5, 2],
    ["nmf", { rank: 2 }, 20, 3],
  ]
) {
  onGpu(
    `${method} reads back once in ${interval} iterations, and its traffic does not grow with the rows`,
    async () => {
      const trafficAt = async (rows, max_iterations) =>
        (await factorize(method, plantedParts(rows, 10, 2).matrix, { ...options, max_iterations, tolerance: 0 }))
          .traffic;
      const short = await trafficAt(30, interval);
      assert.equal(short.readBacks, others + 1);
      assert.equal((await trafficAt(30, 2 * interval)).readBacks, others + 2);
      assert.deepEqual(await trafficAt(300, interval), short);
    },
  );
}

onGpu("bayes-nmf and modl, which report wasm, ask nothing of the GPU", async () => {
  for (const [method, options] of [["bayes-nmf", { rank: 2, max_iterations: 5 }], ["modl", {}]]) {
    const { report, traffic } = await factorize(method, plantedParts(24, 10, 2).matrix, options);
    assert.deepEqual([report.backend, traffic], ["wasm", { dispatches: 0, readBacks: 0 }]);
  }
});

onGpu("rpca finds wasm's split when the rank outgrows the subspace between two read-backs", async () => {
  const { truth, matrix } = planted(200, 200, 24, { corrupt: 0.02 }), found = await factorize("rpca", matrix);
  assert.deepEqual([found.report.backend, found.report.rank, found.report.converged], ["webgpu", 24, true]);
  assert.ok(relativeError(found.arrays.low_rank.flat(), truth.data) < 2e-6);
  await startEngine({ backend: "wasm" });
  assertClose(found.arrays.sparse.flat(), (await factorize("rpca", matrix)).arrays.sparse.flat());
});

onGpu("degenerate matrices are split and factorized", async () => {
  for (const [rows, columns, value] of [[6, 9, 7], [5, 4, 0]]) {
    const matrix = { rows, columns, data: new Float64Array(rows * columns).fill(value) };
    assertClose((await factorize("rpca", matrix)).arrays.low_rank.flat(), matrix.data);
    const { w, h } = (await factorize("nmf", matrix, { rank: 2, max_iterations: 20 })).arrays;
    assertClose(multiply(stackRows(w), stackRows(h)).data, matrix.data, 0.01);
  }
});

onGpu("a matrix of more rows than a dispatch spans is solved on wasm", async () => {
  const input = "%%MatrixMarket matrix coordinate real general\n1100000 1 1\n1100000 1 9\n";
  const { report } = await request({ task: "train", method: "nmf", options: { rank: 1, max_iterations: 1 }, input });
  assert.ok(report.backend === "wasm" && report.relative_error < 1e-3);
});

onGpu("a matrix that is too large for the GPU's buffers is solved on wasm, and the report says so", async () => {
  const { matrix } = plantedParts(60, 30, 2, { density: 1 }), backend = tf.backend();
  Object.defineProperty(backend, "largestBufferBytes", { value: 400, configurable: true });
  try {
    for (
      const [method, productOf] of [
        ["lp-rpca", ({ low_rank }) => stackRows(low_rank)],
        ["lp-svd", ({ u, s, vt }) => multiply(stackRows(u.map((row) => row.map((x, at) => x * s[at]))), stackRows(vt))],
        ["nmf", ({ w, h }) => multiply(stackRows(w), stackRows(h))],
      ]
    ) {
      const { arrays, report } = await factorize(method, matrix);
      assert.deepEqual([report.backend, tf.getBackend()], ["wasm", "webgpu"]);
      assert.ok(relativeError(productOf(arrays).data, matrix.data) < 0.01, method);
    }
  } finally {
    delete backend.largestBufferBytes;
  }
});
