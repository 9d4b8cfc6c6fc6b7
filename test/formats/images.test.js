import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { crc32, deflateSync } from "node:zlib";
import { encode as encodeBmp } from "bmp-ts";
import fc from "fast-check";
import sharp from "sharp";
import { Random } from "../../engine/linalg/random.ts";
import { Refusal } from "../../engine/refusal.ts";
import { chunk } from "../../src/formats/images/png-chunks.ts";
import { encodePng } from "../../src/formats/images/png.ts";
import { decodeSmallPng } from "../../src/formats/images/small-png.ts";
import { shorts, TAG, TYPE } from "../../src/formats/images/tiff/directory.ts";
import { assertRefused, inputOf, written } from "../support/formats.js";
import { rmse } from "../support/numeric.js";
import { scene } from "../support/scenes.js";
import { npy, tiff } from "../support/uploads.js";

const read = (bytes) => inputOf(bytes).picture();
const write = async (picture, wishes) => (await written({ kind: "picture", picture }, wishes)).bytes;
const fromRaw = ({ samples, ...raw }) => sharp(samples, { raw });

function raster(width, height, channels, Type = Uint8Array) {
  const samples = Type.from({ length: width * height * channels }, (_, index) => index * 7919 % 65_536);
  return { width, height, channels, samples };
}

function photo(channels = 3) {
  const { width, height, data } = scene(64, 48, channels);
  return { width, height, channels, samples: new Uint8Array(new Uint8ClampedArray(data)) };
}

async function profileNamed(name) {
  return (await sharp(await fromRaw(photo()).withIccProfile(name).png().toBuffer()).metadata()).icc;
}

Deno.test("PNG and TIFF come back sample for sample, at any size, depth and number of channels", async () => {
  const sizes = fc.constantFrom([1, 1], [1, 300], [4, 4], [33, 7]);
  const roundTrip = async ([width, height], channels, Type, encode) => {
    const original = raster(width, height, channels, Type);
    const file = encode(original);
    const picture = await read(file);
    const step = Type === Uint8Array ? 1 : 257;
    assert.equal(picture.image.channels, channels < 3 ? 1 : 3);
    assert.equal(Math.round(picture.image.data.at(-1) * step), original.samples.at(channels % 2 ? -1 : -2));
    assert.equal(
      picture.alpha && Math.round(picture.alpha.data.at(-1) * step),
      channels % 2 ? undefined : original.samples.at(-1),
    );
    assert.deepEqual(await write(picture), file);
  };
  const types = fc.constantFrom(Uint8Array, Uint16Array);
  const encoders = fc.constantFrom(encodePng, tiff);
  await fc.assert(fc.asyncProperty(sizes, fc.integer({ min: 1, max: 4 }), types, encoders, roundTrip), {
    seed: 1,
    numRuns: 120,
  });
  await roundTrip([543, 337], 3, Uint8Array, tiff);
});

Deno.test("small PNGs decode as libvips decodes them, whichever filters they use", async () => {
  for (const source of [photo(1), photo(3), raster(40, 40, 1), raster(1, 9, 3)]) {
    const pipeline = fromRaw(source).toColourspace(source.channels === 1 ? "b-w" : "srgb");
    const file = await pipeline.png({ adaptiveFiltering: true }).toBuffer();
    assert.deepEqual(decodeSmallPng(file), source);
    assert.equal(decodeSmallPng(file.subarray(0, -13)), undefined);
  }
});

Deno.test("each PNG filter is undone as libvips undoes it, in the first row too", async () => {
  const random = new Random(0);
  const [width, height] = [7, 6];
  for (const channels of [1, 3]) {
    const plain = Buffer.from(await encodePng(raster(width, height, channels)));
    const line = width * channels + 1;
    const withFilters = (filterOf) => {
      const byteAt = (_, index) => index % line ? random.integer(256) : filterOf(index / line);
      const rows = chunk("IDAT", deflateSync(Uint8Array.from({ length: line * height }, byteAt)));
      return Buffer.concat([plain.subarray(0, plain.indexOf("IDAT") - 4), ...rows, plain.subarray(-12)]);
    };
    for (let first = 0; first < 5; first++) {
      const file = withFilters((row) => (first + row) % 5);
      const expected = await sharp(file).toColourspace(channels === 1 ? "b-w" : "srgb").raw().toBuffer();
      assert.deepEqual(decodeSmallPng(file).samples, new Uint8Array(expected));
    }
    assert.equal(decodeSmallPng(withFilters(() => 5)), undefined);
  }
});

