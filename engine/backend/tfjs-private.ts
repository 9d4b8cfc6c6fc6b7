/** Every use of a part that tfjs keeps private. package.json pins its version, so check this file when you raise it. */
import type { BackendWasm } from "@tensorflow/tfjs-backend-wasm";
import type { WebGPUBackend } from "@tensorflow/tfjs-backend-webgpu";

/** Works in bytes and offsets. Emscripten's gives 0 when the heap is full. */
export interface Allocator {
  allocate(bytes: number): number;
  free(offset: number): void;
}

/** The part of Emscripten's module that tfjs's types leave out. */
interface EmscriptenRuntime {
  asm: WebAssembly.Exports;
  _malloc(bytes: number): number;
  _free(offset: number): void;
}

export function memoryOf(backend: BackendWasm): WebAssembly.Memory {
  const { asm } = backend.wasm as BackendWasm["wasm"] & EmscriptenRuntime;
  const memory = Object.values(asm).find((entry) => entry instanceof WebAssembly.Memory);
  if (!memory) throw new Error("The wasm backend of tfjs exports no memory.");
  return memory;
}

/** Makes the backend take its tensors' memory from `allocator`, and gives the one that it had. */
export function replaceAllocator(backend: BackendWasm, allocator: Allocator): Allocator {
  const emscripten: EmscriptenRuntime = backend.wasm as BackendWasm["wasm"] & EmscriptenRuntime;
  emscripten._free(emscripten._malloc(1)); // at its first call, each of the two replaces itself
  const original = { allocate: emscripten._malloc, free: emscripten._free };
  emscripten._malloc = (bytes) => allocator.allocate(bytes);
  emscripten._free = (offset) => allocator.free(offset);
  return original;
}

/** Destroys the buffers that tfjs keeps for reuse. No recorded command may still need them. */
export function destroyIdleBuffers({ bufferManager }: WebGPUBackend): void {
  const idle: Map<string, GPUBuffer[]> = bufferManager["freeBuffers"];
  for (const buffer of [...idle.values()].flat()) {
    bufferManager.numBytesAllocated -= buffer.size;
    buffer.destroy();
  }
  // The lists stay: tfjs pushes onto them as tensors that are alive now are freed.
  for (const buffers of idle.values()) buffers.length = 0;
}
