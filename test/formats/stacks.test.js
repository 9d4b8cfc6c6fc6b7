import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";
import yazl from "yazl";
import { encodePng } from "../../src/formats/images/png.ts";
import { assertRefused, inputOf, inputOfFiles, unzipped, written, zipOf } from "../support/formats.js";

const png = (value, width = 2) =>
  encodePng({ width, height: 1, channels: 1, samples: new Uint8Array(width).fill(value) });
const namesAndLabels = (files) => files.map(({ name, label }) => [name, label]);

/** Deflated, with folders listed, as a file manager makes them. */
async function archive(files) {
  const zip = new yazl.ZipFile();
  for (const [name, content] of Object.entries(files)) {
    if (name.endsWith("/")) zip.addEmptyDirectory(name);
    else zip.addBuffer(Buffer.from(content), name);
  }
  zip.end();
  return Buffer.concat(await Array.fromAsync(zip.outputStream));
}

/** Rewrites a name in place, and clears the flag that says that names are UTF-8. */
function withRawName(zip, from, to) {
  const text = zip.toString("latin1").replaceAll(from, to);
  const bytes = Buffer.from(text, "latin1");
  bytes[text.indexOf("PK\x01\x02") + 9] &= ~0x08;
  return bytes;
}

Deno.test("a zip is read in natural order without litter, and loose files in the order sent", async () => {
  const litter = { "__MACOSX/._2.png": "x", ".DS_Store": "x", "Thumbs.db": "x", "README.md": "# Frames" };
  const input = inputOf(await archive({ "10.png": png(10), "2.png": png(2), ...litter }));
  assert.equal(await input.kind(), "stack");
  const { matrix, frame } = await input.matrix();
  assert.deepEqual(matrix, { rows: 2, columns: 2, data: Float32Array.of(2, 2, 10, 10) });
  assert.deepEqual(frame, { width: 2, height: 1, channels: 1, isStack: true });
  assert.match(input.warnings.join(), /^Left out 1 .*README\.md/);
  const rows = await inputOfFiles({ "z.png": png(1), "a.png": png(2) }).rows();
  assert.deepEqual((await rows.read(1, 5)).data, Float32Array.of(2, 2));
});

Deno.test("uploaded files keep their folders and their dots, and no name is too long", async () => {
  const namesOf = async (...names) =>
    namesAndLabels(await inputOfFiles(Object.fromEntries(names.map((name) => [name, png(1)]))).pictures());
  const labelled = [["cats/.1.png", "cats"], ["dogs/1.png", "dogs"]];
  assert.deepEqual(await namesOf("cats/.1.png", "dogs\\1.png", "dogs/.DS_Store"), labelled);
  assert.deepEqual(await namesOf("/home/me/cats/.1.png", "/home/me/dogs/1.png"), labelled);
  const [{ name }] = await inputOf(await archive({ [`${"é".repeat(32_765)}.png`]: png(1) })).pictures();
  assert.equal(name, `${"é".repeat(120)}.png`);
});

Deno.test("a packed file of no use is refused by its first bytes", async () => {
  // Unpacking would find these cut short.
  for (const [byte, kind, cause] of [[1, "unsupported", /no known kind/], [97, "content", /no table/]]) {
    const packed = gzipSync(Buffer.alloc(2 ** 24, byte));
    await assertRefused(inputOf(packed.subarray(0, -100)).kind(), kind, cause);
  }
  await assertRefused(inputOf(png(0, 100_001)).picture(), "limit", /100001×1/);
});

Deno.test("folders are labels, also under a wrapping folder", async () => {
  for (const top of ["", "pets/"]) {
    const names = [`${top}cats/1.png`, `${top}dogs/old/1.png`];
    const input = inputOf(await archive({ [names[0]]: png(1), [names[1]]: png(2) }));
    assert.deepEqual(namesAndLabels(await input.labelledPictures()), [[names[0], "cats"], [names[1], "dogs"]]);
    const hollow = inputOf(
      await archive({ [`${top}cats/1.png`]: png(1), [`${top}owls/`]: "", [`${top}owls/.DS_Store`]: "x" }),
    );
    await assertRefused(hollow.labelledPictures(), "content", /class folder "owls"/);
    assert.equal((await hollow.pictures()).length, 1);
  }
  await assertRefused(
    inputOf(await archive({ "a/1.png": png(1), "2.png": png(1) })).labelledPictures(),
    "content",
    /"2.png" has no label/,
  );
});

