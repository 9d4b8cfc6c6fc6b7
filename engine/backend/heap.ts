/** The memory of tfjs's wasm backend, which our AssemblyScript kernels and OpenBLAS work on without copies. */
import * as tf from "@tensorflow/tfjs";
import type { BackendWasm } from "@tensorflow/tfjs-backend-wasm";
import { PLAIN_KERNELS, RELAXED_KERNELS } from "./compiled.ts";
import { Refusal } from "../refusal.ts";

/** The exports of engine/ops/assembly, by name. Arrays are passed as byte offsets into the heap. */
export type Assembly = Record<string, (...values: number[]) => number>;

/** The heap ends at 4 GiB, and fragments before that. */
const USABLE_HEAP_BYTES = 3 * 2 ** 30;

interface Heap {
  memory: WebAssembly.Memory;
  assembly: Assembly;
  allocate(bytes: number): number;
  free(offset: number): void;
}

/** The part of Emscripten's module that tfjs's types leave out. */
interface EmscriptenRuntime {
  asm: WebAssembly.Exports;
  _malloc(bytes: number): number;
  _free(offset: number): void;
}

let heap: Heap | undefined;

function attached(): Heap {
  if (!heap) throw new Error("The engine has not been started: await startEngine() first.");
  return heap;
}

export function attachHeap(backend: BackendWasm): void {
  if (heap) return;
  const emscripten = backend.wasm as BackendWasm["wasm"] & EmscriptenRuntime;
  const memory = Object.values(emscripten.asm).find((entry) => entry instanceof WebAssembly.Memory);
  if (!memory) throw new Error("The wasm backend of tfjs exports no memory.");

  emscripten._free(emscripten._malloc(1)); // its first call replaces the function that is wrapped below
  const unchecked = emscripten._malloc;
  // A failed allocation returns 0, which tfjs would write through.
  emscripten._malloc = (bytes: number): number => {
    const offset = bytes < 2 ** 32 - 2 ** 16 ? unchecked(Math.max(bytes, 1)) >>> 0 : 0;
    if (offset !== 0) return offset;
    throw new Refusal("limit", `The work needs more than the engine's 4 GiB of memory (${bytes} more bytes).`);
  };

  const relaxed = fromBase64(RELAXED_KERNELS);
  const module = new WebAssembly.Module(WebAssembly.validate(relaxed) ? relaxed : fromBase64(PLAIN_KERNELS));
  const assembly = new WebAssembly.Instance(module, { env: { memory } }).exports as Assembly;
  heap = { memory, assembly, allocate: emscripten._malloc, free: emscripten._free };
}

function fromBase64(text: string): Uint8Array<ArrayBuffer> {
  return Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
}

/** Our kernels. They can be called under either backend, since the wasm one is always loaded. */
export function assembly(): Assembly {
  return attached().assembly;
}

/** Any allocation may replace this buffer, so make views of it just before their use. */
export function heapBuffer(): ArrayBuffer {
  return attached().memory.buffer as ArrayBuffer;
}

export function heapFloats(offset: number, length: number): Float32Array {
  return new Float32Array(heapBuffer(), offset, length);
}

/** Where a tensor of the wasm backend lies in the heap. */
export function offsetOf({ dataId }: tf.TensorInfo): number {
  return (tf.findBackend("wasm") as BackendWasm).getMemoryOffset(dataId);
}

export interface Scratch {
  /** Room for `length` 32-bit values, not cleared, on a cache line's boundary. */
  reserve(length: number): number;
  copyOf(values: ArrayBufferView): number;
}

/** Runs synchronous work with heap memory that is freed when it returns. */
export function withScratch<Result>(work: (scratch: Scratch) => Result): Result {
  const { allocate, free } = attached();
  const allocated: number[] = [];
  const reserve = (length: number): number => {
    const offset = allocate(4 * length + 64);
    allocated.push(offset);
    return Math.ceil(offset / 64) * 64;
  };
  const copyOf = ({ buffer, byteOffset, byteLength }: ArrayBufferView): number => {
    const offset = reserve(Math.ceil(byteLength / 4));
    new Uint8Array(heapBuffer()).set(new Uint8Array(buffer, byteOffset, byteLength), offset);
    return offset;
  };
  try {
    return work({ reserve, copyOf });
  } finally {
    for (const offset of allocated) free(offset);
  }
}

/** Refuses, before any work, a task whose tensors would not fit. `what` reads like "A 9000×9000 matrix for rpca". */
export function requireMemory(bytes: number, what: string): void {
  if (bytes <= USABLE_HEAP_BYTES) return;
  const gibibytes = (count: number): string => (count / 2 ** 30).toFixed(1);
  throw new Refusal(
    "limit",
    `${what} needs about ${gibibytes(bytes)} GiB of working memory; the limit is ${gibibytes(USABLE_HEAP_BYTES)} GiB.`,
  );
}
