import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";
import { assertRefused, inputOf } from "../support/formats.js";

/** Laid out by the format's description, apart from the writer under test. */
function npy(descr, shape, bytes, { fortran = "False", version = 1 } = {}) {
  const header = `{'descr': ${descr}, 'fortran_order': ${fortran}, 'shape': (${shape}), }\n`;
  const length = version === 1 ? [header.length, 0] : [header.length, 0, 0, 0];
  return Buffer.concat([
    Buffer.from([0x93, ...Buffer.from("NUMPY"), version, 0, ...length]),
    Buffer.from(header),
    bytes,
  ]);
}

const SETTERS = {
  f2: "Float16",
  f4: "Float32",
  f8: "Float64",
  i1: "Int8",
  i2: "Int16",
  i4: "Int32",
  i8: "BigInt64",
  u1: "Uint8",
  u2: "Uint16",
  u4: "Uint32",
  u8: "BigUint64",
};

function pack(dtype, values, isLittle = true) {
  const size = Number(dtype[1]);
  const view = new DataView(new ArrayBuffer(size * values.length));
  values.forEach((value, at) =>
    view[`set${SETTERS[dtype]}`](at * size, /[iu]8/.test(dtype) ? BigInt(value) : value, isLittle)
  );
  return Buffer.from(view.buffer);
}

Deno.test("every real dtype, order, endianness and version gives the same matrix and the same rows", async () => {
  for (const dtype of Object.keys(SETTERS)) {
    for (const [mark, fortran, version] of [["<", "False", 1], [">", "False", 2], ["<", "True", 3], [">", "True", 1]]) {
      const stored = fortran === "True" ? [1, 3, 5, 2, 4, 100] : [1, 2, 3, 4, 5, 100];
      const file = npy(`'${mark}${dtype}'`, "3, 2", pack(dtype, stored, mark === "<"), { fortran, version });
      const input = inputOf(version === 2 ? gzipSync(file) : file);
      assert.equal(await input.kind(), "array");
      assert.deepEqual([...(await input.matrix()).matrix.data], [1, 2, 3, 4, 5, 100], mark + dtype);
      assert.deepEqual(await (await input.rows()).read(1, 9), {
        rows: 2,
        columns: 2,
        data: Float32Array.of(3, 4, 5, 100),
      });
    }
  }
});

Deno.test("three axes are an image or a stack of frames, in either order", async () => {
  const stored = Array.from({ length: 12 }, (_, index) => index);
  const { matrix, frame } = await inputOf(npy("'|u1'", "2, 2, 3", pack("u1", stored), { fortran: "True" })).matrix();
  assert.deepEqual([...matrix.data], [0, 4, 8, 2, 6, 10, 1, 5, 9, 3, 7, 11]);
  assert.deepEqual(frame, { width: 2, height: 2, channels: 3, isStack: false });
  const stack = await inputOf(npy("'|u1'", "2, 1, 6", pack("u1", stored))).matrix();
  assert.deepEqual(stack.frame, { width: 6, height: 1, channels: 1, isStack: true });
});

Deno.test("rows() reads only the rows that are asked for", async () => {
  const rows = await inputOf(npy("'<f4'", "3, 1", pack("f4", [1, 2, NaN]))).rows();
  assert.deepEqual((await rows.read(0, 2)).data, Float32Array.of(1, 2));
  await assertRefused(rows.read(2, 1), "content", /row 3, column 1, is missing/);
});

Deno.test("a bad .npy is refused with the cause", async () => {
  const matrix = (descr, shape, values, options) => inputOf(npy(descr, shape, pack("f8", values))).matrix(options);
  await assertRefused(matrix("'<c8'", "1, 1", [0]), "content", /real numbers.*"c8"/);
  await assertRefused(matrix("'|O'", "1, 1", [0]), "content", /real numbers/);
  await assertRefused(matrix("[('a', '<f8')]", "1,", [0]), "content", /structured/);
  await assertRefused(matrix("'<f8'", "90000, 90000", [0]), "content", /cut-short.*needs 648000000\d\d bytes/);
  await assertRefused(matrix("'<f8'", "0, 3", []), "content", /empty/);
  await assertRefused(matrix("'<f8'", "2,", [1, 2]), "content", /Reshape/);
  await assertRefused(
    matrix("'<f8'", "1, 2", [NaN, 1e300], { allowMissing: true }),
    "content",
    /column 2, is infinite or too large/,
  );
});
