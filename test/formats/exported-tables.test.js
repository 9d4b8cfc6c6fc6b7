/** Tables with ids, dates and categories among their numbers, and the same tables written back. */
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fc from "fast-check";
import { Refusal } from "../../engine/refusal.ts";
import { encodeNpy, encodeNpyStrings } from "../../src/formats/npy.ts";
import { assertRefused, inputOf, written, zipOf } from "../support/formats.js";
import { rowsOf } from "../support/parts.js";
import { between, forAll } from "../support/properties.js";

async function read(content, options) {
  const input = inputOf(content, {}, options);
  const { matrix, rowNames, columnNames } = await input.matrix();
  return { values: rowsOf(matrix), rowNames, columnNames, said: input.warnings.join(" ") };
}

const exported = (id) => `taken,${id},a,site,b,notes\n2025-03-01,17,1.5,north,2,\n2025-03-01,4,3,south,4.5,\n`;

Deno.test("ids, dates and categories are not data, and each is named in a warning", async () => {
  for (const id of ["customer_id", "CustomerID", "userid", "Order No", "patient", "id_client", "zip"]) {
    const { said, ...found } = await read(exported(id));
    assert.deepEqual(found, { values: [[1.5, 2], [3, 4.5]], rowNames: ["17", "4"], columnNames: ["a", "b"] }, id);
    for (const title of [id, "taken", "site", "notes"]) assert.ok(said.includes(`"${title}"`), `${title} in ${said}`);
  }
  for (const title of ["paid", "humid", "uv_index", "NO2", "time"]) {
    assert.deepEqual((await read(exported(title))).columnNames, [title, "a", "b"]);
  }
  assert.deepEqual((await read("a,created_at\n1,1735000000\n2,1735000060")).columnNames, ["a"]);
  assert.deepEqual((await read("5.1,3.5,setosa\n4.9,3,setosa")).values, [[5.1, 3.5], [4.9, 3]]);
  assert.deepEqual((await read("a,site\n1,north\n2,north")).values, [[1], [2]]);
  assert.deepEqual((await read("sample_id,a\n7,1\n9,2\nTotal,3")).rowNames, ["7", "9"]);
  const counted = ["t,a", ...Array.from({ length: 10 }, (_, row) => `${50 + 3 * row},${row % 3}`)].join("\n");
  assert.match((await read(counted)).said, /"t" looks like ids/);
  await assertRefused(read("a,b\n1,n.d.\n2,n.d.\n3,n.d.\n4,5\n5,6"), "content", /row 2, column 2/);
  await assertRefused(read("a,b\nx1,y\nx2,y", { header: true }), "content", /no columns of numbers/);
});

Deno.test("columns, header and row_names overrule each guess, and a model's columns are always data", async () => {
  const table = exported("user_id");
  assert.deepEqual((await read(table, { columns: "b,2" })).values, [[2, 17], [4.5, 4]]);
  assert.deepEqual((await read(table, { row_names: "site" })).rowNames, ["north", "south"]);
  for (const options of [{ row_names: "none" }, { modelColumns: ["a", "b", "user_id"] }]) {
    assert.deepEqual((await read(table, options)).columnNames, ["user_id", "a", "b"]);
  }
  assert.deepEqual((await read("7,3\n1,2", { header: true })).columnNames, ["7", "3"]);
  assert.equal((await read("400,410,420,430\n1,3,2,5", { header: false })).values.length, 2);
  await assertRefused(read(table, { columns: "c" }), "option", /received "c". The table has "taken", "user_id"/);
  await assertRefused(read(table, { columns: "a,site" }), "content", /row 2, column 4 \("site"\), must be a number/);
  const array = Buffer.concat(encodeNpy({ shape: [1, 1], data: Float32Array.of(1) }));
  await assertRefused(read(array, { columns: "1" }), "option", /for CSV and JSON tables/);
});

Deno.test("a first row of wavelengths is a header, and a doubtful one is pointed out", async () => {
  const body = "\n.1,.5,.2,.9,.3,.4\n.2,.4,.1,.8,.5,.3\n.3,.6,.3,.7,.4,.5";
  for (
    const header of [
      "400,410,420,430,440,450",
      "4000,3998.07,3996.14,3994.22,3992.29,3990.36",
      "443,490,560,665,705,842",
    ]
  ) {
    const { columnNames, said } = await read(header + body);
    assert.deepEqual(columnNames, header.split(","));
    assert.match(said, /header=false/);
  }
  const doubtful = await read("1,2,3,4\n7,1,9,2\n0,5,2,8");
  assert.equal(doubtful.values.length, 3);
  assert.match(doubtful.said, /header=true/);
});

