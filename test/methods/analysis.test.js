/** Imputing, principal components, outliers, recommendations and colour, each against a planted answer. */
import assert from "node:assert/strict";
import { impute, outlierScores } from "../../engine/analysis/mod.ts";
import { Random } from "../../engine/linalg/random.ts";
import { CATALOG } from "../../src/methods/catalog.ts";
import { testEngine } from "../support/backends.js";
import { classZip, colouredDiscs, textures } from "../support/classes.js";
import { assertRefused } from "../support/formats.js";
import { assertAbove, assertClose, dot, rmse } from "../support/numeric.js";
import { plantedClicks, plantedRatings, rowsOf } from "../support/parts.js";
import { planted } from "../support/planted.js";
import { request, train, workspace } from "../support/requests.js";
import { csv } from "../support/uploads.js";

const UNITS = [1, 1000, 0.01, 1, 5];
const inUnits = (rows) => rows.map((row) => row.map((value, column) => (value + 9) * UNITS[column]));
const named = (rows) => csv([["sample_id", ..."abcde"], ...rows.map((row, at) => [100 + at, ...row])]);
const measured = rowsOf(planted(60, 5, 2, { noise: 0.1 }).matrix);
const factorize = async (method, options, input) => (await request({ task: "factorize", method, options, input })).json;
const transform = async (model, input) => (await request({ task: "transform", model, input })).json.arrays;

testEngine("a gap gets its conditional expectation, and the held-out error is the true one", async () => {
  const random = new Random(0);
  const rows = Array.from({ length: 3000 }, () => random.normal())
    .map((x) => [x, 1000 * (0.8 * x + 0.6 * random.normal()) - 5]);
  // The second value is missing where the first is large, which a fit to the complete rows' mean gets wrong.
  const data = Float64Array.from(rows.flatMap(([x, y]) => [x, x > 0.7 ? NaN : y]));
  const { filled } = await impute({ rows: rows.length, columns: 2, data });
  const gaps = rowsOf(filled).filter(([x]) => x > 0.7);
  assert.ok(rmse(gaps.map(([, y]) => y), gaps.map(([x]) => 800 * x - 5)) < 80);
  assert.ok(data.every((value, at) => Number.isNaN(value) || value === filled.data[at]));

  for (const [count, columns, setting] of [[300, 12, "ridge"], [24, 700, "rank"]]) {
    const { matrix, truth } = planted(count, columns, 2, { noise: 0.1, missing: 0.1 });
    const found = await impute(matrix);
    const inGaps = (values) => values.filter((_, at) => Number.isNaN(matrix.data[at]));
    assert.ok(rmse(inGaps(found.filled.data), inGaps(truth.data)) < 0.1, setting);
    assert.ok(found[setting] > 0 && found.holdOutError > 0.05 && found.holdOutError < 0.4 * found.errorOfMeans);
  }
});

testEngine("impute answers with the table, and says what it could not do", async () => {
  const sent = [
    "id,x,twice,notes",
    ...Array.from({ length: 30 }, (_, x) => `0${x},${x * x},${x === 7 ? "" : 2 * x * x},`),
  ];
  const { bytes, contentType, report } = await request({ task: "impute", input: sent.join("\n") });
  const lines = `${bytes}`.split("\n");
  assert.deepEqual(lines.toSpliced(8, 1), sent.toSpliced(8, 1));
  assert.ok(Math.abs(lines[8].split(",")[2] - 98) < 1, lines[8]);
  assert.deepEqual([contentType, report.filled], ["text/csv; charset=utf-8", 1]);
  assert.match(report.warnings.join(), /"notes", which stays empty/);
  const { json } = await request({ task: "impute", options: { format: "json" }, input: sent.join("\n") });
  assert.deepEqual(json.names.filled.columns, ["x", "twice"]);
});

