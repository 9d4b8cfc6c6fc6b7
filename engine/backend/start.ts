import * as tf from "@tensorflow/tfjs";
import { loadOpenBlas, openBlas } from "./openblas.ts";
import { selfTest } from "./self-test.ts";
import { startWasm } from "./wasm.ts";
import { startWebGpu } from "./webgpu.ts";

export type BackendName = "wasm" | "webgpu";

export interface EngineChoice {
  /** `auto` takes a hardware GPU that passes the self-test, else wasm. `webgpu` also takes a software adapter. */
  backend?: "auto" | BackendName;
  /** `auto`, `off` or the path of an OpenBLAS library. */
  blas?: string;
}

export interface EngineStatus {
  backend: BackendName;
  blas: boolean;
  /** Why `auto` did not take a GPU. */
  gpuError?: string;
}

/** Chooses and tests a backend. Await it before any other call; call it again to switch. */
export async function startEngine({ backend = "auto", blas = "auto" }: EngineChoice = {}): Promise<EngineStatus> {
  tf.enableProdMode(); // silences tfjs's advice on the console
  loadOpenBlas(blas);
  await startWasm();
  await selfTest();
  if (backend !== "wasm") {
    try {
      await startWebGpu({ allowSoftware: backend === "webgpu" });
      await selfTest();
    } catch (error) {
      await tf.setBackend("wasm");
      if (backend === "webgpu") throw error;
      return { ...engineStatus(), gpuError: error instanceof Error ? error.message : String(error) };
    }
  }
  return engineStatus();
}

export function engineStatus(): EngineStatus {
  return { backend: tf.getBackend() === "webgpu" ? "webgpu" : "wasm", blas: openBlas() !== undefined };
}
