/** Files as cameras, microscopes and scanners write them. */
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";
import sharp from "sharp";
import { jpegCompression } from "../../src/formats/images/compression.ts";
import { jpegOfPlanes } from "../../src/formats/images/jpeg-planes.ts";
import { withJpegLabels } from "../../src/formats/images/jpeg.ts";
import { longs, shorts, TAG, text, TiffFile, TYPE } from "../../src/formats/images/tiff/directory.ts";
import { memorySource } from "../../src/formats/source.ts";
import { stringCounter } from "../../src/formats/tables/growing.ts";
import { assertRefused, inputOf, inputOfFiles, rewritten, zipOf } from "../support/formats.js";
import { rmse } from "../support/numeric.js";
import { scene } from "../support/scenes.js";
import { tiff } from "../support/uploads.js";

const read = (bytes) => inputOf(bytes).picture();
const latin = (content) => Buffer.from(content, "latin1");
const raster = {
  width: 37,
  height: 21,
  channels: 3,
  samples: new Uint8Array(new Uint8ClampedArray(scene(37, 21, 3).data)),
};
const photo = () => sharp(raster.samples, { raw: raster });
const gray = { width: 4, height: 3, channels: 1, samples: new Uint8Array(12) };

const OME = '<?xml version="1.0" encoding="UTF-8"?><OME xmlns="ome" UUID="urn:uuid:1"><Image Name="a &amp; b">' +
  '<Pixels DimensionOrder="XYZCT" Type="uint8" SizeX="4" SizeY="3" SizeZ="1" SizeC="1" SizeT="1">' +
  '<Channel SamplesPerPixel="1"/><TiffData IFD="0" PlaneCount="1">' +
  '<UUID FileName="noisy.ome.tif">urn:uuid:1</UUID></TiffData></Pixels></Image></OME>';
const withOme = (xml) => rewritten(tiff(gray, { [TAG.description]: text(xml) }), { metadata: "keep" });

Deno.test("an OME result names no other file", async () => {
  const prefixed = OME.replace(/<(\/?)(?=[A-Z])/g, "<$1ome:").replace("xmlns", "xmlns:ome");
  for (const xml of [OME, prefixed, OME.replace(">urn:uuid:1</UUID>", "/>")]) {
    const { bytes, warnings } = await withOme(xml);
    assert.match(`${bytes}`, /PlaneCount="1"><\/(ome:)?TiffData>/);
    assert.doesNotMatch(`${bytes}`, /noisy|uuid/i);
    assert.deepEqual(warnings, []);
  }
});

Deno.test("an OME description that would mislead a reader is left out", async () => {
  // deno-fmt-ignore
  const changes = [
    ['SizeX="4"', 'SizeX="5"'], ["SizeY", "SizeW"], ["uint8", "uint16"], ["XYZCT", "XYZZT"], ['IFD="0"', 'IFD="7"'],
    ['Pixel="1"', 'Pixel="3"'], ["</Image>", "</Imagf>"], ["&amp;", "&"], ["a &", "\xff &"], ["<OME", "<OMF"],
    ["UTF-8", "UTF-9"], ["<Channel", "<x:Channel"], [/<Image.*Image>/, '<BinaryOnly MetadataFile="a.companion.ome"/>'],
  ];
  for (const [from, to] of changes) {
    const { bytes, warnings } = await withOme(OME.replace(from, to));
    assert.doesNotMatch(`${bytes}`, /OME/, to);
    assert.match(warnings[0], /OME description .* left out/, to);
  }
});

