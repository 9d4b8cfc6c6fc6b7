import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { parquetWriteBuffer } from "hyparquet-writer";
import { Refusal } from "../../engine/refusal.ts";
import { assertRefused, inputOf, zipOf } from "../support/formats.js";
import { between, forAll } from "../support/properties.js";
import { workbookOf } from "../support/workbooks.js";

const sheetOf = (rows, more) => workbookOf([{ rows, ...more }]);
const parquetOf = ([names, ...rows], { types = [], ...options } = {}) => {
  const columnData = names.map((name, at) => ({ name, data: rows.map((row) => row[at]), type: types[at] }));
  return Buffer.from(parquetWriteBuffer({ columnData, ...options }));
};
const csvOf = (rows) =>
  rows.map((row) => row.map((cell) => typeof cell === "string" ? `"${cell.replaceAll('"', '""')}"` : cell)).join("\n");
const valuesOf = async (input, options) => [...(await input.matrix(options)).matrix.data];
const TABLE = [["name", "a", "b"], ["x", 1.5, 2], ["y", 3, 4], ["z", 5, 7]];

/** The CSV that impute answers with, when it fills nothing. */
async function asText(input) {
  const { matrix, filledWith } = await input.gappyTable();
  return Buffer.concat([...filledWith(matrix.data).content]).toString();
}

Deno.test("a sheet and a Parquet file give what their CSV gives, to every reader", async () => {
  const word = fc.string({ unit: fc.constantFrom(...'ab,;"\n é語<&') }).map((text) => `w${text}w`);
  const number = between(-1e6, 1e6).map((value) => value / 1000);
  const rows = fc.array(fc.tuple(word, word, fc.option(number), number), { minLength: 2, maxLength: 8 });
  const readers = [
    [["name", "kind", "a", "b"], (input) => input.matrix({ allowMissing: true })],
    [["user", "item", "weight", "rating"], (input) => input.triplets()],
    [["item", "user", "a", "b"], (input) => input.users()],
    [["text", "label", "a", "b"], (input) => input.texts({ labelled: true })],
  ];
  await forAll(15, rows, async (rows) => {
    for (const [header, read] of readers) {
      const table = [header, ...rows], expected = await read(inputOf(csvOf(table)));
      const parquet = parquetOf(table, { types: ["STRING", "STRING", "DOUBLE", "DOUBLE"], rowGroupSize: 3 });
      for (const file of [sheetOf(table), parquet]) assert.deepEqual(await read(inputOf(file)), expected);
    }
  });
  for (const file of [sheetOf(TABLE), parquetOf(TABLE)]) {
    for (const packed of [gzipSync(file), await zipOf({ table: file })]) {
      assert.deepEqual(await valuesOf(inputOf(packed)), [1.5, 2, 3, 4, 5, 7]);
    }
  }
});

