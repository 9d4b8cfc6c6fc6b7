import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { zstdCompressSync } from "node:zlib";
import fc from "fast-check";
import sharp from "sharp";
import { SAMPLE_ARRAYS } from "../../src/formats/images/raster.ts";
import {
  longs,
  numberOf,
  numbersOf,
  rational,
  shorts,
  TAG,
  text,
  textOf,
  TiffFile,
  TYPE,
} from "../../src/formats/images/tiff/directory.ts";
import { encodeTiff } from "../../src/formats/images/tiff/write.ts";
import { memorySource } from "../../src/formats/source.ts";
import { assertRefused, inputOf, picturesOf, rewritten, unzipped } from "../support/formats.js";
import { between, forAll } from "../support/properties.js";
import { npy, tiff } from "../support/uploads.js";

const read = (bytes, options) => inputOf(bytes, {}, options).picture();
const doubles = (...values) => ({ type: TYPE.double, values });

function ramp(width, height, channels = 1, Type = Uint8Array, start = 0) {
  const samples = Type.from({ length: width * height * channels }, (_, index) => start + index * 37 % 101);
  return { width, height, channels, samples };
}

function fieldsOf(bytes) {
  const file = new TiffFile(memorySource("result", bytes));
  return file.directoryAt(file.first).fields;
}

/** A page whose one strip is these bytes, whatever its fields call them. */
function pageOfBytes(bytes, width, height, fields) {
  const raster = { width: bytes.length, height: 1, channels: 1, samples: Uint8Array.from(bytes) };
  return tiff(raster, {
    [TAG.width]: longs(width),
    [TAG.height]: longs(height),
    [TAG.rowsPerStrip]: longs(height),
    ...fields,
  });
}

Deno.test("what libtiff writes is read, in any compression, predictor and layout", async () => {
  const compressions = fc.constantFrom("none", "lzw", "deflate", "packbits");
  await forAll(
    30,
    compressions,
    fc.constantFrom(1, 3),
    fc.boolean(),
    fc.boolean(),
    fc.boolean(),
    async (compression, channels, isDeep, tile, bigtiff) => {
      const { samples, ...raw } = ramp(37, 21, channels, isDeep ? Uint16Array : Uint8Array, isDeep ? 40_000 : 0);
      const space = [["b-w", "srgb"], ["grey16", "rgb16"]][Number(isDeep)][Number(channels > 1)];
      const options = { compression, tile, tileWidth: 16, tileHeight: 16, bigtiff, predictor: "horizontal" };
      const { image } = await read(await sharp(samples, { raw }).toColourspace(space).tiff(options).toBuffer());
      assert.deepEqual([...image.data].map((level) => Math.round(level * (isDeep ? 257 : 1))), [...samples]);
    },
  );
});

Deno.test("any type and number of bands comes back as it came, in either byte order, and no band becomes alpha", async () => {
  const types = fc.constantFrom(...Object.values(SAMPLE_ARRAYS));
  await forAll(
    60,
    types,
    fc.constantFrom(2, 3, 4, 8, 156),
    between(0, 1),
    between(1, 2),
    fc.boolean(),
    async (Type, bands, photometric, planar, isBigEndian) => {
      const raster = ramp(5, 3, bands, Type);
      const fields = new Map([
        [TAG.photometric, shorts(photometric)],
        [TAG.planar, shorts(planar)],
        [TAG.extraSamples, shorts(...Array(bands - 1).fill(0))],
      ]);
      const file = encodeTiff([{ raster, fields }], isBigEndian);
      const { image, alpha } = await read(file);
      assert.equal(alpha, undefined);
      assert.deepEqual([...image.data].map((level) => Math.round(level * (Type === Uint16Array ? 257 : 1))), [
        ...raster.samples,
      ]);
      assert.deepEqual((await rewritten(file)).bytes, file);
    },
  );
  const twoBands = tiff(ramp(2, 2, 2), { [TAG.extraSamples]: shorts(0) });
  await assertRefused(rewritten(twoBands, { format: "png" }), "option", /alpha of the last/);
});