const dozen = (header, rowOf) => [header, ...Array.from({ length: 12 }, (_, row) => rowOf(row))].join("\n");

Deno.test("numbers that may be ids or dates are left out or pointed out, in any column", async () => {
  const cases = [
    ["day", (row) => 20250301 + row, /named by "day"/],
    ["period", (row) => 202501 + row % 3, /"period" \(dates\)/],
    ["timestamp", (row) => 1735000000.25 + row, /named by "timestamp"/],
    ["MEMBERID", (row) => row * row, /named by "MEMBERID"/],
    ["Kundennummer", (row) => 400_000 + row * 7919 % 1000, /"Kundennummer" looks like ids/],
    ["customer", (row) => row % 4, /"customer" looks like ids/],
    ["n", (row) => 1 + row * 5 % 12, /"n" looks like ids/],
    ["day", (row) => row % 7, /^$/],
  ];
  for (const [title, valueOf, expected] of cases) {
    assert.match((await read(dozen(`a,${title},b`, (row) => [row / 8, valueOf(row), row % 3]))).said, expected);
  }
});

Deno.test("numbers in a header are not taken for a sample without a word", async () => {
  const valuesOf = (count) => (row) => Array.from({ length: count }, (_, column) => (1 + (row + column) * 7 % 9) / 16);
  assert.equal((await read(dozen("400,410,420,430,protein", valuesOf(5)))).columnNames.at(-1), "protein");
  assert.deepEqual((await read(",0,1\n7,1,5\n3,2,4")).rowNames, ["7", "3"]);
  for (const header of ["450,550", "0,1"]) assert.match((await read(dozen(header, valuesOf(2)))).said, /header=true/);
  await assertRefused(read(dozen("450,550,protein", valuesOf(3))), "content", /header=true/);
  await assertRefused(read('{"a":{"0":1},"b":{"0":2}}'), "content", /orient="records"/);
});

Deno.test("a last row of sums or means is left out, and any other summary is pointed out", async () => {
  const body = "shop,a,b,All\nx,1,2,3\ny,3,8,11\n";
  for (const last of ["All,4,10,14", "Average,2,5,7", "Total,4,5,14"]) {
    const { rowNames, said } = await read(body + last);
    assert.deepEqual(rowNames, ["x", "y"], last);
    assert.match(said, /last column .* "All"/);
  }
  const { rowNames, said } = await read(`${body}Total,9,9,18`);
  assert.equal(rowNames.length, 3);
  assert.match(said, /"Total", does not add up/);
});

Deno.test("a log's time or row number is no id, and a guess at the columns of ratings is told", async () => {
  const cases = [
    ["date,viewer,hotel,stars\n2025-03-01,7,8,4", ["viewer", "hotel", "stars"]],
    ["id,user_id,page_id,plays\n1,7,8,4", ["user_id", "page_id", "plays"]],
    ["timestamp,visitorid,itemid\n1735000000,7,8", ["visitorid", "itemid"]],
    ["InvoiceNo,StockCode,Quantity,CustomerID\n500,8,4,7", ["CustomerID", "StockCode", "Quantity"]],
    ["date,station,rain,wind\n2025-03-01,7,8,4", ["date", "station", "rain"]],
    [",0,1,2\n0,7,8,4", ["0", "1", "2"]],
  ];
  for (const [form, titles] of cases) {
    const input = inputOf(form);
    assert.deepEqual((await input.triplets()).titles, titles);
    assert.ok(input.warnings.join().includes(`"${titles[0]}" as the user and "${titles[1]}" as the item`), form);
  }
  assert.deepEqual(await inputOf(",viewer\n0,5\n1,6").users(), { ids: ["5", "6"], title: "viewer" });
});

