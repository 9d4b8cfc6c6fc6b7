import assert from "node:assert/strict";
import fc from "fast-check";
import { Refusal } from "../../engine/refusal.ts";
import { decodeSafetensors, encodeSafetensors } from "../../engine/safetensors.ts";

const tensors = {
  mask: { shape: [3], data: Uint8Array.of(0, 1, 1) },
  atoms: { shape: [2, 2], data: Float32Array.of(9, 1, -2, 0.5, 4).subarray(1) },
  mean: { shape: [], data: Float64Array.of(Math.PI) },
  none: { shape: [0, 4], data: new Int32Array(0) },
};
const file = encodeSafetensors(tensors, { card: "Größe" });

Deno.test("safetensors round-trips, and its bytes do not depend on the order of the tensors", () => {
  assert.deepEqual(decodeSafetensors(file), { tensors, metadata: { card: "Größe" } });
  assert.deepEqual(encodeSafetensors(Object.fromEntries(Object.entries(tensors).reverse()), { card: "Größe" }), file);
});

Deno.test("safetensors reads a file laid out by its specification", () => {
  const header = new TextEncoder().encode('{"w":{"dtype":"F32","shape":[1],"data_offsets":[0,4]}}');
  const bytes = Uint8Array.of(header.length, 0, 0, 0, 0, 0, 0, 0, ...header, 0, 0, 0xc0, 0x3f);
  assert.deepEqual(decodeSafetensors(bytes).tensors, { w: { shape: [1], data: Float32Array.of(1.5) } });
});

Deno.test("safetensors refuses every cut, and damage never throws anything but a refusal", () => {
  for (let end = 0; end < file.length; end++) assert.throws(() => decodeSafetensors(file.subarray(0, end)), Refusal);
  assert.throws(() => decodeSafetensors(Uint8Array.of(...file, 0)), /1 bytes follow/);
  const damage = fc.property(fc.nat(file.length - 1), fc.nat(255), (position, value) => {
    try {
      return Object.keys(decodeSafetensors(file.with(position, value)).tensors).length > 0;
    } catch (error) {
      return error instanceof Refusal;
    }
  });
  fc.assert(damage, { seed: 1, numRuns: 500 });
});
