/** Puts guard words around every tensor and all scratch space on the wasm heap, to catch a kernel that strays. */
import assert from "node:assert/strict";
import { allocator, heapBuffer } from "../../engine/backend/heap.ts";

const GUARD_BYTES = 128;
/** Four of these are a NaN, so that a stray read spoils the result too. */
const GUARD = 0xff;

const { allocate, free } = allocator;
const guarded = new Map();

const guardsOf = (offset, bytes) =>
  [offset - GUARD_BYTES, offset + bytes].map((start) => new Uint8Array(heapBuffer(), start, GUARD_BYTES));

function check(offset, bytes) {
  const [before, after] = guardsOf(offset, bytes).map((guard) => guard.every((byte) => byte === GUARD));
  assert.ok(before && after, `a kernel wrote ${before ? "past" : "before"} a buffer of ${bytes} bytes`);
}

// Already on a cache line's boundary, a buffer needs no slack, and so its guards touch it.
allocator.allocate = (bytes) => {
  const block = allocate(bytes, 3 * GUARD_BYTES);
  const offset = GUARD_BYTES * (Math.ceil(block / GUARD_BYTES) + 1);
  for (const guard of guardsOf(offset, bytes)) guard.fill(GUARD);
  guarded.set(offset, { block, bytes });
  return offset;
};

allocator.free = (signedOffset) => {
  const offset = signedOffset >>> 0;
  const { block, bytes } = guarded.get(offset);
  guarded.delete(offset);
  check(offset, bytes);
  free(block);
};

/** The AssemblyScript exports that this process has run. */
export const kernelsRun = new Set();

const { Instance } = WebAssembly;
WebAssembly.Instance = function (module, imports) {
  const instance = new Instance(module, imports);
  if (!imports?.env?.memory) return instance; // not ours
  const noted = Object.entries(instance.exports).map(([name, kernel]) => [name, (...values) => {
    kernelsRun.add(name);
    return kernel(...values);
  }]);
  return { exports: Object.fromEntries(noted) };
};