Deno.test("ratings take totals, a grouping row and further columns, and clicks take times", async () => {
  const body = "ann,dune,4\nbob,emma,1\n";
  const rated = [
    `user,item,rating\n${body}Total,,5`,
    `user,item,rating\n${body}Total,all,5`,
    `Who,,How well\nuser,item,rating\n${body}`,
    `user,item,rating\n,,stars\n${body}`,
    `Ids,Ids,Values\nuser,item,rating\n${body}`,
    "day,user,shop,item,rating\n3,ann,x,dune,4\n4,bob,x,emma,1",
    "user,item,timestamp,plays\nann,dune,1735000000,4\nbob,emma,1735000001,1",
  ];
  const clicked = [
    "user,item,when\nann,dune,2025-03-01\nbob,emma,2025-03-02",
    "ann,dune,1735000000\nbob,emma,1735000001",
    "user,item\nann,dune\nbob,emma\nTotal,2",
  ];
  for (const form of [...rated, ...clicked]) {
    const { rowIds, columnIds, values } = await inputOf(form).triplets();
    const expected = rated.includes(form) ? Float32Array.of(4, 1) : undefined;
    assert.deepEqual([rowIds, columnIds, values], [["ann", "bob"], ["dune", "emma"], expected], form);
  }
  assert.equal((await inputOf(`${body}cy,Total Recall,2.5`).triplets()).values.length, 3);
  assert.deepEqual((await inputOf(`a,b,c\n${body}`, {}, { columns: "b,a" }).triplets()).rowIds, ["dune", "emma"]);
  for (
    const form of ["user\nu 1\n007\nu 1", "u 1\n007\nu 1", "day;user_id\n1;u 1\n1;007\n2;u 1", '["u 1","007","u 1"]']
  ) {
    assert.deepEqual((await inputOf(form).users()).ids, ["u 1", "007"], form);
  }
});

function scipyFile(format, parts) {
  const arrayOf = (values) => ({ shape: values.shape ?? [values.length], data: Float64Array.from(values) });
  const members = Object.entries({ shape: [2, 4], ...parts }).map((
    [name, values],
  ) => [name, encodeNpy(arrayOf(values))]);
  return zipOf(Object.fromEntries(
    [["format", encodeNpyStrings([format])], ...members].map((
      [name, pieces],
    ) => [`${name}.npy`, Buffer.concat(pieces)]),
  ));
}

const shaped = (shape, values) => Object.assign(values, { shape });
const SCIPY = {
  csr: { data: [1, 2, 3], indices: [0, 3, 1], indptr: [0, 2, 3] },
  csc: { data: [1, 3, 2], indices: [0, 1, 0], indptr: [0, 1, 2, 2, 3] },
  coo: { data: [1, 2, 3], row: [0, 0, 1], col: [0, 3, 1] },
  bsr: { data: shaped([2, 2, 2], [1, 0, 0, 3, 0, 2, 0, 0]), indices: [0, 1], indptr: [0, 2] },
  dia: { data: shaped([2, 4], [1, 3, 9, 9, 9, 9, 9, 2]), offsets: [0, 3] },
};

Deno.test("SciPy's sparse files are read in each layout", async () => {
  const files = await Promise.all(Object.entries(SCIPY).map(([format, parts]) => scipyFile(format, parts)));
  for (
    const file of [...files, "%%MatrixMarket matrix coordinate unsigned-integer general\n2 4 3\n1 1 1\n1 4 2\n2 2 3"]
  ) {
    assert.deepEqual((await read(file)).values, [[1, 0, 0, 2], [0, 3, 0, 0]]);
    assert.equal((await inputOf(file).sparseMatrix()).columns, 4);
  }
});

Deno.test("a few bytes that declare a vast matrix are refused before it is made", async () => {
  const market = (side) => `%%MatrixMarket matrix coordinate real general\n${side} ${side} 1\n1 1 1`;
  await assertRefused(read(market(16_000)), "limit", /fewer than 1 of/);
  await assertRefused(inputOf(market(1e8)).sparseMatrix(), "limit", /fewer than 1 of/);
  await assertRefused(
    read(JSON.stringify(Array.from({ length: 12_000 }, (_, at) => ({ [`k${at}`]: 1 })))),
    "limit",
    /12000 different keys/,
  );
  await assertRefused(read("[".repeat(50_000) + "]".repeat(50_000)), "content", /nests/);
});

async function withSevens(content) {
  const { matrix, filledWith } = await inputOf(content).gappyTable();
  const asSent = filledWith(matrix.data.map((value) => Number.isNaN(value) ? 7.5 : value));
  return (await written({ kind: "arrays", arrays: {}, asSent })).bytes;
}

