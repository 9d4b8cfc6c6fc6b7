import assert from "node:assert/strict";
import { testEngine } from "../support/backends.js";
import { assertClose, rmse } from "../support/numeric.js";
import { plantedParts, plantedRatings, rowsOf } from "../support/parts.js";
import { planted } from "../support/planted.js";
import { request, train, workspace } from "../support/requests.js";
import { csv, npy } from "../support/uploads.js";
import { CATALOG } from "../../src/methods/catalog.ts";
import { examples as ofIncomplete } from "../examples/incomplete.js";
import { examples as ofNmf } from "../examples/nmf.js";
import { inputOf } from "../support/formats.js";

const RATINGS = ["user", "item", "rating"];
const recommender = (ratings, options) =>
  train({ method: "modl", options: { layout: "triplets", ...options }, input: csv([RATINGS, ...ratings]) });
const predict = async (model, rows) => (await request({ task: "predict", model, input: csv(rows) })).json;
const predictPairs = (model, ratings) =>
  predict(model, [RATINGS.slice(0, 2), ...ratings.map((row) => row.slice(0, 2))]);

testEngine("the same seed gives the same arrays, and the report has what was chosen", async () => {
  const input = csv(rowsOf(plantedParts(30, 12, 2).matrix));
  for (
    const [method, options] of [
      ["nmf", {}],
      ["cnmf", { length: 1 }],
      ["bayes-nmf", { max_rank: 3, selection: "bic" }],
      ["modl", {}],
    ]
  ) {
    const asked = { task: "factorize", method, options: { ...options, seed: 7 }, input };
    const [{ json: first }, { json: second }] = [await request(asked), await request(asked)];
    assert.deepEqual(first.arrays, second.arrays);
    assert.deepEqual([method, first.report.rank, first.arrays.h.length], [method, 2, 2]);
  }
});

testEngine("stopping early and unused components are warnings", async () => {
  const input = csv(rowsOf(plantedParts(30, 12, 5).matrix));
  const reportWith = async (options) =>
    (await request({ task: "factorize", method: "nmf", options, input })).json.report;
  const hurried = await reportWith({ max_iterations: 2 });
  assert.ok(!hurried.converged && hurried.warnings.length === 1);
  assert.match((await reportWith({ rank: 3, l1: 1000 })).warnings[0], /3 of the 3 components/);
});

testEngine("data that holds nothing, or nothing that float32 can, is refused or warned of", async () => {
  const filled = (value) => csv(Array.from({ length: 6 }, (_, row) => [1, 2, 3].map((column) => value(row, column))));
  const tiny = (scale) => filled((row, column) => (row + column) * scale);
  const sparse = "%%MatrixMarket matrix coordinate real general\n3000 3000 2\n1 1 1e-50\n2 3 2e-50\n";
  for (
    const [method, input, message] of [
      ["modl", npy([3, 3], new Float64Array(9).fill(NaN)), /no value that is not missing/],
      ...[1e-40, 1e-200, 0].map((scale) => ["modl", tiny(scale), /float32/]),
      ...["modl", "nmf", "svd"].map((method) => [method, sparse, /float32/]),
    ]
  ) {
    await assert.rejects(request({ task: "factorize", method, options: { rank: 1 }, input }), {
      kind: "content",
      message,
    });
  }

  const withEmptyLines = npy([6, 3], new Float64Array(18).map((_, at) => at % 3 === 1 || at > 14 ? NaN : at));
  const model = await train({ method: "modl", input: tiny(1e-30) }), ratings = csv([RATINGS, ["a", "b", 1e-50]]);
  for (
    const [asked, warning] of [
      [{ task: "factorize", method: "modl", input: withEmptyLines }, /row 6 .*column 2 /],
      [{ task: "transform", model, input: tiny(1e-200) }, /too small for float32/],
      [{ task: "factorize", method: "modl", options: { layout: "triplets" }, input: ratings }, /too small for float32/],
      [{ task: "train", method: "slrm", input: filled((row, column) => column === 3 ? row : 1) }, /empty or constant/],
    ]
  ) assert.match((await request(asked)).report.warnings.join(" "), warning);
});

testEngine("a model transforms its own rows as factorize does, with the columns in any order", async () => {
  const table = [[..."abcdefgh"], ...rowsOf(plantedParts(40, 8, 2).matrix)];
  for (const method of ["nmf", "cnmf", "modl"]) {
    const asked = { method, options: { rank: 2, ...(method === "cnmf" && { length: 1 }) }, input: csv(table) };
    const { arrays } = (await request({ task: "factorize", ...asked })).json, model = await train(asked);
    const again = await request({ task: "transform", model, input: csv(table.map((row) => row.toReversed())) });
    assertClose(again.json.arrays.w.flat(), arrays.w.flat(), 2e-3);
    await assert.rejects(request({ task: "transform", model, input: "1,2\n3,4" }), {
      kind: "content",
      message: /8 columns/,
    });
  }
});

testEngine("a sparse matrix far too large to be dense is factorized", async () => {
  const entries = [1, 2, 3].flatMap((row) => [1, 2].map((column) => `${9000 * row} ${7000 * column} ${row * column}`));
  const input = `%%MatrixMarket matrix coordinate real general\n30000 30000 6\n${entries.join("\n")}\n`;
  for (const method of ["nmf", "modl"]) {
    const { w, h } = (await request({ task: "factorize", method, options: { rank: 1 }, input })).json.arrays;
    assertClose([w[26_999][0] * h[0][13_999], w[5][0] * h[0][5]], [6, 0], 0.01);
  }
});