Deno.test("a sheet's dates, formulas, title and merged cells", async () => {
  const rows = [
    ["Sales"],
    [],
    ["day", "shop", "open", "sum"],
    [{ days: 45352 }, "north", true, { formula: "0.1+0.2", value: 0.1 + 0.2 }],
    [{ days: 45352.6041666666 }, null, false, { error: "#N/A" }],
    [{ days: 0.5 }, "south", true, { formula: "A1" }],
  ];
  const input = inputOf(sheetOf(rows, { merged: ["A1:D1", "B4:B5"] }));
  assert.equal(
    await asText(input),
    "Sales,,,\n,,,\nday,shop,open,sum\n2024-03-01,north,TRUE,0.3\n2024-03-01 14:30:00,north,FALSE,#N/A\n12:00:00,south,TRUE,\n",
  );
  for (const said of [/Skipped 1 row/, /B4:B5/, /without saved values, from cell D6/, /as a CSV/]) {
    assert.match(input.warnings.join(), said);
  }
  const early = workbookOf([{ rows: [["day", "a"], [{ days: 1 }, 1], [{ days: 2 }, 5]] }], { date1904: true });
  assert.deepEqual((await inputOf(early).matrix()).rowNames, ["1904-01-02", "1904-01-03"]);
  const failed = sheetOf([...TABLE, [], ["w", 1, { error: "#DIV/0!" }]]);
  await assertRefused(inputOf(failed).gappyTable(), "content", /row 6, column 3.*#DIV\/0!/);
});

Deno.test("the first visible table is read, unless sheet picks another", async () => {
  const file = workbookOf([
    { title: "old", rows: [[9, 9], [9, 9]], state: "hidden" },
    { title: "cover", rows: [["Report"], ["by the lab"]] },
    { title: "R&D é", rows: TABLE },
    { title: "2", rows: [[8, 1], [6, 3]] },
  ]);
  const input = inputOf(file);
  assert.deepEqual(await valuesOf(input), [1.5, 2, 3, 4, 5, 7]);
  assert.match(input.warnings[0], /Read "R&D é" of the sheets/);
  for (const [sheet, first] of [["r&d é", 1.5], ["1", 9], ["2", 8]]) {
    assert.equal((await valuesOf(inputOf(file, {}, { sheet })))[0], first);
  }
  await assertRefused(inputOf(file, {}, { sheet: "5" }).matrix(), "option", /"old", "cover"/);
  await assertRefused(inputOf("1,2", {}, { sheet: "1" }).matrix(), "option", /xlsx/);
  await assertRefused(inputOf(sheetOf([[null]])).matrix(), "content", /empty/);
});

Deno.test("Parquet's types, its numbered columns, and the index of pandas", async () => {
  const rows = [
    ["7", "when", "id", "ok", "__index_level_0__"],
    [0.1, new Date("2024-03-01"), 2n ** 62n + 1n, true, 5],
    [null, new Date("2024-03-01T14:30Z"), 2n, false, 9],
  ];
  const kvMetadata = [{ key: "pandas", value: '{"index_columns":["__index_level_0__"]}' }];
  assert.equal(
    await asText(inputOf(parquetOf(rows, { types: ["FLOAT"], kvMetadata }))),
    ",7,when,id,ok\n5,0.1,2024-03-01,4611686018427387905,True\n9,,2024-03-01 14:30:00,2,False\n",
  );
  assert.deepEqual((await inputOf(parquetOf([["3", "1"], [4, 2], [1, 5]])).matrix()).columnNames, ["3", "1"]);
});

Deno.test("small files that unpack to much are refused", async () => {
  const far = sheetOf(TABLE, { moreRows: '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>' });
  await assertRefused(inputOf(far).matrix(), "limit", /nearly all empty/);
  const repeated = [["a", "b"], ...Array(200).fill(["long ".repeat(200), 1])];
  for (const file of [sheetOf(repeated), parquetOf(repeated)]) {
    await assertRefused(inputOf(file, { unpackedBytes: 1e5 }).matrix(), "limit", /unpacks to more/);
  }
});

Deno.test("a damaged file is read or refused, and a cut one is refused", async () => {
  for (const file of [sheetOf(TABLE), parquetOf(TABLE)]) {
    await assertRefused(inputOf(file.subarray(0, -30)).matrix(), "content", /damaged or cut-short/);
    await forAll(150, between(0, file.length - 1), between(0, 255), async (at, byte) => {
      await inputOf(Uint8Array.from(file).with(at, byte)).matrix()
        .catch((error) => assert.ok(error instanceof Refusal, error.stack));
    });
  }
});

Deno.test("text that looks like a formula stays text in the CSV that impute answers with", async () => {
  const input = await inputOf(await sheetOf([["name", "a", "b"], ["=1+1", -1.5, 2], ["y", 3, 4]]));
  assert.equal(await asText(input), "name,a,b\n'=1+1,-1.5,2\ny,3,4\n");
});