testEngine("pca gives uncorrelated scores that rebuild the table, and its model gives the same", async () => {
  const input = named(inUnits(measured));
  const { arrays: { w, h, mean, scale, explained_variance_ratio: shares } } = await factorize("pca", {
    standardize: true,
  }, input);
  const columnOf = (rows, column) => rows.map((row) => row[column]);
  const rebuilt = w.map((scores) =>
    mean.map((middle, column) => middle + scale[column] * dot(scores, columnOf(h, column)))
  );
  assertClose(rebuilt.flat(), inUnits(measured).flat(), 1e-8);
  // Five standardized columns of 60 rows have a sum of squares of 300.
  assertClose(shares.map((_, axis) => dot(columnOf(w, 0), columnOf(w, axis)) / 300), [shares[0], 0, 0, 0, 0], 1e-9);
  const model = await train({ method: "pca", options: { standardize: true }, input });
  assertClose((await transform(model, input)).w.flat(), w.flat(), 1e-8);
  const { bytes } = await request({
    task: "factorize",
    method: "pca",
    options: { rank: 2, format: "csv", arrays: "w" },
    input,
  });
  assert.match(`${bytes}`, /^"sample_id","w_1","w_2"\r\n"100",/);
  await assertRefused(factorize("pca", { format: "csv" }, input), "option", /pick one of w, h, mean/);
});

testEngine("with standardize the columns' units do not matter, and without it they get a warning", async () => {
  const [plain, unlike] = [measured, inUnits(measured)].map(named);
  const cases = [
    ["lp-rpca", { max_iterations: 10 }, "low_rank", inUnits],
    ["lp-svd", { rank: 2, max_iterations: 10 }, "u"],
    ["modl", { rank: 2 }, "w"],
    ["kpca", { rank: 2 }, "features"],
    ["gev-kmeans", { clusters: 2 }, "centers", inUnits],
  ];
  for (const [method, given, name, convert = (rows) => rows] of cases) {
    const options = { ...given, standardize: true };
    const { arrays } = await factorize(method, options, unlike);
    assertClose(arrays[name].flat(), convert((await factorize(method, options, plain)).arrays[name]).flat(), 2e-3);
    assert.match((await factorize(method, given, unlike)).report.warnings.join(), /"b" varies .* standardize=true/);
    if (method.startsWith("lp-")) continue;
    const again = await transform(await train({ method, options, input: unlike }), unlike);
    assertClose(again[name].flat(), arrays[name].flat(), 2e-3);
  }
});

testEngine("outlier scores find a row that breaks a correlation, or lies between clusters", () => {
  const random = new Random(1);
  for (const columns of [6, 200]) {
    const { matrix } = planted(150, columns, 2, { noise: 0.05 });
    matrix.data.set(random.normals(columns, 0.7), 7 * columns);
    const scores = outlierScores(matrix);
    assert.equal(scores.indexOf(Math.max(...scores)), 7);
  }
  const data = Float64Array.from(
    { length: 300 },
    (_, at) => at < 3 ? 0 : (Math.floor(at / 3) % 2 ? 10 : -10) + random.normal(),
  );
  const scores = outlierScores({ rows: 100, columns: 3, data });
  assert.equal(scores.indexOf(Math.max(...scores)), 0);
});

const recommender = (rows) => train({ method: "modl", options: { layout: "triplets" }, input: csv(rows) });
const recommend = async (model, users, options) =>
  (await request({ task: "recommend", model, options, input: csv([["user"], ...users.map((user) => [user])]) })).json;

testEngine("clicks give each user new items of their own group, and a stranger the popular ones", async () => {
  const clicks = plantedClicks(90, 60, 3, 8);
  const everyone = Array.from({ length: 90 }, (_, user) => [user, "bestseller"]);
  const model = await recommender([["user", "item"], ...clicks, ...everyone]);
  const { results, report } = await recommend(model, [0, 1, 2, "stranger"], { top: 5 });
  for (const { user, items } of results.slice(0, 3)) {
    assert.deepEqual(items.map(({ item }) => item % 3), Array(5).fill(Number(user)));
    assert.ok(items.every(({ item }) => !clicks.some((click) => `${click}` === `${user},${item}`)));
  }
  assert.equal(results[3].items[0].item, "bestseller");
  assert.match(report.warnings.join(), /"stranger"/);
  const [{ item: taken }] = results[0].items;
  await request({ task: "update", model, input: csv([["user", "item"], [0, taken]]) });
  assert.ok((await recommend(model, [0])).results[0].items.every(({ item }) => item !== taken));
  await assertRefused(request({ task: "predict", model, input: "0,1" }), "option", /Use recommend/);
});

