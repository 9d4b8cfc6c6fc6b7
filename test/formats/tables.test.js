import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { Refusal } from "../../engine/refusal.ts";
import { assertRefused, inputOf } from "../support/formats.js";

async function read(content, options) {
  const { matrix: { rows, columns, data }, rowNames, columnNames } = await inputOf(content).matrix(options);
  const values = Array.from({ length: rows }, (_, row) => [...data.subarray(row * columns, (row + 1) * columns)]);
  return { values, rowNames, columnNames };
}

const utf16 = (text) => Buffer.from(text, "utf16le");
const values = [[1.5, -2], [1234.25, 0.003]];
const named = "sample,Größe,€\ns1,1.5,-2\ns2,1234.25,3e-3\n";

Deno.test("a named table reads the same however it was saved", async () => {
  const european = named.replaceAll(",", ";").replaceAll(".", ",");
  const forms = {
    named,
    "byte-order mark": `\ufeff${named}`,
    "CRLF": named.replaceAll("\n", "\r\n"),
    "CR": named.replaceAll("\n", "\r"),
    "UTF-16 with tabs": utf16(`\ufeff${named.replaceAll(",", "\t")}`),
    "UTF-16 big-endian, no mark": utf16(named).swap16(),
    "Windows-1252, decimal commas": Buffer.from(european.replace("€", "\x80"), "latin1"),
    "thousands": european.replace("1234", "1.234"),
    "quoted thousands": named.replace("1234.25", '"1,234.25"'),
    "narrow spaces and minus signs": european.replace("1234", "1\u202f234").replace("-2", "−2"),
    "sep=": `sep=;\n${european}`,
    "title and empty rows": `Results\n\n${named.replace("\ns2", "\n,,\ns2")}\n,,\n`,
    "padded title": `Results,,\n,,\n${named}`,
    "title with commas": `Results, March, final\n\n${named}`,
    "units below": named.replace("\n", "\n,cm,EUR\n"),
    "groups above": `Who,What,What\n${named}`,
    "units in cells": named.replace("1.5,-2", "1.5 cm,€-2").replace("1234.25,", "1234.25 cm,€"),
    "totals": `${named}Total,1235.75,-1.997`,
    "trailing delimiters": named.replaceAll("\n", ",\n"),
    "pasted at B2": `,,,\n${named.replace(/^(?=.)/gm, ",")}`,
    "spaces after commas": named.replaceAll(",", ", "),
    "all quoted": named.replace(/[^,\n]+/g, '"$&"'),
    "R": named.replace("sample,", "").replaceAll(",", " "),
    "gzip": gzipSync(named),
    "JSON records": '[{"id":"s1","Größe":1.5,"€":-2},{"€":0.003,"Größe":1234.25,"id":"s2"}]',
    "JSON Lines": '{"id":"s1","Größe":1.5,"€":-2}\n\n{"id":"s2","Größe":1234.25,"€":0.003}\n',
  };
  for (const [form, content] of Object.entries(forms)) {
    assert.deepEqual(await read(content), { values, rowNames: ["s1", "s2"], columnNames: ["Größe", "€"] }, form);
  }
});

Deno.test("a table without names keeps every row and column", async () => {
  const forms = [
    "1.5,-2\n1234.25,0.003",
    "1,5;-2\n1234,25;0,003",
    "A title\n1.5\t-2\n1234.25\t.003",
    "  1.5e+00  -2.0e+00\n1234.25 3e-3\n",
    JSON.stringify(values, null, 2),
    "[1.5,-2]\n[1234.25,0.003]",
    "%%MatrixMarket matrix array real general\n% note\n2 2\n1.5\n1234.25\n-2\n0.003\n",
  ];
  for (const form of forms) {
    assert.deepEqual(await read(form), { values, rowNames: undefined, columnNames: undefined }, form);
  }
  assert.deepEqual((await read("x\n1\n2")).values, [[1], [2]]);
  assert.deepEqual((await read("0,1,2\n3,4,5")).values, [[0, 1, 2], [3, 4, 5]]);
  assert.deepEqual((await read("a,1,2,3\nb,2,7,1")).rowNames, ["a", "b"]);
});

Deno.test("headers of numbers, and the row numbers of pandas, are not data", async () => {
  const expected = [[0.5, 1.5, 2.5], [3.5, 4.5, 5.5]];
  const forms = [
    ",0,1,2\n0,.5,1.5,2.5\n1,3.5,4.5,5.5",
    "0,1,2\n.5,1.5,2.5\n3.5,4.5,5.5",
    "country,2019,2021,2022\nPeru,.5,1.5,2.5\nChad,3.5,4.5,5.5",
    "leaf,400,410,420\noak,.5,1.5,2.5\nelm,3.5,4.5,5.5",
    "id,a,b,c\n17,.5,1.5,2.5\n4,3.5,4.5,5.5",
    "# a b c\n.5 1.5 2.5\n3.5 4.5 5.5",
  ];
  for (const form of forms) assert.deepEqual((await read(form)).values, expected, form);
});