Deno.test("what would outgrow memory is refused before it is made", async () => {
  const declaring = (side, bands, bits, more) =>
    tiff(gray, {
      [TAG.width]: longs(side),
      [TAG.height]: longs(side),
      [TAG.samplesPerPixel]: longs(bands),
      [TAG.bitsPerSample]: shorts(bits),
      ...more,
    });
  await assertRefused(read(declaring(8000, 4, 16)), "limit", /8000×8000 with 4 bands.*limit is 3.0 GiB/);
  await assertRefused(read(declaring(8000, 2, 64, { [TAG.sampleFormat]: shorts(3) })), "limit", /3.0 GiB/);
  await assertRefused(read(declaring(1, 2e7, 8)), "limit", /20000000 bands/);
  const tiles = { [TAG.tileWidth]: longs(1024), [TAG.tileHeight]: longs(1024) };
  await assertRefused(read(declaring(1, 1000, 8, tiles)), "limit", /A tile of/);
  // A colour photo at the limit on pixels gets as far as its missing samples.
  await assertRefused(read(declaring(8000, 3, 16)), "content", /strips or tiles/);
  for (const shape of ["1 8000000", "8000000 1"]) {
    const market = `%%MatrixMarket matrix coordinate real general\n${shape} 1\n1 1 1`;
    await assertRefused(inputOf(market).matrix(), "limit", /fewer than 1 of/);
  }
  const thin = await inputOf("%%MatrixMarket matrix coordinate real general\n300000 1 1\n1 1 1").matrix();
  assert.equal(thin.matrix.rows, 300_000);
  await assertRefused(inputOf(gzipSync("a,".repeat(2 ** 20 + 1))).matrix(), "limit", /cells; the limit/);
  const counted = stringCounter("words", 2 ** 28);
  counted("first");
  assert.throws(() => counted("second"), /words, with over 1 names or texts/);
});

Deno.test("scientific formats are refused by name, with a way to convert them", async () => {
  const nifti = latin("\x5c\x01".padEnd(344, "\0") + "n+1\0");
  const files = [
    [/DICOM.*pydicom/, latin("II*\0\x08".padEnd(128, "\0") + "DICM\x02\0")],
    [/DICOM.*pydicom/, latin("\x08\0\x05\0CS\x0a\0ISO_IR 100")],
    [/NIfTI.*nibabel/, nifti],
    [/NIfTI.*nibabel/, gzipSync(nifti)],
    [/NIfTI.*nibabel/, latin("\x1c\x02\0\0n+2\0")],
    [/FITS.*astropy/, "SIMPLE  =                    T".padEnd(2880)],
    [/HDF5.*h5py/, latin("\x89HDF\r\n\x1a\n")],
    [/PDF.*pdfimages/, "%PDF-1.7"],
    [/Zarr.*zarr.open/, await zipOf({ "a/.zarray": "{}", "a/0.0": "x" })],
    [/Zarr.*zarr.open/, '{\n "zarr_format": 3}'],
  ];
  for (const [pattern, file] of files) await assertRefused(read(file), "unsupported", pattern);
  await assertRefused(inputOfFiles({ "a/zarr.json": "{}", "a/c/0": "x" }).kind(), "unsupported", /Zarr/);
});

Deno.test("a DICOM file that is also a whole TIFF is read as that", async () => {
  const samples = new Uint8Array(400).fill(7);
  const file = await sharp(samples, { raw: { width: 20, height: 20, channels: 1 } }).tiff({ compression: "none" })
    .toBuffer();
  // The mark lands among the samples, which libvips writes before the directory.
  file.write("DICM\x02", 128, "latin1");
  const { width, data } = (await read(file)).image;
  assert.deepEqual([width, data[0], data.at(-1)], [20, 7, 7]);
});

async function cameraJpeg(...inner) {
  const fields = new Map([[TAG.exif, { type: TYPE.long, values: [], directory: new Map(inner) }]]);
  return withJpegLabels(await photo().jpeg().toBuffer(), { exif: { fields, isBigEndian: false } });
}

Deno.test("a camera's Adobe RGB gets a profile, by which lcms finds the published colours", async () => {
  const marked = (index) =>
    cameraJpeg([TAG.colourSpace, shorts(65_535)], [TAG.interoperability, { directory: new Map([[1, text(index)]]) }]);
  assert.equal((await read(await marked("R98"))).storage.iccProfile, undefined);
  const file = await marked("R03");
  assert.match(`${(await rewritten(file, { metadata: "keep" })).bytes}`, /R03/);
  const { bytes } = await rewritten(file, { format: "png" });
  const shown = await sharp(bytes).raw().toBuffer();
  const light = (await read(file)).image.data.map((level) => (level / 255) ** 2.19921875);
  const toSrgb = [[1.39836, -0.39836, 0], [0, 1, 0], [0, -0.04293, 1.04293]];
  const expected = light.map((_, at) => {
    const mixed = toSrgb[at % 3].reduce((sum, weight, from) => sum + weight * light[at - at % 3 + from], 0);
    return 255 * Math.min(1, Math.max(0, mixed < 0.0031308 ? 12.92 * mixed : 1.055 * mixed ** (1 / 2.4) - 0.055));
  });
  assert.ok(rmse(shown, expected) < 1, `${rmse(shown, expected)}`);
});

