import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { crc32 } from "node:zlib";
import sharp from "sharp";
import { inSrgb } from "../../src/formats/images/colour.ts";
import { withJpegLabels } from "../../src/formats/images/jpeg.ts";
import { chunk } from "../../src/formats/images/png-chunks.ts";
import { assertRefused, inputOf, picturesOf, rewritten } from "../support/formats.js";
import { rmse } from "../support/numeric.js";
import { scene } from "../support/scenes.js";
import { npy } from "../support/uploads.js";

const read = (bytes) => inputOf(bytes).picture();

function photo(width = 32, height = 24, pageHeight = undefined) {
  const pixels = new Uint8ClampedArray(scene(width, height, 3).data);
  return sharp(pixels, { raw: { width, height, channels: 3, pageHeight } });
}

async function pngWith(type, data) {
  const png = await photo().png().toBuffer();
  return Buffer.concat([png.subarray(0, 33), ...chunk(type, Uint8Array.from(data)), png.subarray(33)]);
}

Deno.test("300 dots an inch stay 300, and are 600 at twice the size", async () => {
  for (const from of ["png", "jpeg", "tiff"]) {
    const file = await photo().withDensity(300).toFormat(from).toBuffer();
    for (const [format, scale] of [["png", 1], ["jpeg", 2], ["tiff", 2]]) {
      const { density } = await sharp((await rewritten(file, { format }, scale)).bytes).metadata();
      assert.equal(density, 300 * scale, `${from} to ${format}`);
    }
  }
});

Deno.test("metadata goes unless it is to be kept, and then passes through every format, upright", async () => {
  const xmp = '<x:xmpmeta xmlns:x="adobe:ns:meta/"><a tiff:Orientation="6" dc:creator="Zoë"/></x:xmpmeta>';
  const tagged = photo().withMetadata({ orientation: 6 }).withExifMerge({
    IFD0: { Copyright: "A studio" },
    IFD2: { LensModel: "A lens" },
  });
  const iptc = Buffer.from("\x1c\x02\x19\0\x03cat");
  const file = withJpegLabels(await tagged.withXmp(xmp).jpeg().toBuffer(), { iptc });
  assert.doesNotMatch(`${(await rewritten(file)).bytes}`, /A studio|Zoë|Photoshop/);
  for (const format of ["jpeg", "png", "tiff", "webp", "avif"]) {
    const there = await rewritten(file, { format, metadata: "keep" });
    const back = await sharp((await rewritten(there.bytes, { format: "jpeg", metadata: "keep" })).bytes).metadata();
    assert.deepEqual([back.width, back.orientation, `${back.xmp}`], [24, 1, xmp.replace("6", "1")], format);
    assert.match(`${back.exif}`, /A studio[^]*A lens/);
    assert.equal(back.iptc?.includes(iptc) ?? there.warnings[0].includes("IPTC was left out"), true, format);
  }
});

Deno.test("colour tags are kept where the format has them, and applied where it has none", async () => {
  const highRange = await pngWith("cICP", [9, 16, 0, 1]);
  const avif = (await rewritten(highRange, { format: "avif" })).bytes;
  assert.ok(avif.includes("colrnclx\0\x09\0\x10"));
  assert.ok(rmse((await read(avif)).image.data, (await read(highRange)).image.data) < 3);
  assert.ok((await rewritten(avif, { format: "png" })).bytes.includes("cICP\x09\x10\0\x01"));

  const linear = await pngWith("gAMA", [0, 1, 0x86, 0xa0]);
  assert.ok((await rewritten(linear)).bytes.includes(linear.subarray(33, 49)));
  const { bytes, warnings } = await rewritten(linear, { format: "tiff" });
  const shown = (await read(linear)).image.data.map((level) => 255 * (1.055 * (level / 255) ** (1 / 2.4) - 0.055));
  assert.ok(rmse((await read(bytes)).image.data, shown) < 1);
  assert.match(warnings[0], /converted to sRGB/);

  const converted = (codes, ...pixel) =>
    [...inSrgb({ width: 1, height: 1, channels: 3, data: Float32Array.from(pixel) }, { codes }).data].map(Math.round);
  // sRGB's red in Display P3, and 100 cd/m² in PQ, which is 0.493 of paper white.
  assert.deepEqual(converted({ primaries: 12, transfer: 13 }, 233.96, 51.07, 35.33), [255, 0, 0]);
  assert.deepEqual(converted({ primaries: 9, transfer: 16 }, 129.56, 129.56, 129.56), [186, 186, 186]);
});