Deno.test("gaps are NaN where allowed, and refused by row and column elsewhere", async () => {
  const gappy = [[NaN, 1, NaN], [NaN, NaN, 2]];
  for (const form of ["a,b,c\n,1,NA\nnull,NaN,2", ",1,\n,,2".replace(",1", "NA,1"), "[[null,1,NaN],[null,null,2]]"]) {
    assert.deepEqual((await read(form, { allowMissing: true })).values, gappy, form);
    await assertRefused(read(form), "content", /row [12], column [13].* is missing.*impute/);
  }
  assert.deepEqual((await read(",1,2\n3,4,\n5,6,7", { allowMissing: true })).values[0], [NaN, 1, 2]);
});

Deno.test("a bad table is refused with its row and column", async () => {
  const cases = [
    ["1,2,3\n4,5,6\n7,8,9\n1,x,3\n", /row 4, column 2, must be a number; received "x"/],
    ["1,x,3\n4,5,6\n7,8,9", /row 1, column 2/],
    ["x,2,3\n4,5,6\n7,8,9", /row 1, column 1/],
    ["Title\n\na,b\n1,2\n3,0x10", /row 5, column 2 \("b"\)/],
    ["a,b,c\nkg,m,1\n1,2,3\n3,4,5", /row 2, column 1/],
    ["1,2,3\n4,5\n7,8,9", /row 2, has 2 cell\(s\) where 3/],
    ["1,2\n4,5,6\n7,8,9", /row 1, has 2 cell/],
    ["a,b\n1,2\n3,4\n5,6,7", /row 4, has 3 cell/],
    ["a,b,c\n1,2\n3,4", /row 2, has 2 cell/],
    ["1,2\n3,inf", /row 2, column 2, must be finite/],
    ["1;2,5\n3,5;4.25", /row 2, column 2, must have "," as its decimal mark/],
    ['a,b\n"1,234",5\n6,7', /row 2, column 1.*thousands separator/],
    ["a;b\n1.234;5\n6;7", /row 2, column 1.*thousands separator/],
    ['1,2\n"3,4\n5,6', /row 2, has a quotation mark/],
    [Buffer.from("\xc8\xec\xff\xe0,b\n1,2", "latin1"), /Save it as UTF-8/],
    ["a,b\n", /no rows of numbers/],
    ["\n,,\n", /empty/],
    ["[[1,2],[3", /not valid JSON/],
    ["[[1,2],[3]]", /row 2, has 1 cell/],
    ["%%MatrixMarket matrix coordinate complex general\n1 1 0", /real, integer or pattern/],
    ["%%MatrixMarket matrix coordinate real general\n2 2 1\n3 1 1", /line 3, row 3, column 1, lies outside/],
    ["%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 1", /fewer entries/],
  ];
  for (const [content, pattern] of cases) await assertRefused(read(content), "content", pattern);
  await assertRefused(
    read("%%MatrixMarket matrix coordinate real general\n90000 90000 0"),
    "limit",
    /dense 90000×90000/,
  );
  await assertRefused(read(gzipSync(named).subarray(0, 30)), "content", /gzip/);
});

Deno.test("Matrix Market mirrors and adds up its entries, dense or sparse", async () => {
  const file = "%%MatrixMarket matrix coordinate integer symmetric\n3 3 3\n3 1 4\n1 1 2\n3 1 1\n";
  assert.deepEqual((await read(file)).values, [[2, 0, 5], [0, 0, 0], [5, 0, 0]]);
  assert.deepEqual(await inputOf(file).sparseMatrix(), {
    rows: 3,
    columns: 3,
    rowStarts: Int32Array.of(0, 2, 2, 3),
    columnIndices: Int32Array.of(0, 2, 0),
    values: Float32Array.of(2, 5, 5),
  });
  assert.deepEqual((await read("%%MatrixMarket matrix array real skew-symmetric\n2 2\n3")).values, [[0, -3], [3, 0]]);
  assert.equal(await inputOf("1,2").sparseMatrix(), undefined);
});

Deno.test("any matrix survives any delimiter, and any text is read or refused", async () => {
  const number = fc.oneof(fc.integer({ min: -999, max: 999 }), fc.float({ noNaN: true, noDefaultInfinity: true })).map((
    value,
  ) => value + 0);
  const matrices = fc.integer({ min: 2, max: 4 }).chain((width) =>
    fc.array(fc.array(number, { minLength: width, maxLength: width }), { minLength: 1, maxLength: 5 })
  );
  const survives = async (matrix, delimiter, hasHeader) => {
    const rows = hasHeader ? [matrix[0].map((_, column) => `c${column}`), ...matrix] : matrix;
    const text = rows.map((row) => row.join(delimiter)).join("\n");
    assert.deepEqual((await read(delimiter === ";" ? text.replaceAll(".", ",") : text)).values, matrix);
  };
  await fc.assert(fc.asyncProperty(matrices, fc.constantFrom(",", ";", "\t", " "), fc.boolean(), survives), {
    seed: 1,
    numRuns: 200,
  });
  const scraps = fc.array(fc.constantFrom(...'12,,;\t\n\n" .#[]{a', "text", "label", "NA", "0"), { maxLength: 20 });
  const isReadOrRefused = (parts, reader) =>
    inputOf(parts.join(""))[reader]().then(({ matrix }) => !matrix || matrix.rows > 0, (error) => {
      if (!(error instanceof Refusal)) throw error;
    });
  await fc.assert(fc.asyncProperty(scraps, fc.constantFrom("matrix", "triplets", "texts"), isReadOrRefused), {
    seed: 1,
    numRuns: 500,
  });
});

