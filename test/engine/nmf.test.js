import assert from "node:assert/strict";
import { multiply } from "../../engine/linalg/multiply.ts";
import { cnmf, cnmfTransform, nmf, nmfTransform } from "../../engine/nmf/mod.ts";
import { testEngine, testEverywhere, testOn } from "../support/backends.js";
import { assertClose, relativeError } from "../support/numeric.js";
import { asSparse, convolve, matrixOf, plantedMotifs, plantedParts, scaled } from "../support/parts.js";

const SOLVERS = ["hals", "anls", "mu"];
const errorOf = ({ w, h }, matrix) => relativeError(multiply(w, h).data, matrix.data);

/** At a minimum over values ≥ 0, a value is zero or its slope is, and no slope is negative. */
function assertStationary(values, objective, tolerance, solver) {
  for (let index = 0; index < values.length; index++) {
    const value = values[index], at = (moved) => (values[index] = moved, objective());
    const slope = (at(value + 0.125) - at(value - 0.125)) / 0.25; // exact, as the objective is quadratic in one value
    values[index] = value;
    // Multiplicative updates take very long to leave a value near zero, whatever its slope.
    const violation = solver === "mu" ? value * slope : Math.min(value, slope);
    assert.ok(value >= 0 && Math.abs(violation) < tolerance, `value ${value} has slope ${slope}`);
  }
}

function assertPenalizedMinimum({ w, h }, product, matrix, { l1, l2 }, tolerance, solver) {
  const objective = () =>
    product(w, h).data.reduce((sum, value, index) => sum + (value - matrix.data[index]) ** 2 / 2, 0) +
    [...w.data, ...h.data].reduce((sum, value) => sum + l1 * value + l2 * value * value / 2, 0);
  for (const factor of [w, h]) assertStationary(factor.data, objective, tolerance, solver);
}

testEverywhere("nmf recovers a planted product with each solver", async () => {
  const { matrix } = plantedParts(50, 30, 3);
  for (const solver of SOLVERS) {
    const fit = await nmf(matrix, { rank: 3, solver, maxIterations: solver === "mu" ? 100 : 30 }),
      error = errorOf(fit, matrix);
    assert.ok(error < (solver === "mu" ? 0.05 : 1e-3), `${solver}: ${error}`);
    assert.ok(Math.abs(fit.relativeError - error) < 1e-3);
    assert.ok([...fit.w.data, ...fit.h.data].every((value) => value >= 0));
  }
});

testEngine("nmf ends at a minimum of the penalized objective, in the data's own units", async () => {
  const matrix = scaled(plantedParts(14, 9, 3).matrix, 0.1), penalties = { l1: 0.003, l2: 0.01 };
  for (const solver of SOLVERS) {
    const fit = await nmf(matrix, {
      rank: 2,
      solver,
      ...penalties,
      maxIterations: solver === "mu" ? 1500 : 100,
      tolerance: 0,
    });
    assert.ok(fit.unused === 0 && !fit.converged);
    assertPenalizedMinimum(fit, multiply, matrix, penalties, 1e-4, solver);
  }
});

testEngine("nmf finishes on the matrix itself after the iterations on its sketch", async () => {
  const { matrix } = plantedParts(300, 200, 30), { w, h } = await nmf(matrix, { rank: 3, tolerance: 1e-7 });
  const best = await nmfTransform(matrix, h);
  assert.ok(relativeError(w.data, best.data) < 2e-3);
});

testOn(["wasm", "webgpu"], "nmf gives a sparse matrix the result of its dense form", async () => {
  const { matrix } = plantedParts(40, 30, 3, { density: 0.3 }), options = { rank: 2, maxIterations: 10 };
  assertClose((await nmf(asSparse(matrix), options)).h.data, (await nmf(matrix, options)).h.data, 1e-3);
});

