import * as tf from "@tensorflow/tfjs";
import { BackendWasm } from "@tensorflow/tfjs-backend-wasm";
import { attachHeap } from "./heap.ts";
import { overrideSlowKernels } from "./overrides.ts";

overrideSlowKernels();

export async function startWasm(): Promise<void> {
  tf.env().set("WASM_HAS_MULTITHREAD_SUPPORT", false); // cores are used by processes, which can be cancelled
  const backend = (await tf.setBackend("wasm")) ? tf.backend() : undefined;
  if (!(backend instanceof BackendWasm)) throw new Error("The wasm backend of tfjs did not start.");
  attachHeap(backend);
}
