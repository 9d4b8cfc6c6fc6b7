import assert from "node:assert/strict";
import * as tf from "@tensorflow/tfjs";
import { startEngine } from "../../engine/backend/start.ts";
import { keptTensorCount } from "../../engine/nets/unet.ts";
import "./guards.js";

const SETUPS = {
  wasm: { backend: "wasm", blas: "off" },
  openblas: { backend: "wasm", blas: "auto" },
  webgpu: { backend: "webgpu", blas: "auto" },
};

/** Skips aloud where something real is missing, and fails under CI. */
export function skipWithout(what, testName) {
  assert.ok(!Deno.env.get("CI"), `${what} is missing, and CI must have it`);
  console.warn(`SKIPPED "${testName}": ${what} is missing`);
}

async function missingFor(setup) {
  if (setup === "webgpu" && !(await navigator.gpu?.requestAdapter())) return "a WebGPU adapter";
  const { blas } = await startEngine({ backend: "wasm" });
  return setup === "openblas" && !blas ? "OpenBLAS" : undefined;
}

const missing = {};
for (const setup of Object.keys(SETUPS)) missing[setup] = await missingFor(setup);

/** The weights of the shipped networks are meant to stay. */
const looseTensorCount = () => tf.memory().numTensors - keptTensorCount();

/** Registers the test once for each setup, and fails it if it leaves a tensor behind or writes outside a buffer. */
export function testOn(setups, name, body) {
  for (const setup of setups) {
    const title = `${name} [${setup}]`;
    if (missing[setup] && !Deno.env.get("CI")) skipWithout(missing[setup], title);
    Deno.test(title, { ignore: Boolean(missing[setup]) && !Deno.env.get("CI") }, async () => {
      if (missing[setup]) skipWithout(missing[setup], title);
      await startEngine(SETUPS[setup]);
      const before = looseTensorCount();
      await body(setup);
      assert.equal(looseTensorCount(), before, "tensors left behind");
    });
  }
}

export const testEverywhere = (name, body) => testOn(Object.keys(SETUPS), name, body);

/** For numerics whose backend does not matter: the fastest setup that this machine has. */
export const testEngine = (name, body) => testOn([missing.openblas ? "wasm" : "openblas"], name, body);

export const onBothBackends = (name, body) => testOn(["wasm", "webgpu"], name, body);
