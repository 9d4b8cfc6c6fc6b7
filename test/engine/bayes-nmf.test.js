import assert from "node:assert/strict";
import { transpose } from "../../engine/linalg/dense.ts";
import { multiply } from "../../engine/linalg/multiply.ts";
import { Random } from "../../engine/linalg/random.ts";
import { drawBounded, drawGamma } from "../../engine/nmf/bayes/draws.ts";
import { integrateOverTemperature } from "../../engine/nmf/bayes/evidence.ts";
import { problemOf, sweep } from "../../engine/nmf/bayes/gibbs.ts";
import { jumpBetweenRanks } from "../../engine/nmf/bayes/jumps.ts";
import { bayesNmf } from "../../engine/nmf/mod.ts";
import { testEngine, testOn } from "../support/backends.js";
import { assertClose, rmse } from "../support/numeric.js";
import { matrixOf, plantedParts, scaled } from "../support/parts.js";

const random = new Random(1);
const mean = (count, draw) => Array.from({ length: count }, draw).reduce((sum, value) => sum + value) / count;

function stateOf({ data: { rows, columns } }, rank) {
  const [mixing, sources] = [rows, columns].map((length) => matrixOf(rank, length, () => random.uniform() / 2));
  return { mixing, sources, precisions: new Float64Array(rows).fill(1) };
}

Deno.test("bounded draws have the moments that quadrature gives", () => {
  for (
    const [slope, curvature] of [[0, 0], [-3, 0], [2, 0], [0.3, 0.8], [4, 9], [30, 16], [-40, 25], [0, 2], [-1, 0.01]]
  ) {
    const grid = Array.from({ length: 4000 }, (_, step) => (step + 0.5) / 2000);
    const integral = (power) =>
      grid.reduce((sum, x) => sum + x ** power * Math.exp(slope * x - curvature * x * x / 2), 0);
    for (const power of [1, 2]) {
      const ratio = mean(20_000, () => drawBounded(random, slope, curvature, 2) ** power) * integral(0) /
        integral(power);
      assertClose([ratio], [1], 0.03 * power);
    }
  }
});

Deno.test("gamma draws have the right mean and variance", () => {
  for (const shape of [1, 7.5]) {
    assertClose([mean(20_000, () => drawGamma(random, shape, 3)) * 3 / shape], [1], 0.03);
    assertClose([mean(20_000, () => (3 * drawGamma(random, shape, 3) - shape) ** 2) / shape], [1], 0.07);
  }
});

testOn(["wasm"], "jumps and integration give the posterior over ranks that draws from the prior give", () => {
  const problem = {
    ...problemOf({ rows: 2, columns: 3, data: Float64Array.of(1, 0.1, 0.6, 0.2, 0.9, 0.5) }),
    noiseRate: 0.05,
  };
  const normalized = (odds) => odds.map((value) => value / odds.reduce((sum, other) => sum + other));
  const expected = normalized([1, 2, 3].map((rank) =>
    mean(60_000, () => {
      const mixing = matrixOf(2, rank, () => -Math.log(1 - random.uniform() * (1 - Math.exp(-2))));
      const errors = multiply(mixing, matrixOf(rank, 3, () => random.uniform())).data.map((x, at) =>
        (x - problem.data.data[at]) ** 2
      );
      return [0, 3].reduce(
        (product, at) => product * (0.05 + (errors[at] + errors[at + 1] + errors[at + 2]) / 2) ** -2.5,
        1,
      );
    })
  ));
  const { shares } = jumpBetweenRanks(problem, stateOf(problem, 1), random, {
    minRank: 1,
    maxRank: 3,
    proposals: 5000,
    steps: 4,
  });
  assertClose(shares, expected, 0.05);
  const ladder = { rungs: 20, sweeps: 500 };
  const integrated = [1, 2, 3].map((rank) =>
    Math.exp(integrateOverTemperature(problem, stateOf(problem, rank), random, ladder))
  );
  assertClose(normalized(integrated), expected, 0.05);
});

testEngine("jumps reach a planted rank from below and from above", () => {
  const problem = problemOf(scaled(plantedParts(20, 60, 3, { noise: 0.05 }).matrix, 0.6));
  for (const rank of [1, 5]) {
    const start = stateOf(problem, rank);
    for (let count = 0; count < 300; count++) sweep(problem, start, random);
    const { shares } = jumpBetweenRanks(problem, start, random, { minRank: 1, maxRank: 5, proposals: 30 });
    assert.ok(shares[2] > 0.7, `from ${rank}: ${shares}`);
  }
});

testEngine("each selection finds a planted rank, the noise, and the clean matrix, upright or on its side", async () => {
  const { matrix, truth } = plantedParts(15, 50, 2, { noise: 0.04 });
  for (const [selection, turn] of [["rjmcmc", transpose], ["ti", (same) => same], ["bic", transpose]]) {
    const fit = await bayesNmf(scaled(turn(matrix), 1000), { maxRank: 3, selection });
    assert.ok(fit.h.rows === 2 && fit.rankPosterior[1] > 0.9 && fit.converged, `${selection}: ${fit.rankPosterior}`);
    assertClose([fit.noise], [40], 5);
    assert.ok(rmse(multiply(fit.w, fit.h).data, scaled(turn(truth), 1000).data) < 20);
    assert.ok([...fit.wStd.data, ...fit.hStd.data].every((value) => value > 0 && value < 10));
  }
});

testEngine("bayes-nmf gives degenerate matrices a finite answer or a reason", async () => {
  for (
    const matrix of [
      matrixOf(4, 4, () => 3),
      matrixOf(1, 5, (_, at) => at),
      matrixOf(4, 3, (_, at) => at < 3 ? 0 : at),
    ]
  ) {
    const { w, h, wStd, hStd, rankPosterior } = await bayesNmf(matrix, { maxIterations: 100 });
    assert.ok(
      [w, h, wStd, hStd].every(({ data }) => data.every(Number.isFinite)) && rankPosterior.every(Number.isFinite),
    );
  }
  await assert.rejects(bayesNmf(matrixOf(3, 3, () => 0)), /all zeros/);
  await assert.rejects(bayesNmf(matrixOf(3, 3, (_, at) => 4 - at)), /row 2, column 3 holds -1/);
  await assert.rejects(bayesNmf(matrixOf(3, 3, () => 1), { minRank: 3, maxRank: 2 }), /max_rank must be at least/);
});