Deno.test("names from Windows and macOS give the same label", async () => {
  const windows = withRawName(await archive({ "caf?/1.png": png(1) }), "caf?/", "caf\x82\\");
  const macOs = withRawName(await archive({ "cafe??/1.png": png(1) }), "cafe??", "cafe\xcc\x81");
  for (const zip of [windows, macOs, await archive({ "café/1.png": png(1) })]) {
    assert.deepEqual(namesAndLabels(await inputOf(zip).pictures()), [["café/1.png", "café"]]);
  }
});

Deno.test("companions stay apart from pictures, and a zipped table is that table", async () => {
  const input = inputOf(await archive({ "a.png": png(1), "a.PTS": "\ufeffversion: 1\r\n" }));
  assert.deepEqual(namesAndLabels(await input.pictures(".pts")), [["a.png", undefined]]);
  assert.equal(await (await input.companions(".pts"))[0].text(), "version: 1\n");
  assert.deepEqual(input.warnings, []);
  assert.deepEqual((await inputOf(await archive({ "t.csv": "1,2" })).matrix()).matrix.data, Float64Array.of(1, 2));
});

Deno.test("a bad zip is refused with the cause", async () => {
  const zip = await zipOf({ "a.png": png(1), "b.png": png(2, 3) });
  await assertRefused(inputOf(zip).matrix(), "content", /a.png is 2×1.*b.png is 3×1/);
  await assertRefused(inputOf(zip.subarray(0, -30)).kind(), "content", /cut-short zip/);
  await assertRefused(
    inputOf(Uint8Array.from(zip).with(60, 99)).matrix(),
    "content",
    /a.png cannot be unpacked.*checksum/,
  );
  await assertRefused(inputOf(await archive({})).pictures(), "content", /holds no images/);
  await assertRefused(inputOf(await archive({ "a.png": png(1), "b.png": "" })).matrix(), "content", /b.png is empty/);
  await assertRefused(inputOf(await archive({ "xl/workbook.bin": "" })).matrix(), "unsupported", /Excel/);
  const locked = Buffer.from(await archive({ "a.png": png(1) }));
  locked[locked.indexOf("PK\x01\x02") + 8] |= 1;
  await assertRefused(inputOf(locked).picture(), "content", /password/);
});

Deno.test("the limits on entries and unpacked size hold, also where a zip understates its size", async () => {
  const zeros = "0,0\n".repeat(10_000);
  const zip = await archive({ "a.csv": zeros, ".b": "" });
  await assertRefused(inputOf(zip, { entries: 1 }).kind(), "limit", /2 entries; the limit is 1/);
  await assertRefused(inputOf(zip, { unpackedBytes: 9999 }).kind(), "limit", /limit of 9999 bytes/);
  await assertRefused(inputOf(gzipSync(zeros), { unpackedBytes: 9999 }).kind(), "limit", /limit of 9999 bytes/);
  zip.writeUInt32LE(100, zip.indexOf("PK\x01\x02") + 24);
  await assertRefused(inputOf(zip, { unpackedBytes: 9999 }).kind(), "content", /a.csv cannot be unpacked/);
});

Deno.test("a stack comes back as a zip with the same names, made safe and distinct", async () => {
  const picture = await inputOf(png(7)).picture();
  const events = [];
  function* pictures() {
    for (const name of ["猫/a.PNG", "b.bmp", "b.png", "../../c", "C:\\v1.2"]) yield { ...picture, name };
    events.push("consumed");
  }
  const report = () => events.push("report");
  const reply = await written({ kind: "pictures", pictures: pictures(), extras: { residuals: [1] } }, { report });
  const files = await unzipped(reply.bytes);
  assert.deepEqual(
    Object.keys(files),
    ["b-2.png", "b.png", "C_/v1.2.png", "c.png", "residuals.json", "猫/a.PNG"].sort(new Intl.Collator("en").compare),
  );
  assert.deepEqual([reply.contentType, files["c.png"], events], ["application/zip", png(7), ["consumed", "report"]]);
});

Deno.test("a refusal in the middle of a stack reaches the caller", async () => {
  const files = await inputOf(await zipOf({ "1.png": png(1), "2.png": png(1).subarray(0, 40) })).pictures();
  async function* pictures() {
    for (const file of files) yield await file.read();
  }
  await assertRefused(written({ kind: "pictures", pictures: pictures() }), "content", /^2.png is a damaged/);
});
