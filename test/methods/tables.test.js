import assert from "node:assert/strict";
import { startEngine } from "../../engine/mod.ts";
import { Random } from "../../engine/linalg/random.ts";
import { flats } from "../support/flats.js";
import { rowsOf } from "../support/parts.js";
import { planted } from "../support/planted.js";
import { request } from "../support/requests.js";
import { csv } from "../support/uploads.js";

await startEngine({ backend: "wasm" });

const without = (rows, ...names) => rows.map((row) => row.filter((_, at) => !names.includes(rows[0][at])));
const columnOf = ([header, ...rows], name) => rows.map((row) => row[header.indexOf(name)]);
const rmse = (found, truth) => Math.hypot(...found.map((value, row) => value - truth[row])) / Math.sqrt(found.length);
const learn = (rows, options) => request({ task: "train", method: "auto", options, input: csv(rows) });
const ask = (task, { json }, rows) => request({ task, model: json.name, input: csv(rows) });
const warnings = ({ report }) => report.warnings.join(" ");

const fresh = flats(300, { seed: 1, extra: 8 });
const prices = await learn(without(flats(250, { extra: 8 }), "sale"), { target: "price" });

Deno.test("a price that is not linear is found among columns of noise, and the card says how well", async () => {
  const { json } = await ask("predict", prices, without(fresh, "price")), { metrics } = prices.json;
  // The noise is 5, and the best linear rule is off by 65.
  const error = rmse(json.predictions, columnOf(fresh, "price"));
  assert.ok(error < 10, `${error}`);
  assert.ok(Math.abs(Math.log(metrics.hold_out_rmse / error)) < 0.4, `${metrics.hold_out_rmse} for ${error}`);
  assert.equal(metrics.chosen, "kernel");
  assert.ok(!metrics.columns.includes("id"));
  assert.deepEqual(json.ids.id, columnOf(fresh, "id"));
});

Deno.test("columns are matched by name, and strange values are pointed out", async () => {
  const plain = await ask("predict", prices, fresh);
  assert.doesNotMatch(warnings(plain), /never seen|far outside/);
  const reversed = await ask("predict", prices, fresh.map((row) => row.toReversed()));
  assert.deepEqual(reversed.json.predictions, plain.json.predictions);
  const one = (district, area = 50) => ask("predict", prices, [fresh[0], fresh[1].with(3, district).with(1, area)]);
  const [unseen, empty] = [await one("moon"), await one("")];
  assert.match(warnings(unseen), /"district" has values never seen.*"moon"/);
  assert.deepEqual(unseen.json.predictions, empty.json.predictions);
  assert.match(warnings(await one("north", 5000)), /"area" lies far outside/);
  await assert.rejects(ask("predict", prices, without(fresh, "age")), /needs a column "age"/);
  await assert.rejects(ask("classify", prices, fresh), /is for predict/);
});

Deno.test("text is a class, and is learnt in spite of gaps", async () => {
  const model = await learn(without(flats(200, { gaps: 0.1 }), "price"), { target: "sale" });
  const { results } = (await ask("classify", model, fresh)).json, truth = columnOf(fresh, "sale");
  assert.ok(results.filter(({ label }, row) => label === truth[row]).length > 0.88 * truth.length);
  assert.ok(model.json.metrics.recall.every((share) => share > 0.7));
  await assert.rejects(ask("predict", model, fresh), /is for classify/);
});

Deno.test("a rare class that is hardly found is pointed out, and class_weight=balanced finds it", async () => {
  const random = new Random(0);
  const draw = (count, every) => [
    ["x", "fault"],
    ...Array.from({ length: count }, (_, row) => Number(row % every === 0))
      .map((fault) => [(random.normal() + 1.3 * fault).toFixed(3), fault]),
  ];
  const rows = draw(300, 15), options = { target: "fault", target_kind: "class" };
  assert.match(warnings(await learn(rows, options)), /hardly finds.*"1".*class_weight=balanced/);
  const { results } =
    (await ask("classify", await learn(rows, { ...options, class_weight: "balanced" }), draw(600, 2))).json;
  // The best possible is 0.74 for each class.
  for (const own of [0, 1]) {
    assert.ok(results.filter(({ label }, row) => row % 2 !== own && label === String(own)).length > 0.6 * 300);
  }
});

Deno.test("slrm wins where few rows have a target, and a table without a header may lack that column", async () => {
  const rows = rowsOf(planted(240, 40, 3, { noise: 0.3, missing: 0.5 }).matrix), unseen = rows.slice(200);
  const seen = rows.slice(0, 200).map((row, at) => at < 40 ? row : row.with(1, ""));
  const model = await learn(seen, { target: 2 });
  const slrm = await request({ task: "train", method: "slrm", options: { target: 2 }, input: csv(seen) });
  const [ours, short, theirs] = [
    await ask("predict", model, unseen),
    await ask("predict", model, unseen.map((row) => row.toSpliced(1, 1))),
    await ask("predict", slrm, unseen),
  ].map(({ json }) => json.predictions);
  assert.deepEqual(short, ours);
  assert.equal(model.json.metrics.chosen, "slrm");
  assert.ok(rmse(ours, theirs) < 1e-6);
});

Deno.test("what cannot be learnt is doubted or refused", async () => {
  const rows = flats(100, { extra: 3 });
  assert.match(warnings(await learn(rows, { target: "x0" })), /no better than always answering the mean/);
  await assert.rejects(learn(rows, {}), /set the option target/);
  await assert.rejects(learn(rows, { target: "prize" }), /Did you mean "price"/);
  await assert.rejects(learn(rows, { target: "price", class_weight: "balanced" }), /target_kind=class/);
  await assert.rejects(learn(rows, { target: "sale", target_kind: "number" }), /"sale"/);
  await assert.rejects(learn(rows.slice(0, 4), { target: "price" }), /5 rows with a target/);
});
