import assert from "node:assert/strict";
import fc from "fast-check";
import { projectOntoL1Ball } from "../../engine/coding/proximal.ts";
import { modl, modlCodes } from "../../engine/dictionary/modl/modl.ts";
import { multiply } from "../../engine/linalg/multiply.ts";
import { Random } from "../../engine/linalg/random.ts";
import { compressRows, entriesOf, knownEntries, transposeSparse, withoutRepeats } from "../../engine/linalg/sparse.ts";
import { levelFor } from "../../engine/ops/l1-level.ts";
import { ridgeRows } from "../../engine/ops/ridge-rows.ts";
import { testEngine, testOn } from "../support/backends.js";
import { assertClose, relativeError } from "../support/numeric.js";
import { asSource, asSparse, matrixOf, plantedParts, rowsOf, scaled } from "../support/parts.js";
import { planted } from "../support/planted.js";

const random = new Random(1);
const seeded = { seed: 1, numRuns: 50 };
const sumOf = (values) => values.reduce((sum, value) => sum + value, 0);

async function restore(source, options) {
  const fit = await modl(source, options);
  return { ...fit, restored: multiply(await modlCodes(source, fit), fit.atoms).data };
}

Deno.test("sparse rows keep the last value of each place through transposing", () => {
  const entry = fc.tuple(fc.nat(3), fc.nat(4), fc.nat(9));
  fc.assert(
    fc.property(fc.array(entry, { maxLength: 40 }), (list) => {
      const [rows, columns, values] = [Int32Array, Int32Array, Float32Array].map((Type, part) =>
        Type.from(list, (at) => at[part])
      );
      const found = entriesOf(transposeSparse(withoutRepeats(compressRows(4, 5, { rows, columns, values }))));
      const expected = new Map(list.map(([row, column, value]) => [`${column},${row}`, value]));
      assert.equal(found.values.length, expected.size);
      found.values.forEach((value, at) => assert.equal(value, expected.get(`${found.rows[at]},${found.columns[at]}`)));
    }),
    seeded,
  );
});

testEngine("the projection onto the l1 ball shrinks every entry by one threshold, to the surface", () => {
  fc.assert(
    fc.property(fc.array(fc.integer({ min: -50, max: 50 }), { minLength: 1 }), fc.nat(60), (list, radius) => {
      const values = Float32Array.from(list);
      projectOntoL1Ball(values, radius);
      const threshold = Math.max(...list.map((value, at) => Math.abs(value - values[at])));
      assertClose(values, list.map((value) => Math.sign(value) * Math.max(0, Math.abs(value) - threshold)));
      assertClose([sumOf(values.map(Math.abs))], [Math.min(radius, sumOf(list.map(Math.abs)))], 1e-3);
    }),
    seeded,
  );
});

testEngine("the level that cuts off a given excess is found from any guess", () => {
  const list = fc.array(fc.integer({ min: -9, max: 9 }));
  fc.assert(
    fc.property(list, fc.integer({ min: 1, max: 30 }), fc.nat(12), (values, excess, guess) => {
      const level = levelFor(Float32Array.from(values), excess, guess);
      const over = (least) => sumOf(values.map((value) => Math.max(value - least, 0)));
      assert.ok(level >= 0);
      assertClose([over(level)], [Math.min(excess, over(0))]);
    }),
    { seed: 1, numRuns: 300 },
  );
});

testEngine("ridge codes of rows with gaps zero their gradient", () => {
  const { matrix } = planted(5, 400, 3, { noise: 1, missing: 0.3 });
  const basis = matrixOf(400, 13, () => random.normal());
  matrix.data.fill(NaN, 0, 400 + 397); // an empty row, and one with fewer values than unknowns
  const fixed = new Float32Array(13).map((_, at) => at + 1);
  const codes = ridgeRows(knownEntries(matrix), basis, { fixed, perEntry: 0.1 });
  const residuals = multiply(codes, basis, { transposeB: true }).data.map((value, at) => matrix.data[at] - value || 0);
  const counts = rowsOf(matrix).map((row) => row.filter(Number.isFinite).length);
  const pulls = codes.data.map((code, at) => code * (fixed[at % 13] + 0.1 * counts[Math.floor(at / 13)]));
  assertClose(multiply({ ...matrix, data: residuals }, basis).data, pulls, 1e-3);
});

