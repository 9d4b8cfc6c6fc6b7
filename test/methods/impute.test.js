/** Tables as people keep them: categories, units, long tails, and very few rows. */
import assert from "node:assert/strict";
import { Random } from "../../engine/linalg/random.ts";
import { testEngine } from "../support/backends.js";
import { request } from "../support/requests.js";

const lines = (rows) => rows.map((cells) => cells.join(";")).join("\n");

async function imputed(rows, options) {
  const { bytes, report } = await request({ task: "impute", options, input: lines(rows) });
  const filled = `${bytes}`.split("\n").map((line) => line.split(";"));
  return { filled, report, warnings: (report.warnings ?? []).join("\n") };
}

testEngine("categories fill numbers, and fill=all fills categories", async () => {
  const random = new Random(1);
  const truth = Array.from(
    { length: 90 },
    (_, at) => [["None", "car", "van"][at % 3], ([0, 50, 20][at % 3] + random.normal()).toFixed(1)],
  );
  const sent = [["kind", "size"], ...truth.map((row, at) => at < 6 ? row.with(at % 2, "") : row)];
  const plain = await imputed(sent);
  for (const at of [1, 3, 5]) assert.ok(Math.abs(plain.filled[at + 1][1] - truth[at][1]) < 4);
  assert.match(plain.warnings, /3 gap\(s\) stay .*"kind".*fill=all/);
  assert.equal(plain.filled[1][0], "");

  const { filled, report, warnings } = await imputed(sent, { fill: "all" });
  assert.deepEqual([filled[1][0], filled[3][0], filled[5][0], report.filled, warnings], ["None", "van", "car", 6, ""]);
  assert.ok(report.hold_out_accuracy > 0.8 && report.accuracy_of_commonest < 0.4);
});

testEngine("a held-out category does not give itself away", async () => {
  const random = new Random(2);
  const rows = Array.from(
    { length: 600 },
    (_, at) => [at === 9 ? "" : "xyz"[random.integer(3)], "pq"[random.integer(2)]],
  );
  const { report, filled } = await imputed([["first", "second"], ...rows], { fill: "all" });
  assert.ok(report.hold_out_accuracy < 0.5, `${report.hold_out_accuracy}`);
  assert.match(filled[10][0], /^[xyz]$/);
});

testEngine("a fill is written as its column is, and could be one of its values", async () => {
  const columns = {
    share: [(x) => `${(100 * x).toFixed(1)}%`, /^\d\d?\.\d%$/],
    year: [(x) => 1950 + Math.round(30 * x), /^19[5-8]\d$/],
    flag: [(x) => x > 0.5 ? 1 : -1, /^-?1$/],
    stars: [(x) => Math.round(8 * x) / 2, /^\d(\.5)?$/],
    mass: [(x) => `${(50 + 30 * x).toFixed(2)} kg`, /^\d\d\.\d\d kg$/],
    price: [(x) => `$${(100 * Math.round(1000 + 900 * x)).toLocaleString("en")}`, /^\$1\d\d,\d00$/],
    fee: [(x) => `${Math.round(500 * x)} €`, /^\d+ €$/],
    phone: [(x) => 7700900000 + Math.round(99999 * x), /^$/],
  };
  const random = new Random(3);
  const rows = Array.from({ length: 80 }, (_, row) => {
    const x = random.integer(1000) / 1000;
    return Object.values(columns).map(([write], column) => row > 9 && row % 10 === column ? "" : write(x));
  });
  const { filled, warnings } = await imputed([Object.keys(columns), ...rows, rows[0].map(() => "")]);
  rows.forEach((cells, row) =>
    Object.values(columns).forEach(([, form], column) => {
      if (cells[column] === "") assert.match(filled[row + 1][column], form);
      else assert.equal(filled[row + 1][column], `${cells[column]}`);
    })
  );
  assert.equal(filled[81].join(""), "");
  assert.match(warnings, /7 gap\(s\) stay in ids[^]*from row 82, and stay empty/);
});

testEngine("fills keep the types of JSON and the quotes of CSV", async () => {
  const truth = Array.from(
    { length: 24 },
    (_, at) => at % 2 ? { n: 1, s: "2", b: true, c: 'a, "b"' } : { n: 5, s: "7", b: false, c: "z" },
  );
  const sent = truth.map((row, at) => at < 4 ? { ...row, ["nsbc"[at]]: null } : row);
  const { json } = await request({ task: "impute", options: { fill: "all" }, input: JSON.stringify(sent) });
  assert.deepEqual(json, truth);
  const text = `n,c\n${'1,"a, ""b"""\n5,z\n'.repeat(9)}`;
  const { bytes } = await request({ task: "impute", options: { fill: "all" }, input: `${text}1,\n` });
  assert.equal(`${bytes}`, `${text}1,"a, ""b"""\n`);
});

testEngine("a skewed column is filled by its logarithm only where that is better", async () => {
  const random = new Random(4);
  const xs = Array.from({ length: 200 }, () => random.normal());
  const tableOf = (row) => [["x", "y"], ...xs.map((x, at) => at % 10 === 5 ? [row(x)[0], ""] : row(x))];
  const curved = await imputed(tableOf((x) => [x, Math.exp(2 * x)]));
  assert.deepEqual(curved.report.logarithmic, ["y"]);
  xs.forEach((x, at) => assert.ok(Math.abs(x) > 2 || Math.abs(Math.log(curved.filled[at + 1][1]) - 2 * x) < 0.05));
  const straight = await imputed(tableOf((x) => [5 - Math.exp(x), Math.exp(x)]));
  assert.equal(straight.report.logarithmic, undefined);
});

testEngine("a guess below zero in a positive column does not become the column's least value", async () => {
  const random = new Random(6);
  const rows = Array.from({ length: 200 }, (_, at) => [at % 4, Math.round(50 - 6 * (at % 4) + 8 * random.normal())]);
  const { filled } = await imputed([["siblings", "age"], [3, 1], ...rows, [9, ""]]);
  assert.ok(filled.at(-1)[1] > 2 && filled.at(-1)[1] < 15, filled.at(-1)[1]);
});

testEngine("a few rows are enough for an exact rule, and a fill that the range stops is pointed out", async () => {
  for (const seed of [0, 1, 2, 3]) {
    const { filled } = await imputed([["a", "b"], [1, 2], [2, 4], [3, ""], [4, 8]], { seed });
    assert.equal(filled[3][1], "6");
  }
  const line = Array.from({ length: 30 }, (_, a) => [a / 2, a]);
  const { filled, warnings } = await imputed([["a", "b"], ...line, [25, ""]]);
  assert.equal(filled[31][1], "29");
  assert.match(warnings, /outside the known range of column "b"/);
});

testEngine(
  "few rows of many columns take the subspace, with a column that is constant and one that is empty",
  async () => {
    const random = new Random(5);
    const cellOf = (row, at) => at === 7 || at % 50 === row ? "" : at === 1 ? 3 : random.normal().toFixed(2);
    const header = Array.from({ length: 300 }, (_, at) => `c${at}`);
    const { filled, report } = await imputed([
      header,
      ...[0, 1, 2, 3, 4].map((row) => header.map((_, at) => cellOf(row, at))),
    ]);
    assert.deepEqual([report.ridge, report.filled, filled[2][1], filled[2][7]], [undefined, 30, "3", ""]);
    assert.match(report.warnings.join(), /no better than each column's mean/);
  },
);