Deno.test("a dark 16-bit microscope image is not returned blank", async () => {
  const samples = Uint16Array.from({ length: 256 }, (_, index) => 100 + index % 50);
  const file = await fromRaw({ width: 16, height: 16, channels: 1, samples }).toColourspace("grey16").png().toBuffer();
  const reply = await sharp(await write(await read(file))).toColourspace("grey16").raw({ depth: "ushort" }).toBuffer();
  assert.deepEqual(reply, Buffer.from(samples.buffer));
});

Deno.test("float, signed and 32-bit TIFF keep their units and their type", async () => {
  for (const Type of [Float32Array, Int8Array, Int16Array, Int32Array, Uint32Array]) {
    for (const channels of [1, 3]) {
      const values = Type === Uint32Array ? [0, 70_000, 3] : [-1024, 0.25, 100_000];
      const samples = Type.from({ length: 6 * channels }, (_, index) => values[index % 3] + index);
      const file = tiff({ width: 3, height: 2, channels, samples });
      const picture = await read(file);
      assert.deepEqual(picture.image.data, Float32Array.from(samples), `${Type.name}, ${channels}`);
      assert.deepEqual(await write(picture), file);
    }
  }
});

Deno.test("lossy formats come back as themselves and lose little; gray is not returned black", async () => {
  for (const format of ["jpeg", "webp", "avif"]) {
    for (const channels of [1, 3]) {
      const source = fromRaw(photo(channels)).toColourspace(channels === 1 ? "b-w" : "srgb");
      const picture = await read(await source.toFormat(format, { quality: 95, effort: 0 }).toBuffer());
      const again = await read(await write(picture));
      assert.equal(again.storage.format, format);
      if (format === "jpeg") assert.equal(again.image.channels, channels);
      assert.ok(again.image.data.some((value) => value > 100));
      assert.ok(
        rmse(again.image.data, picture.image.data) < 2.5,
        `${format}: ${rmse(again.image.data, picture.image.data)}`,
      );
    }
  }
});

Deno.test("a lossy file says how coarsely it was stored", async () => {
  const compressionOf = async (pipeline) => (await read(await pipeline.toBuffer())).storage.compression;
  // At quality 50 the tables are those of the standard's annex K.
  const standard = { quality: 50, quantisationTable: 0 };
  const { luma, chroma, chromaStep } = await compressionOf(fromRaw(photo()).jpeg(standard));
  assert.deepEqual([luma.slice(0, 10), chroma[3], chromaStep], [[16, 11, 10, 16, 24, 40, 51, 61, 12, 12], 47, [2, 2]]);
  const turned = fromRaw(photo()).withMetadata({ orientation: 6 }).jpeg({ ...standard, chromaSubsampling: "4:4:4" });
  const transposed = await compressionOf(turned);
  assert.deepEqual([transposed.luma.slice(0, 4), transposed.chromaStep], [[16, 12, 14, 14], [1, 1]]);
  const webps = await Promise.all([1, 50, 75, 100].map((quality) => compressionOf(fromRaw(photo()).webp({ quality }))));
  const [worst, half, usual, best] = webps.map(({ quantizer }) => quantizer);
  assert.ok(worst > 80 && half > usual && usual > 15 && usual < 45 && best === 0, JSON.stringify(webps));
  assert.equal(await compressionOf(fromRaw(photo()).webp({ lossless: true })), undefined);
});

Deno.test("a lossless WebP stays lossless, also under transparent pixels, and a deep AVIF stays deep", async () => {
  const webp = await read(await fromRaw(raster(9, 40, 4)).webp({ lossless: true, exact: true }).toBuffer());
  const { image, alpha } = await read(await write(webp));
  assert.deepEqual([image, alpha], [webp.image, webp.alpha]);
  const white = { width: 16, height: 16, channels: 3, samples: new Uint16Array(768).fill(65_535) };
  const avif = await read(
    await fromRaw(white).toColourspace("rgb16").avif({ bitdepth: 10, effort: 0, quality: 100 }).toBuffer(),
  );
  assert.ok(Math.abs(avif.image.data[0] - 255) < 0.3);
  assert.equal((await read(await write(avif))).storage.samples, "uint16");
});