Deno.test("packed bits, ZSTD, the predictor for floats, a palette and premultiplied alpha give the planted values", async () => {
  const floats = { [TAG.bitsPerSample]: shorts(32), [TAG.sampleFormat]: shorts(3) };
  const palette = shorts(0, 0xffff, 0, 0x8000, 0x2000, 0);
  const cases = [
    [pageOfBytes([0x12, 0x34, 0x56], 2, 1, { [TAG.bitsPerSample]: shorts(12) }), [0x123 / 257, 0x456 / 257]],
    [pageOfBytes([0x01], 2, 1, { [TAG.bitsPerSample]: shorts(1), [TAG.fillOrder]: shorts(2) }), [255, 0]],
    // 1 is 3f800000 and -2 is c0000000.
    [
      pageOfBytes(zstdCompressSync(Uint8Array.of(0x3f, 0x81, 0xc0, 0x80, 0, 0, 0, 0)), 2, 1, {
        ...floats,
        [TAG.compression]: shorts(50_000),
        [TAG.predictor]: shorts(3),
      }),
      [1, -2],
    ],
    [
      pageOfBytes([0x40], 2, 1, {
        [TAG.bitsPerSample]: shorts(1),
        [TAG.photometric]: shorts(3),
        [TAG.colourMap]: palette,
      }),
      [0, 0, 32, 255, 128, 0],
    ],
    [tiff({ width: 1, height: 1, channels: 2, samples: Uint8Array.of(20, 51) }, { [TAG.extraSamples]: shorts(1) }), [
      100,
    ]],
  ];
  for (const [file, expected] of cases) assert.deepEqual((await read(file)).image.data, Float32Array.from(expected));
});

Deno.test("a TIFF whose lowest value is white keeps its values, and shows the same way round", async () => {
  for (
    const samples of [
      Uint8Array.of(0, 204),
      Float16Array.of(0, 0.8),
      Float64Array.of(0, 0.75 + 2 ** -4 - 2 ** -6 + 2 ** -8),
    ]
  ) {
    const file = tiff({ width: 2, height: 1, channels: 1, samples }, { [TAG.photometric]: shorts(0) });
    assert.deepEqual((await rewritten(file)).bytes, file);
    assert.deepEqual([...(await read((await rewritten(file, { format: "png" })).bytes)).image.data], [255, 51]);
  }
});

Deno.test("a TIFF's orientation is applied as libvips applies it", async () => {
  for (let orientation = 1; orientation <= 8; orientation++) {
    const file = tiff(ramp(3, 2, 3), { [TAG.orientation]: shorts(orientation) });
    assert.deepEqual([...(await read(file)).image.data], [...await sharp(file).autoOrient().raw().toBuffer()]);
  }
});

Deno.test("a hyperstack has its axes, and comes back as one file with its pixel size", async () => {
  const pages = Array.from({ length: 6 }, (_, page) => ramp(4, 3, 1, Uint16Array, 200 * page));
  const pixels = (x, y, size) =>
    `DimensionOrder="XYCZT" SizeX="${x}" SizeY="${y}" SizeC="2" SizeZ="3" SizeT="1" PhysicalSizeX="${size}" PhysicalSizeY="${size}"`;
  const imageJ = "ImageJ=1.54\nimages=6\nchannels=2\nslices=3\nunit=um\nspacing=0.5\n";
  const descriptions = [
    [imageJ, imageJ, 20],
    [`<OME ><Pixels ${pixels(4, 3, 0.2)}/></OME>`, `<OME ><Pixels ${pixels(8, 6, 0.1)}/></OME>`, 1e5],
    ['{"shape": [3, 2, 3, 4], "axes": "ZCYX"}', '{"shape":[3,2,6,8],"axes":"ZCYX"}', 20],
  ];
  for (const [description, enlarged, resolution] of descriptions) {
    const file = tiff(pages, { [TAG.description]: text(description), [TAG.xResolution]: rational(10) });
    assert.deepEqual(await inputOf(file).axes(), [{ name: "z", size: 3 }, { name: "c", size: 2 }]);
    const { bytes } = await rewritten(file, { container: "same" }, 2);
    assert.deepEqual([textOf(fieldsOf(bytes), TAG.description), numberOf(fieldsOf(bytes), TAG.xResolution)], [
      enlarged,
      resolution,
    ]);
    const { width, pages: count } = await sharp(bytes).metadata();
    assert.deepEqual([width, count], [8, 6]);
    const alone = Object.values(await unzipped((await rewritten(file, { metadata: "keep" })).bytes));
    assert.equal(alone.length, 6);
    assert.doesNotMatch(textOf(fieldsOf(alone[0]), TAG.description), /images=|SizeZ|shape/);
  }
  const short = inputOf(tiff(pages.slice(2), { [TAG.description]: text(imageJ) }));
  assert.deepEqual(await short.axes(), [{ name: "q", size: 4 }]);
  assert.match(short.warnings[0], /describes 6 page\(s\) and holds 4/);
  // One directory for all the planes.
  const run = pageOfBytes([1, 2, 3], 1, 1, {
    [TAG.stripBytes]: longs(1),
    [TAG.description]: text("ImageJ=\nimages=3\n"),
  });
  assert.deepEqual((await picturesOf(inputOf(run))).map(({ image }) => image.data[0]), [1, 2, 3]);
  await assertRefused(inputOf(tiff(pages), {}, { axes: "tzcyx" }).axes(), "option", /does not fit/);
});

