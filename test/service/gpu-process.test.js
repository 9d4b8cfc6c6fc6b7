/** The one process that owns the GPU, and the jobs that go to it. */
import assert from "node:assert/strict";
import { compareRuns } from "../../src/cli/bench.ts";
import { readConfig } from "../../src/config.ts";
import { hasHardwareGpu } from "../../src/jobs/pool/child.ts";
import { canUseGpu, repaysGpu } from "../../src/jobs/pool/placement.ts";
import { Runner } from "../../src/jobs/runner.ts";
import { createLog } from "../../src/log.ts";
import { testOn } from "../support/backends.js";
import { ENDLESS, noisyPng } from "../support/jobs.js";
import { prepare, workspace } from "../support/requests.js";
import { eventually } from "../support/server.js";

const SMALL = { task: "denoise", method: "tgv", options: { sigma: 20, max_iterations: 2 }, input: noisyPng(24) };
const CPU_ONLY = { task: "denoise", method: "group-lowrank", options: { sigma: 20 }, input: noisyPng(24) };

async function startOnGpu(log = createLog("silent")) {
  await Deno.mkdir(workspace.jobsDirectory, { recursive: true });
  const runner = new Runner(readConfig({ PATCHCUBE_BACKEND: "webgpu", PATCHCUBE_WORKERS: "1" }), workspace, log);
  await runner.pool.ready;
  return Object.assign(runner, { [Symbol.asyncDispose]: () => runner.pool.close() });
}

Deno.test("auto sends the GPU large jobs of methods that seldom read back, and no training", () => {
  const job = (task, method, bytes, parameters = {}) => ({ task, method, parameters, uploads: [{ bytes }] });
  const sent = [
    job("denoise", "auto", 1e6),
    job("denoise", "patch-cube", 1e6, { views: "3x3" }),
    job("super-resolve", "onnx", 1e6),
    job("factorize", "nmf", 1e7),
  ];
  const kept = [
    job("denoise", "auto", 1e4),
    job("factorize", "nmf", 1e6),
    job("factorize", "stark", 1e9),
    job("train", "unet", 1e9),
  ];
  assert.deepEqual([...sent, ...kept].filter(repaysGpu), sent);
  assert.ok(kept.every(canUseGpu));
  assert.ok(!canUseGpu(job("denoise", "group-lowrank", 1e6)) && !canUseGpu(job("import", undefined, 1e9)));
});

testOn(["webgpu"], "one process has the GPU, and the CPU's work on beside it", async () => {
  await using runner = await startOnGpu();
  assert.equal((await runner.run(await prepare(SMALL))).reply.report.backend, "webgpu");
  const started = Promise.withResolvers(), states = [];
  runner.run(await prepare(ENDLESS), { onChange: started.resolve });
  await started.promise;
  runner.run(await prepare(SMALL), { onChange: (state) => states.push(state) });
  assert.equal((await runner.run(await prepare(CPU_ONLY))).reply.report.backend, "wasm");
  assert.deepEqual(states, [], "the second job waits for the GPU");
  assert.deepEqual(runner.pool.processes.map(({ device }) => device), ["cpu", "gpu"]);
});

/** The GPU's process fails at its next job. No other can start while the pool's OpenBLAS is this missing one. */
function breakGpu({ pool }, how) {
  const { child } = pool.processes.find(({ device }) => device === "gpu"), { send } = child;
  child.send = (message) => how === "crash" ? child.kill() : send({ ...message, job: { ...message.job, format: 99 } });
  pool.settings.blas = "/missing/libopenblas.so";
}

testOn(["webgpu"], "a strict pool refuses jobs while its GPU is gone, and takes it back", async () => {
  await using runner = await startOnGpu();
  breakGpu(runner, "crash");
  const { problem } = await runner.run(await prepare(SMALL));
  assert.equal(problem.status, 503);
  assert.ok(problem.detail.endsWith((await runner.pool.ready).gpuError));
  runner.pool.settings.blas = "auto";
  await eventually(() => runner.pool.hasGpu, "the GPU");
  assert.equal((await runner.run(await prepare(SMALL))).reply.report.backend, "webgpu");
  assert.equal((await runner.pool.ready).gpuError, undefined);
});

for (const how of ["crash", "error"]) {
  testOn(["webgpu"], `after the GPU's ${how}, auto runs the job on wasm and takes no software adapter`, async () => {
    await using runner = await startOnGpu();
    const { pool } = runner, job = await prepare(SMALL);
    job.uploads[0].bytes = 1e6;
    breakGpu(runner, how);
    pool.settings.backend = "auto";
    const isSoftware = !await hasHardwareGpu();
    if (isSoftware) pool.settings.blas = "auto";
    assert.equal((await runner.run(job)).reply.report.backend, "wasm");
    await eventually(() => !pool.hasGpu, "the failed start");
    const { backend, gpuError } = await pool.ready;
    assert.match(gpuError, isSoftware ? /software/ : /OpenBLAS/);
    assert.equal((await runner.run(job)).reply.report.backend, "wasm");
    assert.deepEqual([backend, pool.gpuFailures], ["wasm", 1]);
  });
}

Deno.test("the bench passes only an answer that is close to wasm's", () => {
  const run = (...values) => ({ seconds: 1, values: Float32Array.from(values) });
  assert.deepEqual(compareRuns(run(3, 4), run(3, 4.01)).cells.slice(3), ["2.0e-3", "agrees"]);
  const wrong = [run(3, 4.1), run(0, 0), run(3, NaN), run(3), run(3, 4, 5), { failure: "lost" }];
  assert.deepEqual(wrong.filter((other) => compareRuns(run(3, 4), other).passes), []);
});
