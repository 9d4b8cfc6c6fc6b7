/** The memory of tfjs's wasm backend, which our AssemblyScript kernels and OpenBLAS work on without copies. */
import * as tf from "@tensorflow/tfjs";
import type { BackendWasm } from "@tensorflow/tfjs-backend-wasm";
import { Refusal } from "../refusal.ts";
import { type Allocator, memoryOf, replaceAllocator } from "./tfjs-private.ts";

declare const inHeap: unique symbol;

/** Where an array starts in the heap. At run time it is a byte offset, but no count passes for one, nor one for a count. */
export interface Address {
  readonly [inHeap]: true;
}

/** The heap ends at 4 GiB, and fragments before that. */
const USABLE_HEAP_BYTES = 3 * 2 ** 30;
const CACHE_LINE_BYTES = 64;

let heap: (Allocator & { memory: WebAssembly.Memory }) | undefined;

function attached(): NonNullable<typeof heap> {
  if (!heap) throw new Error("The engine has not been started: await startEngine() first.");
  return heap;
}

/** Tensors and scratch space all come from here, so the tests can put guard words around them. */
export const allocator = {
  /** `slack` is further room, within which the caller moves up to a boundary. */
  allocate(bytes: number, slack = 0): number {
    const offset = bytes < 2 ** 32 - 2 ** 16 ? attached().allocate(Math.max(bytes + slack, 1)) >>> 0 : 0;
    if (offset !== 0) return offset; // tfjs would write through a 0
    throw new Refusal("limit", `The work needs more than the engine's 4 GiB of memory (${bytes} more bytes).`);
  },
  free(offset: number): void {
    attached().free(offset);
  },
};

export function attachHeap(backend: BackendWasm): void {
  heap ??= { memory: memoryOf(backend), ...replaceAllocator(backend, allocator) };
}

export function heapMemory(): WebAssembly.Memory {
  return attached().memory;
}

/** Any allocation may replace this buffer, so make views of it just before their use. */
export function heapBuffer(): ArrayBuffer {
  return attached().memory.buffer as ArrayBuffer;
}

export function byteOffsetOf(address: Address): number {
  return address as unknown as number;
}

function addressAt(byteOffset: number): Address {
  return byteOffset as unknown as Address;
}

/** The address of one of an array's 32-bit values. */
export function at(array: Address, index: number): Address {
  return addressAt(byteOffsetOf(array) + 4 * index);
}

export function heapFloats(array: Address, length: number): Float32Array {
  return new Float32Array(heapBuffer(), byteOffsetOf(array), length);
}

export function heapIntegers(array: Address, length: number): Int32Array {
  return new Int32Array(heapBuffer(), byteOffsetOf(array), length);
}

/** Where a tensor of the wasm backend lies. */
export function addressOf({ dataId }: tf.TensorInfo): Address {
  return addressAt((tf.findBackend("wasm") as BackendWasm).getMemoryOffset(dataId));
}

export interface Scratch {
  /** Room for `length` 32-bit values, not cleared, on a cache line's boundary. */
  reserve(length: number): Address;
  copyOf(values: ArrayBufferView): Address;
}

/** Runs synchronous work with heap memory that is freed when it returns. */
export function withScratch<Result>(work: (scratch: Scratch) => Result): Result {
  const allocated: number[] = [];
  const reserve = (length: number): Address => {
    const offset = allocator.allocate(4 * length, CACHE_LINE_BYTES);
    allocated.push(offset);
    return addressAt(Math.ceil(offset / CACHE_LINE_BYTES) * CACHE_LINE_BYTES);
  };
  const copyOf = ({ buffer, byteOffset, byteLength }: ArrayBufferView): Address => {
    const copy = reserve(Math.ceil(byteLength / 4));
    new Uint8Array(heapBuffer()).set(new Uint8Array(buffer, byteOffset, byteLength), byteOffsetOf(copy));
    return copy;
  };
  try {
    return work({ reserve, copyOf });
  } finally {
    for (const offset of allocated) allocator.free(offset);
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