Deno.test("an array comes back in the order of its axes, whichever that is", async () => {
  const sizes = { t: 2, z: 3, c: 2, y: 4, x: 5 };
  const orders = fc.shuffledSubarray([..."tzcyx"], { minLength: 2 }).filter((axes) =>
    axes.includes("y") && axes.includes("x")
  );
  await forAll(40, orders, async (letters) => {
    const shape = letters.map((letter) => sizes[letter]);
    const values = Float32Array.from({ length: shape.reduce((count, size) => count * size) }, (_, index) => index);
    const stepOf = (letter) => shape.slice(letters.indexOf(letter) + 1).reduce((count, size) => count * size, 1);
    const options = { axes: letters.join("") };
    const [{ image }] = await picturesOf(inputOf(npy(shape, values), {}, options));
    assert.equal(image.data[(2 * 5 + 3) * image.channels], 2 * stepOf("y") + 3 * stepOf("x"));
    const { bytes } = await rewritten(npy(shape, values), options);
    assert.match(bytes.toString("latin1"), new RegExp(`\\(${shape.join(", ")},\\)`));
    assert.deepEqual(bytes.subarray(-values.byteLength), Buffer.from(values.buffer));
  });
  const guessed = inputOf(npy([3, 6, 8], new Float32Array(144)));
  assert.equal((await guessed.picture()).image.width, 8);
  assert.match(guessed.warnings[0], /axes=cyx/);
  assert.match((await rewritten(npy([9, 6, 6], new Float32Array(324)))).warnings[0], /as 6 bands/);
  const channelsFirst = await rewritten(npy([2, 6, 8], new Float32Array(96)), { format: "tiff" });
  assert.deepEqual(numbersOf(fieldsOf(channelsFirst.bytes), TAG.extraSamples), [0]);
});

Deno.test("a gray response and a deep palette keep their meaning, and heights that a PNG cuts off get a warning", async () => {
  const densities = Array.from({ length: 256 }, (_, level) => 2000 - level);
  const { bytes } = await rewritten(tiff(ramp(4, 4), { 291: shorts(...densities) }));
  assert.deepEqual(numbersOf(fieldsOf(bytes), 291), densities);
  const grays = { type: TYPE.short, values: Uint16Array.from({ length: 3 * 2 ** 16 }, (_, entry) => entry) };
  const raster = ramp(4, 4, 1, Uint16Array, 900);
  const deep = await rewritten(tiff(raster, { [TAG.photometric]: shorts(3), [TAG.colourMap]: grays }));
  assert.ok(deep.bytes.includes(Buffer.from(raster.samples.buffer)));
  const warningsAt = async (lowest) =>
    (await rewritten(tiff(ramp(4, 4, 1, Int16Array, lowest)), { format: "png" })).warnings;
  assert.match((await warningsAt(-50))[0], /cuts off/);
  assert.deepEqual(await warningsAt(0), []);
});