testEngine(
  "of items that are chosen alike the better rated come first, also from a model without choices",
  async () => {
    const ratings = plantedClicks(90, 60, 3, 8).map(([user, item]) => [user, item, item < 30 ? 5 : 1]);
    const model = await recommender([["user", "item", "rating"], ...ratings]);
    const { results } = await recommend(model, [0, 1, 2], { top: 3 });
    assert.ok(results.every(({ user, items }) => items.every(({ item }) => item < 30 && item % 3 === Number(user))));

    const older = await workspace.models.load(model);
    delete older.tensors.choice_h;
    const warnings = [];
    const { answer } = await CATALOG.find(({ task }) => task === "recommend")
      .run({
        model: older,
        options: { top: 3 },
        input: { users: () => ({ ids: ["0"] }) },
        warn: (text) => warnings.push(text),
      });
    assert.deepEqual(answer.body.results[0].items.map(({ item }) => item), results[0].items.map(({ item }) => item));
    assert.match(warnings.join(), /older/);
  },
);

testEngine("predictions carry their ids, and plain modl points ratings to layout=triplets", async () => {
  const ratings = plantedRatings(12, 8, 2, 0.7);
  const model = await recommender([["user", "item", "rating"], ...ratings]);
  const { json } = await request({ task: "predict", model, input: "user,item\nuser 1,item 2\nnobody,item 3" });
  assert.deepEqual(json.ids, { user: ["user 1", "nobody"], item: ["item 2", "item 3"] });
  assert.match(json.report.warnings.join(), /user "nobody"/);
  for (const rows of [ratings, ratings.map(([user, item, value]) => [user.slice(5), item.slice(5), value])]) {
    const { report } = await factorize("modl", {}, csv([["user", "item", "rating"], ...rows]));
    assert.match(report.warnings.join(), /layout=triplets/);
  }
  const timed = [["userId", "movieId", "rating", "timestamp"], ...ratings.map((row, at) => [...row, 1735000000 + at])];
  assert.match((await factorize("modl", {}, csv(timed))).report.warnings.join(), /layout=triplets/);
});

testEngine("a recommender reads later tables by the titles that it was trained on", async () => {
  const ratings = plantedRatings(12, 8, 2, 0.7).map(([user, item, value]) => [item, user, value]);
  const options = { layout: "triplets", columns: "guest,hotel,grade" };
  const model = await train({ method: "modl", options, input: csv([["hotel", "guest", "grade"], ...ratings]) });
  await request({ task: "update", model, input: "hotel,guest,grade\nnew hotel,user 1,3" });
  const input = "hotel,guest\nnew hotel,user 2";
  const { json } = await request({ task: "predict", model, input });
  assert.deepEqual([json.ids, json.report.warnings], [{ user: ["user 2"], item: ["new hotel"] }, []]);
  assert.equal((await request({ task: "recommend", model, input })).json.results[0].user, "user 2");
});

testEngine("auto tells colours of one brightness apart, and a gray method says that it cannot", async () => {
  const input = classZip(colouredDiscs({ each: 5 }));
  const { json: card } = await request({ task: "train", method: "auto", input });
  assert.deepEqual([card.metrics.chosen, card.metrics.accuracy], ["colour", 1]);
  const others = colouredDiscs({ each: 3, side: 130, seed: 1 });
  const { json } = await request({ task: "classify", model: card.name, input: classZip(others) });
  assert.deepEqual(json.results.map(({ label }) => label), json.results.map(({ name }) => name.split("/").at(-2)));
  const { report } = await request({ task: "train", method: "texture", options: { atoms: 4, patch_size: 7 }, input });
  assert.match(report.warnings.join(), /texture sees only gray/);
});

testEngine("a classifier that has learnt nothing says so", async () => {
  const input = csv([["label", "text"], ...Array.from({ length: 20 }, (_, row) => [row % 2 ? "a" : "b", "the same"])]);
  assert.match((await request({ task: "train", method: "cfl", input })).report.warnings.join(), /no better than/);
});

testEngine("auto keeps to texture for gray surfaces", async () => {
  const input = classZip(textures({ each: 3, side: 20, names: ["fine", "broad"] }));
  const { json: { metrics } } = await request({ task: "train", method: "auto", input });
  assert.equal(metrics.chosen, "texture");
  assertAbove(metrics.candidates.texture, 0.8);
});
