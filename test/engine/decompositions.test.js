import assert from "node:assert/strict";
import { readFloats, readMatrix, toTensor, withTensors } from "../../engine/backend/tensors.ts";
import { identity, scaleRows } from "../../engine/linalg/dense.ts";
import { orthonormalize, restoreOrthonormality } from "../../engine/linalg/kernels/orthonormalize.ts";
import { multiply } from "../../engine/linalg/multiply.ts";
import { orthonormalRows } from "../../engine/linalg/qr.ts";
import { Random } from "../../engine/linalg/random.ts";
import { diagonalize } from "../../engine/lowrank/kernels/diagonalize.ts";
import { onBothBackends, testOn } from "../support/backends.js";
import { assertClose } from "../support/numeric.js";
import { matrixOf } from "../support/parts.js";

const random = new Random(1);
const normals = (rows, columns) => matrixOf(rows, columns, () => random.normal());
const overlaps = (one, other = one) => multiply(one, other, { transposeB: true });
const falling = (count, ratio) => Float64Array.from({ length: count }, (_, at) => ratio ** (-at / count));
const through = (op, matrix) => withTensors(async () => readMatrix(await op(toTensor(matrix))));

const eigenOf = (matrix) =>
  withTensors(async () => {
    const { values, vectors } = await diagonalize(toTensor(matrix));
    return { values: await readFloats(values), vectors: await readMatrix(vectors) };
  });

// 141 takes the software GPU past its limit on one thread's loops, and 193 is left to the CPU.
onBothBackends("diagonalize finds planted eigenvalues, also repeated and negative ones", async () => {
  for (const size of [1, 2, 7, 141, 193]) {
    const axes = orthonormalRows(normals(size, size));
    const planted = falling(size, 10).map((x) => Math.round(9 * x) / 9 - 0.3);
    const matrix = multiply(axes, scaleRows(axes, planted), { transposeA: true });
    const { values, vectors } = await eigenOf(matrix);
    assertClose(values, planted, 1e-5);
    assertClose(overlaps(vectors).data, identity(size).data, 1e-5);
    assertClose(multiply(vectors, matrix).data, scaleRows(vectors, values).data, 1e-5);
  }
});

testOn(["webgpu"], "diagonalize keeps the digits of small eigenvalues in a graded matrix", async () => {
  const rows = scaleRows(normals(8, 40), falling(8, 1e12).map((scale) => 1e8 * scale));
  // Each row dwarfs the next, so an eigenvalue is the energy of its row outside those before it.
  const { data: triangle } = overlaps(rows, orthonormalRows(rows));
  const { values } = await eigenOf(overlaps(rows));
  assertClose(values.map((value, at) => value / triangle[9 * at] ** 2), Array(8).fill(1), 1e-3);
});

onBothBackends("orthonormalize keeps the span of the first rows, however ill-conditioned", async () => {
  for (
    const [count, length, condition, scale] of [
      [1, 1, 1, 1],
      [9, 9, 10, 1e25],
      [20, 70, 1e4, 1e-25],
      [170, 180, 1, 1],
      [193, 193, 1, 1],
    ]
  ) {
    const axes = scaleRows(orthonormalRows(normals(count, length)), falling(count, condition).map((x) => x * scale));
    const rows = multiply(orthonormalRows(normals(count, count)), axes);
    const basis = await through(orthonormalize, rows);
    assertClose(overlaps(basis).data, identity(count).data, 3e-6);
    const lower = overlaps(rows, basis).data.map((value, at) => at % count > at / count ? 0 : value / scale);
    assertClose(
      multiply({ rows: count, columns: count, data: lower }, basis).data,
      rows.data.map((x) => x / scale),
      1e-5,
    );
  }
});

onBothBackends("orthonormalize replaces a row of zeros, and gives a repeated row no overlap", async () => {
  const rows = matrixOf(3, 6, (_, at) => at < 6 ? 0 : 2);
  const { data } = overlaps(await through(orthonormalize, rows));
  assertClose(data, [1, 0, 0, 0, 1, 0, 0, 0, Math.round(data[8])], 1e-5);
  assert.ok(data[8] < 1.5);
});

onBothBackends("restoreOrthonormality removes a drift", async () => {
  const exact = orthonormalRows(normals(12, 12));
  const drifted = { ...exact, data: exact.data.map((x) => x + 3e-5 * random.normal()) };
  const restored = await through(restoreOrthonormality, drifted);
  assertClose(overlaps(restored).data, identity(12).data, 1e-6);
  assertClose(restored.data.map(Math.abs), exact.data.map(Math.abs), 1e-3);
});