Deno.test("a table is written back byte for byte, but for its gaps", async () => {
  const text = 'sep=;\r\nRésultats €\r\n\r\nid;"a";note;b\r\n007;GAP;"x;""y""";1,5\r\n8;2;NA;GAP\r\nTotal;2;;';
  const forms = [
    [text, "7,5", (text) => Buffer.from(`\ufeff${text}`)],
    [text, "7,5", (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
    [text, "7,5", (text) => Buffer.from(text.replace("€", "\x80"), "latin1")],
    ['a,b\n"1,5",GAP\n"2,5",3\n', '"7,5"'],
    ["# a b\n1.0  GAP\n2 3\n", "7.5"],
    ['[{"id":12345678901234567891,"a":1.0,"b":GAP},{"id":2,"a":GAP,"b":3}]', "7.5"],
    ["[1,GAP]\n[2,3]\n", "7.5"],
  ];
  for (const [form, fill, encode = (text) => Buffer.from(text)] of forms) {
    const sent = encode(form.replaceAll("GAP", form.includes("Total") ? "" : "NaN").replace(";NA;", ";ok;"));
    assert.deepEqual(await withSevens(sent), encode(form.replaceAll("GAP", fill).replace(";NA;", ";ok;")), form);
  }
});

Deno.test("filling any table changes its gaps alone", async () => {
  const word = fc.array(fc.constantFrom(...'xé,;"\n\t '), { maxLength: 5 }).map((letters) => `w${letters.join("")}`);
  const row = fc.tuple(word, fc.option(between(-99, 99)), word, between(-99, 99));
  await forAll(
    100,
    fc.array(row, { minLength: 1, maxLength: 5 }),
    fc.constantFrom(",", ";", "\t"),
    async (rows, delimiter) => {
      const cell = (gap) => (value) => typeof value === "string" ? `"${value.replaceAll('"', '""')}"` : value ?? gap;
      const text = (gap) =>
        [["name", "a", "note", "b"], ["w", 1, "w", 2], ...rows].map((cells) => cells.map(cell(gap)).join(delimiter))
          .join("\n");
      assert.equal(`${await withSevens(text(""))}`, text(7.5));
    },
  );
});

Deno.test("any damage to a table is read or refused", async () => {
  const samples = [
    exported("user_id"),
    "user;item;rating\na;b;1,5\nc;d;\nTotal;;1,5",
    '[{"a":1,"b":NaN,"text":"x\\"y"},{"a":[2],"b":3}]',
    '{"user":"a","item":2}\n{"user":"b","item":3}',
    "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n3 1 4\n1 1 2",
    "%%MatrixMarket matrix array integer general\n2 1\n3\n4",
  ];
  const scrap = fc.constantFrom(
    ...',;\t\n" .-#[]{}:\\0e',
    "",
    "",
    "99999",
    "1e999",
    "NA",
    "null",
    "__proto__",
    "sep=",
    "\r",
  );
  const edits = fc.array(fc.tuple(between(0, 90), between(0, 6), scrap), { minLength: 1, maxLength: 4 });
  const text = fc.tuple(fc.constantFrom(...samples), edits).map(([sample, edits]) =>
    edits.reduce(
      (text, [at, cut, added]) => text.slice(0, at % sample.length) + added + text.slice(at % sample.length + cut),
      sample,
    )
  );
  const numbers = fc.array(fc.constantFrom(-1, 0, 1, 2, 3, 0.5, NaN, 1e12), { maxLength: 5 });
  const archive = fc.tuple(fc.constantFrom(...Object.keys(SCIPY)), between(0, 3), numbers).map((
    [format, part, values],
  ) => scipyFile(format, { ...SCIPY[format], [Object.keys(SCIPY[format])[part] ?? "shape"]: values }));
  const options = fc.record({
    header: fc.boolean(),
    columns: fc.constantFrom("1", "2,1", "a", ","),
    row_names: fc.constantFrom("1", "none"),
  }, { requiredKeys: [] });
  const readers = fc.constantFrom("matrix", "sparseMatrix", "gappyTable", "triplets", "users", "texts");
  const content = fc.oneof({ arbitrary: text, weight: 6 }, { arbitrary: archive, weight: 1 });
  await forAll(
    Number(Deno.env.get("FUZZ_RUNS") ?? 600),
    content,
    fc.option(options, { nil: undefined, freq: 2 }),
    readers,
    async (file, options, reader) => {
      try {
        const { matrix, rowNames, filledWith } = await inputOf(await file, {}, options)[reader]() ?? {};
        if (!matrix) return;
        assert.ok(matrix.rows > 0 && matrix.data.length === matrix.rows * matrix.columns);
        assert.equal(rowNames?.length ?? matrix.rows, matrix.rows);
        if (filledWith) assert.ok([...filledWith(matrix.data.map((value) => value || 0)).content].length > 0);
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
      }
    },
  );
});