Deno.test("an animation keeps its delays and its loop count", async () => {
  for (const format of ["gif", "webp"]) {
    const timing = { delay: [50, 120, 400], loop: 3 };
    const file = await photo(16, 36, 12).toFormat(format, timing).toBuffer();
    const { bytes } = await rewritten(file, { container: "same" }, 2);
    const { format: found, width, delay, loop } = await sharp(bytes).metadata();
    assert.deepEqual({ found, width, delay, loop }, { found: format, width: 32, ...timing });
    await assertRefused(rewritten(file, { container: "same", format: "png" }), "option", /several pictures/);
  }
});

Deno.test("a HEIC photo is read, and comes back as JPEG", async () => {
  const file = Deno.readFileSync(new URL("../../fixtures/scene.heic", import.meta.url));
  const { bytes, contentType } = await rewritten(file);
  assert.equal(contentType, "image/jpeg");
  assert.ok(rmse((await read(bytes)).image.data, scene(64, 64, 3).data) < 8);
  await assertRefused(read(file.subarray(0, -200)), "content", /damaged or cut-short HEIC/);
});

Deno.test("a lossy result is about as large as its upload, unless a quality is given", async () => {
  for (const format of ["jpeg", "webp"]) {
    const file = await photo(160, 120).toFormat(format, { quality: 85, optimiseCoding: false }).toBuffer();
    const ratio = async (wishes) => (await rewritten(file, wishes)).bytes.length / file.length;
    assert.ok(Math.abs(await ratio({}) - 1) < 0.25, `${format}: ${await ratio({})}`);
    assert.ok(await ratio({ output_quality: 30 }) < 0.7 * await ratio({ output_quality: 95 }));
  }
});

Deno.test("an Accept header that takes anything costs no depth or alpha, and keeps a lossless file so", async () => {
  const java = "text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2";
  const cases = [
    [photo().png(), java, "png"],
    [photo().png(), "image/avif,image/webp,*/*;q=0.8", "png"],
    [photo().ensureAlpha(0.5).webp(), java, "webp"],
    [photo().webp(), java, "jpeg"],
    [photo().toColourspace("rgb16").png(), "image/tiff, */*;q=0.1", "tiff"],
    [photo().png(), "image/jpeg", "jpeg"],
  ];
  for (const [pipeline, accept, format] of cases) {
    assert.equal((await rewritten(await pipeline.toBuffer(), { accept })).contentType, `image/${format}`, accept);
  }
});

Deno.test("a file that ends early, or holds more than it declares, gets a warning", async () => {
  const warningsOf = async (file) => {
    const input = inputOf(file);
    await picturesOf(input);
    return input.warnings.join(" ");
  };
  const files = await Promise.all(
    ["png", "jpeg", "webp", "gif", "avif"].map((format) => photo().toFormat(format).toBuffer()),
  );
  for (const file of [...files, npy([2, 2], new Float32Array(4)), Buffer.from("P5 2 1 255\nab")]) {
    assert.equal(await warningsOf(file), "");
    assert.match(await warningsOf(Buffer.concat([file, Buffer.from("more")])), /goes on for 4 bytes/);
  }
  const [png, , , gif, avif] = files;
  assert.match(await warningsOf(Buffer.concat([avif, avif])), /further images/);
  for (const cut of [png.subarray(0, -12), gif.subarray(0, -1)]) assert.match(await warningsOf(cut), /ends early/);
  png.writeUInt32BE(10, 20);
  png.writeUInt32BE(crc32(png.subarray(12, 29)), 29);
  assert.match(await warningsOf(png), /more pixels than its size of 32×10/);
});

Deno.test("a PGM's pixels start after its header, however that ends", async () => {
  const cases = [
    ["P5\r\n2 1\r\n255\r\nab", "ab"],
    ["P5\r\n2 1\r\n255\r\nab\r\n", "ab"],
    ["P5 2 1 255\r\nab", "ab"],
    ["P5 2 1 255 \nab", "ab"],
    ["P5 2 1 255# note\nab", "ab"],
    ["P5 2 1 255\r\nb", "\nb"],
    ["P5 2 1 255\n\nb\n", "\nb"],
    ["P5 2 1 255\n\n \r\n", "\n "],
  ];
  for (const [file, pixels] of cases) assert.equal(String.fromCharCode(...(await read(file)).image.data), pixels, file);
  await assertRefused(read("P5\r\n2 1\r\n255\r\na"), "content", /cut-short/);
});