Deno.test("ratings keep their ids as text, with a header or without", async () => {
  const ids = {
    rowIds: ["007", "Zoë"],
    columnIds: ["9"],
    rows: Int32Array.of(0, 1, 0),
    columns: Int32Array.of(0, 0, 0),
  };
  const body = "007,9,4.5\nZoë,9,1\n007,9,2\n";
  const rated = [
    body,
    `Ratings\n\nwho,what,stars\n${body}`,
    body.replaceAll(",", ";").replace(".", ","),
    body.replaceAll(",", "::").replaceAll("\n", "::978300760\n"),
    ",rating,user,item\n0,4.5,007,9\n1,1,Zoë,9\n2,2,007,9",
    "item,user,value\n9,007,4.5\n9,Zoë,1\n9,007,2",
    '[["007",9,4.5],["Zoë",9,1],["007",9,2]]',
  ];
  for (const form of rated) {
    const { titles: _, ...found } = await inputOf(form).triplets();
    assert.deepEqual(found, { ...ids, values: Float32Array.of(4.5, 1, 2) }, form);
  }
  for (const header of ["", "user,item\n", "who,what\n"]) {
    const { titles: _, ...found } = await inputOf(`${header}007,9\nZoë,9\n007,9`).triplets();
    assert.deepEqual(found, { ...ids, values: undefined }, header);
  }
  assert.equal((await inputOf("ann,dune\nbob,emma").triplets()).rows.length, 2);
  await assertRefused(inputOf(`${body}a,b,good`).triplets(), "content", /row 4, column 3, must be a number/);
  await assertRefused(inputOf(`${body},b,1`).triplets(), "content", /row 4, column 1, must hold an id/);
  await assertRefused(inputOf("1,2,3,4,5").triplets(), "content", /it has 5 column/);
});

Deno.test("lines of a log are texts, colour codes and all", async () => {
  const line = "\x1b[31mdisk full\x1b[0m";
  assert.deepEqual((await inputOf(`text\n${line}`).texts()).texts, [line]);
});

Deno.test("texts keep their commas, quotes, line breaks and order", async () => {
  const expected = { texts: ['a, "b"; c\nd', "é"], labels: ["1", "no"] };
  const forms = [
    'label,text\r\n1,"a, ""b""; c\r\nd"\r\nno,é\r\n',
    'Reviews\n\nid;Text;Label\n7;"a, ""b""; c\nd";1\n;;\n8;e\u0301;no',
    '{"text":"a, \\"b\\"; c\\nd","label":1}\n{"label":"no","text":"é","other":[]}',
  ];
  for (const form of forms) assert.deepEqual(await inputOf(form).texts({ labelled: true }), expected, form);
  assert.deepEqual(await inputOf('text\none, two\n""\n\nthree\n').texts(), {
    texts: ["one, two", "", "three"],
    labels: undefined,
  });
  await assertRefused(
    inputOf("review,label\na,b").texts(),
    "content",
    /column named "text"; its header is "review, label"/,
  );
  await assertRefused(inputOf("text,label\na,b\nc,").texts({ labelled: true }), "content", /row 3, has no label/);
  await assertRefused(inputOf("label,text\na,b, c").texts(), "content", /row 2, has 3 cell/);
});

Deno.test("one stray byte does not turn a UTF-8 file into another encoding", async () => {
  const input = inputOf(Buffer.concat([Buffer.from("text\ndéjà vu, €\n"), Buffer.of(0x92)]));
  assert.deepEqual((await input.texts()).texts, ["déjà vu, €", "\ufffd"]);
  assert.match(input.warnings.join(), /stray bytes/);
});

Deno.test("quotes, characters and line endings may straddle the chunks of a large file", async () => {
  const row = 'x,"é""\r\n€"\r\n';
  const count = 40;
  for (let shift = 0; shift < Buffer.byteLength(row); shift++) {
    const { texts } = await inputOf(`label,text\r\nx,${"a".repeat(2 ** 16 - 200 + shift)}\r\n${row.repeat(count)}`)
      .texts();
    assert.deepEqual(texts.slice(1), Array(count).fill('é"\n€'));
  }
});