testEngine("the recommender predicts unseen ratings, and falls back on the biases for unknown ids", async () => {
  const all = plantedRatings(200, 100, 3, 0.4), test = all.slice(0, 1000), model = await recommender(all.slice(1000));
  const { predictions } = await predictPairs(model, test), error = rmse(predictions, test.map((row) => row[2]));
  assert.ok(error < 0.33, `${error}`); // the noise is 0.2, and the biases alone leave 0.7

  const meanOf = (rows) => rows.reduce((sum, row) => sum + row[2], 0) / rows.length;
  const strangers = await predictPairs(model, [["nobody", "nothing"], ["__proto__", "item 5"], ["user 5", "nothing"]]);
  const means = [all, all.filter((row) => row[1] === "item 5"), all.filter((row) => row[0] === "user 5")].map(meanOf);
  assertClose(strangers.predictions, means, 0.2);
  assert.equal(strangers.report.unknown, 3);
  await assert.rejects(request({ task: "transform", model, input: "1,2\n3,4" }), {
    kind: "option",
    message: /predict/,
  });
});

testEngine("updates add up to training on all the ratings, and a later rating wins", async () => {
  const all = plantedRatings(30, 20, 2, 0.5), settings = { rank: 2, lambda: 0.4 }, changed = [...all[0].slice(0, 2), 9];
  const model = await recommender(all.slice(0, 20), settings);
  await request({ task: "update", model, input: csv([RATINGS, ...all.slice(20, 200)]) });
  const { json } = await request({ task: "update", model, input: csv([RATINGS, ...all.slice(200), changed]) });
  assert.deepEqual([json.added, json.replaced, json.report.ratings], [100, 1, 300]);
  const atOnce = await recommender([changed, ...all.slice(1)], settings);
  assert.deepEqual((await predictPairs(model, all)).predictions, (await predictPairs(atOnce, all)).predictions);
});

testEngine("ratings that are gaps are skipped in training, and keep their place in predict", async () => {
  const rated = plantedRatings(12, 8, 2, 0.6), gaps = [["user 1", "item 2", ""], ["nobody", "item 3", "NA"]];
  const factorized = async (rows) =>
    (await request({
      task: "factorize",
      method: "modl",
      options: { layout: "triplets" },
      input: csv([RATINGS, ...rows]),
    }))
      .json;
  const { arrays, report } = await factorized([...gaps, ...rated]);
  assert.deepEqual(arrays, (await factorized(rated)).arrays);
  assert.match(report.warnings[0], /Skipped 2 row.* from row 2/);
  await assert.rejects(factorized(gaps), { kind: "content", message: /no value in column 3/ });

  const model = await recommender(rated), { predictions } = await predictPairs(model, gaps);
  assert.equal(predictions.length, 2);
  for (const blank of ["", "?"]) {
    const asked = [RATINGS, ...gaps.map(([user, item]) => [user, item, blank])];
    assert.deepEqual((await predict(model, asked)).predictions, predictions);
  }
});

testEngine("a recommender that starts from one rating chooses its settings once it has more", async () => {
  const model = await recommender([["a", "b", 4]]);
  assert.deepEqual((await predictPairs(model, [["a", "b"], ["c", "d"]])).predictions, [4, 4]);
  const { report } =
    (await request({ task: "update", model, input: csv([RATINGS, ...plantedRatings(80, 50, 3, 0.5)]) })).json;
  assert.ok(report.rank >= 3 && report.hold_out_rmse < 0.5, JSON.stringify(report));
});

testEngine("slrm finds its columns by name, or by position with or without the target", async () => {
  const rows = rowsOf(planted(60, 5, 2, { noise: 0.01 }).matrix), table = [["a", "price", "b", "c", "d"], ...rows];
  const model = await train({ method: "slrm", options: { target: "price" }, input: csv(table) });
  const withoutTarget = (row) => row.toSpliced(1, 1);
  for (const asked of [table, table.map((row) => withoutTarget(row).reverse()), rows, rows.map(withoutTarget)]) {
    assertClose((await predict(model, asked)).predictions, rows.map((row) => row[1]), 0.15);
  }
  await assert.rejects(predict(model, table.map((row) => row.slice(1))), { kind: "content", message: /"a"/ });
  await assert.rejects(train({ method: "slrm", options: { target: "prise" }, input: csv(table) }), {
    kind: "option",
    message: /price/,
  });
});

testEngine("a model with a tensor missing or cut short, or without its state, is refused or still works", async () => {
  for (const example of [...ofNmf, ...ofIncomplete].filter(({ model }) => model)) {
    const sound = await workspace.models.load(await train(example.model));
    const entry = CATALOG.find(({ task, name }) => task === example.task && name === example.method);
    const run = async (model) =>
      entry.run({ model, options: {}, input: await inputOf(example.input(1)), progress() {}, warn() {} });
    await run(sound);
    const damages = [{ state: undefined, options: { layout: sound.options.layout } }];
    for (const [name, { data }] of Object.entries(sound.tensors)) {
      for (const tensor of [undefined, { shape: [1], data: data.slice(0, 1) }]) {
        damages.push({ tensors: { ...sound.tensors, [name]: tensor } });
      }
    }
    const outcomes = [];
    for (const damage of damages) {
      outcomes.push(await run({ ...sound, ...damage }).then(() => "works", (error) => error.kind ?? error));
    }
    assert.deepEqual(outcomes.filter((outcome) => outcome !== "works" && outcome !== "content"), []);
    assert.equal(outcomes[0], "content");
  }
});
