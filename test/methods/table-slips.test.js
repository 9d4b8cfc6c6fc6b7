import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { encodeNpy } from "../../src/formats/npy.ts";
import { assertRefused, inputOf } from "../support/formats.js";
import { request, train } from "../support/requests.js";
import { startEngine } from "../../engine/mod.ts";
import { docFiles } from "../examples/lightfield.js";

await startEngine({ backend: "wasm" });

Deno.test("missing=zero reads the gaps of any matrix as 0, and a refusal names it", async () => {
  const forms = [
    "name,a,b\nx,1,\ny,NA,4",
    "[[1,null],[null,4]]",
    Buffer.concat([...encodeNpy({ shape: [2, 2], data: Float32Array.of(1, NaN, NaN, 4) })]),
    "%%MatrixMarket matrix coordinate real general\n2 2 3\n1 1 1\n1 2 nan\n2 2 4",
  ];
  for (const form of forms) {
    const input = inputOf(form, {}, { missing: "zero" });
    assert.deepEqual([...(await input.matrix()).matrix.data], [1, 0, 0, 4]);
    assert.deepEqual([...(await (await input.rows()).read(0, 2)).data], [1, 0, 0, 4]);
    assert.deepEqual([...(await input.mixedTable()).columns[0].values], [1, 0]);
    const asked = { task: "factorize", method: "nmf", input: form };
    await assertRefused(request({ ...asked, options: { rank: 1 } }), "content", /impute.*missing=zero/);
    const { json } = await request({ ...asked, options: { rank: 1, missing: "zero" } });
    assert.ok(Math.abs(json.arrays.w[1][0] * json.arrays.h[0][1] - 4) < 0.05);
  }
});

Deno.test("a slip in the first record is refused, not dropped as a header or as units", async () => {
  const rest = "\nbob,heat,4\nann,jaws,3\nu7,i9,2";
  for (const first of ["cy,up,#DIV/0!", "cy,up,#VALUE!", "ann,up,n.d.", "cy,heat,?", "u12,i3,five"]) {
    await assertRefused(inputOf(first + rest).triplets(), "content", /row 1, column 3.*must be a number/);
    await assertRefused(inputOf(`user,item,rating\n${first}${rest}`).triplets(), "content", /row 2, column 3/);
  }
  assert.deepEqual((await inputOf(`who,what,much${rest}`).triplets()).titles, ["who", "what", "much"]);
  await assertRefused(inputOf("x,#DIV/0!\ny,2\nz,3").matrix(), "content", /row 1, column 2/);
  await assertRefused(inputOf("name,a\nx,#REF!\ny,2\nz,3").matrix(), "content", /row 2, column 2/);
});

Deno.test("dates do not stand in for a missing column of ids", async () => {
  for (const header of ["user,rating,date", "item,rating,day"]) {
    for (const date of ["2024-03-01", "1709251200"]) {
      const table = `${header}\na,4,${date}\nb,3,${date}`;
      await assertRefused(inputOf(table).triplets(), "content", /holds dates/);
      assert.deepEqual((await inputOf(table, {}, { columns: "1,3,2" }).triplets()).columnIds, [date]);
    }
  }
});

Deno.test("each user is answered once, and CSV answers keep the titles of the ids", async () => {
  const lines = Array.from({ length: 40 }, (_, at) => `c${at % 8},s${at % 7},${1 + at % 5}`);
  const input = `customer_id,sku,stars\n${lines.join("\n")}`;
  const learning = { method: "modl", input, options: { layout: "triplets", rank: 1, lambda: 1 } };
  const model = await train(learning);
  const { json } = await request({ task: "recommend", model, input });
  assert.deepEqual(json.results.map(({ user }) => user), lines.slice(0, 8).map((line) => line.slice(0, 2)));
  const csvOf = async (asked) =>
    String((await request({ ...asked, options: { ...asked.options, format: "csv" } })).bytes);
  assert.match(await csvOf({ task: "recommend", model, input }), /^"customer_id","place","sku"/);
  assert.match(await csvOf({ task: "predict", model, input }), /^"customer_id","sku","prediction"/);
  const options = { ...learning.options, arrays: "column_bias" };
  assert.match(await csvOf({ ...learning, task: "factorize", options }), /^"sku"/);
});

Deno.test("rectify does not warn of the columns that it asks for", async () => {
  const { report } = await request({
    task: "rectify",
    options: { views: "3x3" },
    input: docFiles["views.zip"],
    side: { points: docFiles["points.csv"] },
  });
  assert.deepEqual(report.warnings, []);
});
