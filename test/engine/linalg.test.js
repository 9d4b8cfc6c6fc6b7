import assert from "node:assert/strict";
import fc from "fast-check";
import { soft } from "../../engine/coding/proximal.ts";
import { cholesky, choleskySolve, regularizedCholesky } from "../../engine/linalg/cholesky.ts";
import { firstRows, identity, scaleRows, transpose, zeros } from "../../engine/linalg/dense.ts";
import { eigh } from "../../engine/linalg/eigh.ts";
import { multiply } from "../../engine/linalg/multiply.ts";
import { orthonormalRows } from "../../engine/linalg/qr.ts";
import { Random } from "../../engine/linalg/random.ts";
import { composeSvd, partialSvd, svd } from "../../engine/linalg/svd.ts";
import { testOn } from "../support/backends.js";
import { assertClose } from "../support/numeric.js";

const testBoth = (name, body) => testOn(["wasm", "openblas"], name, body);
const gaussian = (rows, columns, seed) => ({ rows, columns, data: new Random(seed).normals(rows * columns) });
const gramOf = (matrix) => multiply(matrix, matrix, { transposeA: true });
const assertOrthonormalColumns = (matrix) => assertClose(gramOf(matrix).data, identity(matrix.columns).data, 1e-10);
const assertDescending = (values) => assert.deepEqual(values, values.toSorted().reverse());

/** Matrices of every shape and rank, zero included. */
function forMatrices(check) {
  const side = fc.integer({ min: 1, max: 32 });
  const property = fc.property(side, side, fc.nat(40), fc.nat(), (rows, columns, rank, seed) => {
    check(multiply(gaussian(rows, rank, seed), gaussian(rank, columns, seed + 1)));
  });
  fc.assert(property, { seed: 1, numRuns: 30, examples: [[5, 3, 0, 0], [1, 1, 1, 0], [3, 9, 1, 0]] });
}

testBoth("multiply agrees with a plain loop under every transpose", () => {
  const a = gaussian(5, 7, 1), b = gaussian(7, 3, 2), expected = new Float64Array(15);
  for (let index = 0; index < 15; index++) {
    for (let inner = 0; inner < 7; inner++) {
      expected[index] += a.data[Math.floor(index / 3) * 7 + inner] * b.data[inner * 3 + index % 3];
    }
  }
  for (const transposeA of [false, true]) {
    for (const transposeB of [false, true]) {
      const found = multiply(transposeA ? transpose(a) : a, transposeB ? transpose(b) : b, { transposeA, transposeB });
      assertClose(found.data, expected, 1e-12);
      const row = firstRows(a, 1), into = new Float64Array(9).fill(NaN);
      multiply(transposeA ? transpose(row) : row, transposeB ? transpose(b) : b, { transposeA, transposeB, into });
      assertClose(into.subarray(0, 3), expected.subarray(0, 3), 1e-12);
    }
  }
});

testBoth("svd rebuilds the matrix from orthonormal factors", () =>
  forMatrices((matrix) => {
    const parts = svd(matrix);
    assertClose(composeSvd(parts).data, matrix.data, 1e-10);
    assertOrthonormalColumns(parts.u);
    assertOrthonormalColumns(transpose(parts.vt));
    assertDescending(parts.values);
  }));

testBoth("partialSvd finds the leading components", () => {
  const decay = Array.from({ length: 60 }, (_, index) => 0.8 ** index);
  const matrix = multiply(gaussian(90, 60, 1), scaleRows(gaussian(60, 70, 2), decay));
  const exact = svd(matrix), partial = partialSvd(matrix, 5);
  assertClose(partial.values, exact.values.slice(0, 5), 1e-8);
  assertClose(partial.vt.data, exact.vt.data.slice(0, 5 * 70), 1e-6);
});

testBoth("eigh gives eigenvectors as rows", () =>
  forMatrices((matrix) => {
    const gram = gramOf(matrix), { values, vectors } = eigh(gram);
    assertClose(multiply(vectors, gram).data, scaleRows(vectors, values).data, 1e-8);
    assertOrthonormalColumns(vectors);
    assertDescending(values);
  }));

testBoth("orthonormalRows spans the rows, whatever their rank", () =>
  forMatrices((matrix) => {
    const q = transpose(orthonormalRows(transpose(matrix))), r = multiply(q, matrix, { transposeA: true });
    assertClose(multiply(q, r).data, matrix.data, 1e-10);
    assertOrthonormalColumns(q);
  }));

testBoth("cholesky solves definite systems and declines others", () => {
  for (const size of [1, 6, 40]) {
    const gram = gramOf(gaussian(2 * size, size, size)), solution = gaussian(size, 30, 3);
    assertClose(choleskySolve(cholesky(gram), multiply(gram, solution)).data, solution.data, 1e-9);
    assertClose(
      multiply(choleskySolve(regularizedCholesky(gram), identity(size)), gram).data,
      identity(size).data,
      1e-9,
    );
    assert.equal(cholesky(gram, -1e3), undefined);
    assert.ok(choleskySolve(regularizedCholesky(zeros(size, size)), identity(size)).data.every(Number.isFinite));
  }
});

Deno.test("the soft threshold moves values toward zero", () => {
  assert.deepEqual([3, -4, 0.5, 0, -0.25, 0].map((value) => soft(value, 1)), [2, -3, 0, 0, 0, 0]);
});