Deno.test("an enlarged GeoTIFF covers the same ground, and its gaps stay without touching their neighbours", async () => {
  for (
    const [Type, gap, declared] of [[Int16Array, -9999, "-9999"], [Float32Array, NaN, "nan"], [
      Float64Array,
      -Number.MAX_VALUE,
      "-1.7976931348623157e+308",
    ]]
  ) {
    for (const isPoint of [false, true]) {
      const samples = Type.from({ length: 48 }, (_, pixel) => pixel % 8 < 3 ? gap : 500);
      const file = tiff({ width: 8, height: 6, channels: 1, samples }, {
        [TAG.noData]: text(declared),
        [TAG.pixelScale]: doubles(30, 30, 0),
        [TAG.tiePoints]: doubles(0, 0, 0, 5e5, 4e6, 0),
        [TAG.transformation]: doubles(30, 4, 0, 5e5, 4, -30, 0, 4e6, 0, 0, 0, 0, 0, 0, 0, 1),
        [TAG.geoKeys]: shorts(1, 1, 0, 1, 1025, 0, 1, isPoint ? 2 : 1),
      });
      const { bytes } = await rewritten(file, {}, 2);
      const heights = new Type(Uint8Array.from(bytes.subarray(16, 16 + 4 * samples.byteLength)).buffer);
      assert.ok(
        heights.every((height, pixel) => pixel % 16 < 6 ? Object.is(height, gap) : Math.abs(height - 500) < 0.01),
      );
      const fields = fieldsOf(bytes);
      assert.deepEqual([textOf(fields, TAG.noData), numbersOf(fields, TAG.pixelScale)], [declared, [15, 15, 0]]);
      // The centre of the old first pixel lies between the new first two.
      assert.deepEqual(numbersOf(fields, TAG.tiePoints), isPoint ? [0.5, 0.5, 0, 5e5, 4e6, 0] : [0, 0, 0, 5e5, 4e6, 0]);
      assert.deepEqual(numbersOf(fields, TAG.transformation).slice(0, 4), [15, 2, 0, isPoint ? 5e5 - 8.5 : 5e5]);
    }
  }
  // Bicubic overshoot would reach 0, which here means no data.
  const edge = tiff({ width: 4, height: 1, channels: 1, samples: Uint8Array.of(1, 1, 255, 255) }, {
    [TAG.noData]: text("0"),
  });
  assert.equal(Math.min(...(await read((await rewritten(edge, {}, 2)).bytes)).image.data), 1);
});

Deno.test("a preview is not the picture, a mask is alpha, and what is not read is refused by its cause", async () => {
  const kind = (bits) => new Map([[TAG.subfileType, longs(bits)]]);
  const input = inputOf(
    encodeTiff([{ raster: ramp(2, 2), fields: kind(1) }, { raster: ramp(5, 4) }, {
      raster: ramp(5, 4),
      fields: kind(4),
    }]),
  );
  const { image, alpha } = await input.picture();
  assert.deepEqual([image.width, alpha.data[1]], [5, 37]);
  assert.match(input.warnings[0], /1 preview/);
  const causes = [
    [{ [TAG.dngVersion]: shorts(1) }, /raw file/],
    [{ [TAG.photometric]: shorts(32_803) }, /raw file/],
    [{ [TAG.compression]: shorts(34_925) }, /LZMA/],
    [{ [TAG.depth]: longs(8) }, /volume in one page/],
    [{ [TAG.photometric]: shorts(6) }, /YCbCr/],
    [{ [TAG.sampleFormat]: shorts(6) }, /complex/],
    [{ [TAG.bitsPerSample]: shorts(5, 6, 5) }, /different types/],
  ];
  for (const [fields, cause] of causes) await assertRefused(read(tiff(ramp(2, 2, 3), fields)), "unsupported", cause);
  const coarse = inputOf(tiff(ramp(4, 4, 1, Int32Array, 1e9)));
  await coarse.picture();
  assert.match(coarse.warnings[0], /only coarsely/);
});