Deno.test("the colour profile comes back in every format, and the pixels are not converted", async () => {
  const profile = await profileNamed("p3");
  const picture = await read(encodePng(photo(), { iccProfile: profile }));
  assert.deepEqual(picture.image.data, Float32Array.from(photo().samples));
  for (const format of ["png", "jpeg", "webp", "tiff", "avif"]) {
    const tagged = await read(await write(picture, { format }));
    const plain = await read(await write({ ...picture, storage: { format: "png", samples: "uint8" } }, { format }));
    assert.deepEqual(tagged.storage.iccProfile, profile, format);
    assert.ok(rmse(tagged.image.data, plain.image.data) < 0.5, format);
  }
});

Deno.test("CMYK black is black, and paper is white, with a profile or without", async () => {
  const samples = Uint8Array.of(0, 0, 0, 255, 0, 0, 0, 0, 255, 0, 0, 0);
  for (
    const profile of [
      undefined,
      (await sharp(await fromRaw(photo()).withIccProfile("cmyk").jpeg().toBuffer()).metadata()).icc,
    ]
  ) {
    const fields = { [TAG.photometric]: shorts(5), [TAG.extraSamples]: shorts() };
    if (profile) fields[TAG.iccProfile] = { type: TYPE.opaque, values: profile };
    const file = tiff({ width: 3, height: 1, channels: 4, samples }, fields);
    const { image, alpha, storage } = await read(file);
    assert.deepEqual([...image.data.subarray(0, 3)], [0, 0, 0]);
    assert.ok(image.data.subarray(3, 6).every((value) => value > 250));
    assert.ok(image.data[6] < 30 && image.data[8] > 200, `cyan is ${image.data.subarray(6)}`);
    assert.deepEqual([alpha, storage.iccProfile], [undefined, undefined]);
  }
});

Deno.test("all eight EXIF orientations are applied", async () => {
  const upright = ["123456", "321654", "654321", "456123", "142536", "415263", "635241", "362514"];
  for (const [index, expected] of upright.entries()) {
    const stored = fromRaw({ width: 3, height: 2, channels: 1, samples: Uint8Array.of(40, 80, 120, 160, 200, 240) });
    const picture = await read(await stored.withMetadata({ orientation: index + 1 }).jpeg({ quality: 100 }).toBuffer());
    const { width, channels, data } = (await read(await write(picture, { format: "png" }))).image;
    assert.equal(width, index < 4 ? 3 : 2);
    assert.equal(data.filter((_, at) => at % channels === 0).map((value) => Math.round(value / 40)).join(""), expected);
  }
});

Deno.test("palettes, GIF, BMP and PNM are read, and come back as PNG", async () => {
  const colours = [255, 0, 0, 0, 0, 255];
  const two = () => fromRaw({ width: 2, height: 1, channels: 3, samples: Uint8Array.from(colours) });
  const abgr = Buffer.from([0, 0, 0, 255, 0, 255, 0, 0]);
  const cases = [
    [await two().png({ palette: true, colours: 2, dither: 0 }).toBuffer(), colours],
    [await two().gif().toBuffer(), colours],
    [encodeBmp({ width: 2, height: 1, bitPP: 24, data: abgr }).data, colours],
    ["P1\n# a comment\n3 1\n101", [0, 255, 0]],
    ["P2 2 1 15 0 15\n", [0, 255]],
    ["P3\n2 1\n255\n255 0 0 0 0 255", colours],
    [Buffer.from("P4\n3 2\n\xa0\x40", "latin1"), [0, 255, 0, 255, 0, 255]],
    [Buffer.from("P5\n2 1\n1023\n\x03\xff\x00\x00", "latin1"), [255, 0]],
    [Buffer.from("P6\n2 1\n255\n\xff\0\0\0\0\xff", "latin1"), colours],
  ];
  for (const [file, expected] of cases) {
    const again = await read(await write(await read(file)));
    assert.deepEqual([again.storage.format, [...again.image.data]], ["png", expected]);
  }
});

Deno.test(".npy comes back as float32 in its own units and shape, and as PNG on the scale that it seems to have", async () => {
  for (const shape of [[2, 6], [2, 6, 1], [1, 2, 6], [6, 2, 1]]) {
    const values = Array.from({ length: 12 }, (_, index) => index * 1000 - 500.5);
    assert.deepEqual(
      await write(await read(npy(shape, Float64Array.from(values)))),
      npy(shape, Float32Array.from(values)),
    );
  }
  for (const white of [1, 255, 65_535]) {
    const png = await write(await read(npy([1, 3], Float32Array.of(-white, white / 5, white * 1.2))), {
      format: "png",
    });
    assert.deepEqual([...(await read(png)).image.data], [0, 51, 255]);
  }
  await assertRefused(
    write(await read(npy([6, 1, 6], new Float32Array(36))), { format: "png" }),
    "option",
    /at most 4 channels/,
  );
});

