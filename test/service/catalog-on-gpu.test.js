/** Every entry of the catalog on WebGPU. */
import assert from "node:assert/strict";
import * as tf from "@tensorflow/tfjs";
import { withTensorsOnWasm } from "../../engine/backend/limits.ts";
import { evaluate } from "../../engine/backend/tensors.ts";
import { deviceTraffic } from "../../engine/backend/traffic.ts";
import { usesGpu } from "../../src/methods/gpu-entries.ts";
import { testOn } from "../support/backends.js";
import { entryOf, EXAMPLES, titleOf, TRAININGS } from "../support/examples.js";
import { prepare, runJob } from "../support/requests.js";

/** A software adapter trains slowly, so training is cancelled at its first progress after this many dispatches. */
const ENOUGH_TRAINING = 50;
const CANCELLED = new Error("cancelled");
/** One step of these would take it a minute. Their own tests check the numbers, on small networks. */
const NETWORKS = ["unet", "conv-sparse"];

/** Each of our kernels is compiled and dispatched, but runs only its first workgroup. */
function withShortKernels() {
  const backend = tf.backend(), { dispatch } = backend;
  backend.dispatch = (source, bindings, params) => dispatch.call(backend, source, bindings, params, 1);
  return { [Symbol.dispose]: () => delete backend.dispatch };
}

// It comes first, since a second start would mend what it looks for.
testOn(["webgpu"], "work that falls back on wasm returns to the same GPU backend", async () => {
  const backend = tf.backend();
  await evaluate(() => tf.add(tf.ones([2]), 1));
  await withTensorsOnWasm(async () => {});
  assert.ok(tf.backend() === backend);
});

const oneOfEach = new Map([...TRAININGS, ...EXAMPLES].reverse().map((asked) => [entryOf(asked), asked]));

for (const [{ task, name, selectedBy }, asked] of oneOfEach) {
  testOn(["webgpu"], `${titleOf(asked)} reports what ran, as the reference says`, async () => {
    const job = await withTensorsOnWasm(() => prepare(asked));
    const before = deviceTraffic.dispatches;
    const counted = () => deviceTraffic.dispatches - before;
    const cancelTraining = () => assert.ok(task !== "train" || counted() < ENOUGH_TRAINING, CANCELLED);
    using _ = task === "train" && NETWORKS.includes(name) ? withShortKernels() : undefined;
    const reply = await runJob(job, cancelTraining).catch((error) => assert.equal(error, CANCELLED));
    assert.equal(usesGpu(task, name, selectedBy), counted() > 0, "correct src/methods/gpu-entries.ts");
    if (!reply) return;
    assert.partialDeepStrictEqual(reply.report, { dispatches: counted(), backend: counted() > 0 ? "webgpu" : "wasm" });
  });
}