testOn(["wasm"], "modl learns from the stream what its sample lacks, and reads short batches", async () => {
  const { matrix, truth } = planted(2600, 120, 4, { noise: 0.2 });
  const source = asSource(matrix);
  const counts = [];
  // The sample is read first, in 32 runs. Here it shows only noise.
  const read = (first, count) =>
    counts.push(count) <= 32
      ? { rows: count, columns: 120, data: random.normals(count * 120, 0.2) }
      : source.read(first, count);
  const { restored, reduction } = await restore({ ...source, read }, {
    rank: 4,
    reduction: 3,
    maxIterations: 6,
    tolerance: 0,
  });
  assert.equal(reduction, 3);
  assert.ok(relativeError(restored, truth.data) < 0.06, `${relativeError(restored, truth.data)}`);
  assert.ok(Math.max(...counts) <= 256);
});

testEngine("modl finds a planted rank and fills gaps, at any scale", async () => {
  for (const [missing, factor] of [[0, 1e-20], [0.4, 1e20]]) {
    const { matrix, truth } = planted(200, 60, 3, { noise: 0.05, missing });
    const { atoms, restored, converged } = await restore(asSource(scaled(matrix, factor)), {});
    assert.ok(atoms.rows === 3 && converged, `rank ${atoms.rows}`);
    assert.ok(
      relativeError(restored, scaled(truth, factor).data) < 0.04,
      `${relativeError(restored, scaled(truth, factor).data)}`,
    );
  }
});

testEngine("modl with l1 atoms recovers sparse ones", async () => {
  const h = matrixOf(4, 200, (_, at) => Math.floor(at % 200 / 20) === Math.floor(at / 200) ? 1 + random.uniform() : 0);
  const clean = multiply(matrixOf(300, 4, () => random.normal()), h);
  const source = asSource({ ...clean, data: clean.data.map((value) => value + 0.3 * random.normal()) });
  for (const reduction of [1, 3]) {
    const { atoms, restored } = await restore(source, { rank: 4, constraint: "l1", lambda: 0.002, reduction });
    for (const atom of rowsOf(atoms)) {
      const used = atom.filter((value) => value !== 0).length;
      assert.ok(sumOf(atom.map(Math.abs)) < 1.001 && used >= 20 && used < 60, `${used} entries`);
    }
    assert.ok(relativeError(restored, clean.data) < 0.12, `${relativeError(restored, clean.data)}`);
  }
});

testEngine("modl fits sparse and degenerate matrices", async () => {
  const { matrix } = plantedParts(90, 70, 3, { density: 0.3 });
  assert.ok(relativeError((await restore(asSparse(matrix), {})).restored, matrix.data) < 1e-3);
  await assert.rejects(modl(asSource(scaled(matrix, 1e200))), { kind: "content", message: /float32/ });
  const withEmptyLines = matrixOf(6, 5, (_, at) => at < 5 || at % 5 === 2 ? NaN : 4);
  for (const odd of [matrixOf(5, 4, () => 7), matrixOf(1, 4, (_, at) => at), withEmptyLines]) {
    for (const constraint of ["l2", "l1"]) {
      const { restored } = await restore(asSource(odd), { rank: Math.min(2, odd.rows), constraint, lambda: 1e-4 });
      assert.ok(
        restored.every((value, at) => Number.isFinite(value) && !(Math.abs(value - odd.data[at]) > 0.02)),
        `${restored}`,
      );
    }
  }
});
