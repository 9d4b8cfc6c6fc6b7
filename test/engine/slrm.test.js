import assert from "node:assert/strict";
import { multiply } from "../../engine/linalg/multiply.ts";
import { Random } from "../../engine/linalg/random.ts";
import { applyRegressor, elasticNet, momentsOf } from "../../engine/learn/elastic-net.ts";
import { predictSlrm, trainSlrm } from "../../engine/regression/mod.ts";
import { testEngine, testOn } from "../support/backends.js";
import { assertClose, rmse } from "../support/numeric.js";
import { matrixOf } from "../support/parts.js";

const random = new Random(1);
const normals = (rows, columns) => matrixOf(rows, columns, () => random.normal());
const column = ({ rows, columns, data }, place) => new Float64Array(rows).map((_, row) => data[row * columns + place]);

/** Each call gives new rows from one subspace, with a code as their target. */
function sampler(rank, columns, missing, strengthOfTarget = 1) {
  const basis = matrixOf(rank, columns, (_, at) => (at < columns ? strengthOfTarget : 1) * random.normal());
  return (rows) => {
    const codes = normals(rows, rank), features = multiply(codes, basis);
    features.data = features.data.map((value) => random.uniform() < missing ? NaN : value + 0.05 * random.normal());
    return { features, targets: column(codes, 0) };
  };
}

testEngine("the elastic net meets the conditions for a minimum", () => {
  const codes = normals(40, 6),
    targets = column(codes, 2).map((value, row) => 3 + value + 0.4 * codes.data[6 * row] + random.normal());
  const regressor = elasticNet(momentsOf(codes, targets), { l1: 0.4, l2: 0.1 }, new Float64Array(6)),
    { weights } = regressor;
  const residuals = applyRegressor(regressor, codes).map((value, row) => targets[row] - value);
  assertClose([residuals.reduce((sum, value) => sum + value)], [0]);
  assert.ok(weights.includes(0) && weights[2] > 0);
  multiply({ rows: 1, columns: 40, data: residuals }, codes).data.forEach((match, code) => {
    const pull = 2 * match / 40 - 0.2 * weights[code];
    assert.ok(weights[code] === 0 ? Math.abs(pull) <= 0.4 : Math.abs(pull - 0.4 * Math.sign(weights[code])) < 1e-3);
  });
});

testOn(["wasm"], "slrm predicts from half of the values of a planted subspace, in any units", () => {
  const draw = sampler(4, 30, 0.5), [train, test] = [draw(200), draw(100)];
  const inUnits = (matrix) => ({
    ...matrix,
    data: matrix.data.map((value, at) => (value + 5) * 1000 ** (at % 30 - 15)),
  });
  const model = trainSlrm(inUnits(train.features), train.targets.map((value, row) => row % 4 ? 50 + 10 * value : NaN));
  assert.ok(
    model.settings.rank >= 4 && model.holdOutError < 0.5,
    JSON.stringify(model.settings),
  );
  assert.ok(rmse(predictSlrm(model, inUnits(test.features)), test.targets.map((value) => 50 + 10 * value)) < 0.5);
});

testEngine("the target turns a subspace that is too small to hold its direction", () => {
  const draw = sampler(6, 30, 0, 0.7), [train, test] = [draw(400), draw(200)];
  const errorWith = (options) =>
    rmse(predictSlrm(trainSlrm(train.features, train.targets, { rank: 2, ...options }), test.features), test.targets);
  assert.ok(
    errorWith({}) < 0.7 * errorWith({ reconstruction: 1e6 }),
    `${errorWith({})} ${errorWith({ reconstruction: 1e6 })}`,
  );
});

testEngine("slrm is plain regression where the columns share no subspace", () => {
  const weights = normals(8, 1), [train, test] = [normals(200, 8), normals(50, 8)];
  assert.ok(
    rmse(predictSlrm(trainSlrm(train, multiply(train, weights).data), test), multiply(test, weights).data) < 0.02,
  );
});

testEngine("slrm takes constant and empty columns and rows, and refuses too few targets", () => {
  const features = matrixOf(12, 3, (_, at) => [Math.floor(at / 3), 0.1, NaN][at % 3]), targets = column(features, 0);
  const asked = { rows: 2, columns: 3, data: Float64Array.of(4, 9, 9, NaN, NaN, NaN) };
  assertClose(predictSlrm(trainSlrm(features, targets), asked), [4, 5.5], 0.01);
  assertClose(predictSlrm(trainSlrm(features, targets.map(() => 7)), asked), [7, 7]);
  assertClose(predictSlrm(trainSlrm(matrixOf(12, 3, () => NaN), targets), asked), [5.5, 5.5]);
  assert.throws(() => trainSlrm(features, targets.map((value) => value < 4 ? value : NaN)), /5 rows with a target/);
});