testEngine("nmf finds a planted rank, at any scale", async () => {
  for (const [rank, factor] of [[1, 1], [4, 1e-150], [7, 1e150], [3, 1e-6]]) {
    const { matrix } = plantedParts(80, 40, rank, { noise: 0.01, density: 1 }),
      positive = { ...matrix, data: matrix.data.map(Math.abs) };
    const { w, h } = await nmf(scaled(positive, factor));
    assert.equal(h.rows, rank);
    assert.ok(errorOf({ w: scaled(w, 1 / factor), h }, positive) < 0.05);
  }
});

testEngine("nmf and cnmf fit degenerate matrices", async () => {
  const withEmptyLines = matrixOf(6, 5, (_, at) => at < 5 || at % 5 === 2 ? 0 : at);
  for (
    const matrix of [
      matrixOf(6, 5, () => 7),
      matrixOf(1, 4, (_, at) => at),
      matrixOf(4, 1, () => 2),
      withEmptyLines,
    ]
  ) {
    for (const solver of SOLVERS) {
      const options = { rank: Math.min(3, matrix.rows, matrix.columns), solver, maxIterations: 200 };
      assert.ok(errorOf(await nmf(matrix, options), matrix) < 0.02);
      const { w, h } = await cnmf(matrix, options);
      assert.ok(relativeError(convolve(w, h).data, matrix.data) < 0.02);
    }
  }
  for (const method of [nmf, cnmf]) {
    for (const solver of SOLVERS) {
      for (const [value, l1] of [[0, 0], [1, 1e300]]) {
        const { w, h, unused } = await method(matrixOf(6, 5, () => value), { solver, l1 });
        assert.ok(unused === 1 && [...w.data, ...h.data].every((found) => found === 0));
      }
    }
  }
});

testEngine("nmf and cnmf refuse a negative value by its place", async () => {
  const matrix = matrixOf(4, 3, (_, at) => at === 7 ? -0.5 : at % 2);
  for (
    const attempt of [
      nmf(matrix),
      nmf(asSparse(matrix)),
      cnmf(matrix),
      nmfTransform(matrix, matrixOf(1, 3, () => 1)),
    ]
  ) {
    await assert.rejects(attempt, { kind: "content", message: /row 3, column 2 holds -0.5/ });
  }
});

testEverywhere("nmfTransform recovers the weights of known parts", async () => {
  const { w, h, matrix } = plantedParts(30, 20, 5);
  assertClose(scaled(await nmfTransform(scaled(matrix, 1e4), scaled(h, 1e-3)), 1e-7).data, w.data, 1e-4);
});

testOn(["wasm"], "cnmf ends at a minimum of the penalized objective, up to the last time", async () => {
  const matrix = matrixOf(16, 4, (_, at) => (at * at) % 7 / 3), penalties = { l1: 0.05, l2: 0.2 };
  for (const solver of SOLVERS) {
    const fit = await cnmf(matrix, { rank: 2, length: 3, solver, ...penalties, maxIterations: 2000, tolerance: 0 });
    assert.ok(fit.relativeError < 0.6);
    assertClose([fit.relativeError], [relativeError(convolve(fit.w, fit.h).data, matrix.data)]);
    assertPenalizedMinimum(fit, convolve, matrix, penalties, 2e-3, solver);
  }
});

testEngine("cnmf recovers planted motifs, their number, and their times in a new series", async () => {
  for (const seed of [1, 2, 3]) {
    const { w, h, matrix } = plantedMotifs(400, 20, 3, 8, seed);
    for (const options of [{ rank: 3, length: 8 }, { rank: 3, length: 8, solver: "anls" }, { length: 10 }]) {
      const fit = await cnmf(matrix, options);
      assert.ok(fit.h.shape[0] === 3 && fit.relativeError < 0.05, `${fit.h.shape}: ${fit.relativeError}`);
    }
    assertClose(cnmfTransform(matrix, h).data, w.data, 1e-3);
  }
});
