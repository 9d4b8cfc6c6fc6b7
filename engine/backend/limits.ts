/** How much work a GPU takes at a time, and the way round it for work that cannot be cut. */
import * as tf from "@tensorflow/tfjs";
import { Refusal } from "../refusal.ts";
import type { CheckedWebGpuBackend } from "./checked-webgpu.ts";
import { withTensors } from "./tensors.ts";

/** Three quarters of the 128 MiB that every GPU's buffers hold, which leaves room for a tile's margins. */
export const GPU_BATCH_VALUES = 3 * 2 ** 23;
/** tfjs cannot dispatch a transpose of more than 1,048,560 rows, nor a product of twice as many. */
const MOST_GPU_ROWS = 1_000_000;
/** Loop iterations of one thread in one dispatch, safely under the 65,535 at which Mesa's software adapter stops. */
export const LOOPS_PER_ROUND = 62_000;

function gpu(): CheckedWebGpuBackend | undefined {
  return tf.getBackend() === "webgpu" ? tf.backend() as CheckedWebGpuBackend : undefined;
}

export function isGpu(): boolean {
  return gpu() !== undefined;
}

/** How many rows of `width` values to take at a time. The CPU is fastest within its cache, and a GPU with full buffers. */
export function batchRows(width: number, valuesOnCpu: number): number {
  return Math.ceil(isGpu() ? Math.min(GPU_BATCH_VALUES / width, MOST_GPU_ROWS) : valuesOnCpu / width);
}

export function fitsInBuffer(values: number): boolean {
  return 4 * values <= (gpu()?.largestBufferBytes ?? Infinity);
}

/** Whether a thread may run this many loop iterations in one dispatch. */
export function mayLoop(iterations: number): boolean {
  return iterations <= LOOPS_PER_ROUND || !gpu()?.device.adapterInfo.isFallbackAdapter;
}

/** `task` reads like "choose 200 of 5000 atoms". */
export function requireFewLoops(iterations: number, task: string): void {
  if (mayLoop(iterations)) return;
  throw new Refusal("limit", `A software GPU cannot ${task}. Ask for fewer, or use the wasm backend.`);
}

/** Repeats a WGSL statement for each of `count` lanes. Unlike a loop, that does not count toward a thread's iterations. */
export function unrolled(count: number, statement: (lane: number) => string): string {
  return Array.from({ length: count }, (_, lane) => `{ ${statement(lane)} }`).join("\n");
}

/** `withTensors` on the wasm backend, whichever is in use. */
export function withTensorsOnWasm<Result>(work: () => Promise<Result>): Promise<Result> {
  return withTensors(async () => {
    if (!isGpu()) return await work();
    await tf.setBackend("wasm");
    try {
      return await work();
    } finally {
      await tf.setBackend("webgpu");
    }
  });
}