Deno.test("animations and multi-page TIFFs are stacks, or are refused by name; never cut to one frame", async () => {
  const samples = Uint8Array.from({ length: 4 * 4 * 3 * 3 }, (_, index) => 50 + 50 * Math.floor(index / 48));
  for (const format of ["gif", "webp", "tiff"]) {
    const frames = fromRaw({ width: 4, height: 12, pageHeight: 4, channels: 3, samples });
    const input = inputOf(await frames.toFormat(format, { lossless: true, compression: "lzw" }).toBuffer());
    assert.equal(await input.kind(), "stack");
    const pictures = await Promise.all((await input.pictures()).map((file) => file.read()));
    const seen = pictures.map(({ name, image }) => [name, image.height, image.data[0]]);
    assert.deepEqual(seen, [["upload_1", 4, 50], ["upload_2", 4, 100], ["upload_3", 4, 150]], format);
    await assertRefused(input.picture(), "content", /3 images, pages or frames/);
  }
  const png = encodePng(photo());
  const control = Buffer.from("00000008" + "6163544c" + "0000000200000000" + "00000000", "hex");
  await assertRefused(read(Buffer.concat([png.subarray(0, 33), control, png.subarray(33)])), "content", /animated PNG/);
  await assertRefused(read("P5 1 1 255 aP5 1 1 255 b"), "content", /several images/);
});

Deno.test("bad images are refused with the cause", async () => {
  await assertRefused(read(""), "content", /empty/);
  await assertRefused(read("<html></html>"), "unsupported", /web page/);
  await assertRefused(read("1,2\n3,4"), "unsupported", /must be a PNG.*text that starts "1,2/);
  await assertRefused(read("\0\0\0\x18ftypheic\0\0\0\0"), "content", /damaged.*HEIC/);
  await assertRefused(read("FUJIFILMCCD-RAW \0"), "unsupported", /raw file/);
  await assertRefused(read(npy([2, 2], Float32Array.of(1, 2, NaN, 4))), "content", /row 2, column 1.*NaN/);
  await assertRefused(read(npy([4], new Float32Array(4))), "content", /shape is \(4\)/);
  const samples = Float32Array.of(1, Infinity);
  await assertRefused(read(tiff({ width: 2, height: 1, channels: 1, samples })), "content", /column 2.*infinite/);
});

async function filesOfEveryFormat() {
  const { width, height, samples } = raster(40, 40, 3);
  return [
    ...await Promise.all(
      ["png", "jpeg", "webp", "tiff", "avif", "gif"].map((format) =>
        fromRaw({ width, height, channels: 3, samples }).toFormat(format).toBuffer()
      ),
    ),
    encodeBmp({ width: 30, height: 40, bitPP: 24, data: Buffer.from(samples) }).data,
    Buffer.concat([Buffer.from("P6 40 40 255\n"), samples]),
    npy([40, 40, 3], samples),
  ];
}

Deno.test("a file of any format that is cut short is refused, and damage never throws anything else", async () => {
  const files = await filesOfEveryFormat();
  for (const file of files) {
    for (const end of [9, 30, file.length >> 1, Math.floor(file.length * 0.9)]) {
      await assert.rejects(read(file.subarray(0, end)), Refusal, `${file.toString("latin1", 0, 12)} cut at ${end}`);
    }
  }
  const damage = async (file, position, value) => {
    const reading = inputOf(Uint8Array.from(file).with(position, value), { pixels: 1e5 }).picture();
    await reading.then(
      ({ image }) => assert.ok(image.data.every(Number.isFinite)),
      (error) => assert.ok(error instanceof Refusal, error.stack),
    );
  };
  await fc.assert(fc.asyncProperty(fc.constantFrom(...files), fc.nat(80), fc.nat(255), damage), {
    seed: 1,
    numRuns: 200,
  });
});

Deno.test("too many pixels are refused from the header", async () => {
  for (const file of await filesOfEveryFormat()) {
    await assertRefused(inputOf(file, { pixels: 1000 }).picture(), "limit", /has 1[26]00 pixels.*limit is 1000/);
  }
  // The header alone promises these pixels, so decoding would fail in another way.
  const png = Buffer.from(encodePng(raster(1, 1, 1)));
  png.writeUInt32BE(12_000, 16);
  png.writeUInt32BE(12_000, 20);
  png.writeUInt32BE(crc32(png.subarray(12, 29)), 29);
  await assertRefused(read(png), "limit", /144000000 pixels \(12000×12000\)/);
});