Deno.test("a maker note keeps its offset, or is left out aloud", async () => {
  const noted = (content) => cameraJpeg([TAG.makerNote, { type: TYPE.opaque, values: latin(content) }]);
  const placeIn = async (bytes) => {
    const { exif } = await sharp(bytes).metadata();
    const body = exif.subarray(exif.indexOf("II*"));
    const file = new TiffFile(memorySource("EXIF", body));
    const { fields } = file.directoryAt(file.directoryAt(file.first).fields.get(TAG.exif).values[0]);
    return [body.indexOf("Canon's"), fields.get(TAG.makerNote).position];
  };
  const file = await noted("Canon's");
  for (const format of ["jpeg", "png"]) {
    assert.deepEqual(
      await placeIn((await rewritten(file, { format, metadata: "keep" }, 2)).bytes),
      await placeIn(file),
    );
  }
  const asTiff = { format: "tiff", metadata: "keep" };
  const { bytes, warnings } = await rewritten(file, asTiff);
  assert.ok(!bytes.includes("Canon's") && /maker note/.test(warnings[0]));
  assert.ok((await rewritten(await noted("Nikon\0\x02\x10\0\0II*\0"), asTiff)).bytes.includes("Nikon"));
});

Deno.test("4:2:2, 4:4:0 and 4:1:1 come back as they came", async () => {
  const ofSharp = await photo().jpeg({ quality: 95 }).toBuffer();
  const errorOf = async (bytes) => rmse(await sharp(bytes, { failOn: "warning" }).raw().toBuffer(), raster.samples);
  assert.ok(await errorOf(await jpegOfPlanes(raster, 95, [2, 1])) < await errorOf(ofSharp));
  for (const step of [[2, 1], [1, 2], [4, 1]]) {
    const file = await jpegOfPlanes(raster, 95, step);
    const { bytes } = await rewritten(file);
    assert.deepEqual(jpegCompression(bytes).chromaStep, step);
    assert.deepEqual(jpegCompression(bytes, true).chromaStep, step.toReversed());
    assert.ok(await errorOf(bytes) < 1.5 * await errorOf(file));
  }
});

Deno.test("an AVIF may have a box of 64 bits before meta", async () => {
  const avif = await photo().avif({ effort: 0 }).toBuffer();
  const meta = avif.readUInt32BE();
  const box = latin("\0\0\0\x01free\0\0\0\0\0\0\0\x10");
  const file = Buffer.concat([avif.subarray(0, meta), box, avif.subarray(meta)]);
  const pixels = avif.indexOf("mdat") + 4;
  const offset = file.indexOf(Uint8Array.of(0, 0, pixels >> 8, pixels), file.indexOf("iloc"));
  file.writeUInt32BE(pixels + box.length, offset);
  const input = inputOf(file);
  assert.deepEqual((await input.picture()).image, (await read(avif)).image);
  assert.deepEqual(input.warnings, []);
});

Deno.test("damage is told in our own words", async () => {
  const files = [latin("BM".padEnd(14, "\0") + "\x28".padEnd(9, "\0"))];
  for (const format of ["jpeg", "png", "webp", "gif"]) {
    const whole = await photo().toFormat(format).toBuffer();
    files.push(whole.subarray(0, 30), ...format === "gif" ? [] : [whole.subarray(0, -60)]);
  }
  for (const file of files) {
    await assertRefused(
      read(file),
      "content",
      /file: its (data ends too early|data cannot be decoded|header makes no sense)\.$/,
    );
  }
});
