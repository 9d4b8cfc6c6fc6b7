import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { crc32, gzipSync } from "node:zlib";
import fc from "fast-check";
import sharp from "sharp";
import { Refusal } from "../../engine/refusal.ts";
import { pngChunks } from "../../src/formats/images/png-chunks.ts";
import { encodePng } from "../../src/formats/images/png.ts";
import { shorts, TAG, text, TYPE } from "../../src/formats/images/tiff/directory.ts";
import { rewritten } from "../support/formats.js";
import { npy, tiff } from "../support/uploads.js";

/** Raise it to search for longer. */
const RUNS = Number(Deno.env.get("FUZZ_RUNS") ?? 60);

const gray = { width: 6, height: 4, channels: 1, samples: Uint8Array.from({ length: 24 }, (_, index) => 10 * index) };
const pipeline = () => sharp(gray.samples, { raw: { width: 6, height: 4, channels: 1 } });
const tagged = () =>
  pipeline().withExif({ IFD0: { Artist: "A" }, IFD2: { LensModel: "B" }, IFD3: { GPSLatitudeRef: "N" } });
const doubles = (...values) => ({ type: TYPE.double, values });
const highRange = encodePng(gray, {
  colourTags: { codes: { primaries: 9, transfer: 16 } },
  resolution: { x: 3, y: 2, unit: "cm" },
});

const SEEDS = {
  "a GeoTIFF": () =>
    tiff({ ...gray, samples: Float32Array.from(gray.samples) }, {
      [TAG.noData]: text("10"),
      [TAG.orientation]: shorts(1),
      [TAG.pixelScale]: doubles(1, 1, 0),
      [TAG.geoKeys]: shorts(1, 1, 0, 1, 1025, 0, 1, 2),
    }),
  "an ImageJ stack": () => tiff([gray, gray], { [TAG.description]: text("ImageJ=1\nimages=2\nslices=2\n") }),
  "an OME stack": () =>
    tiff([gray, gray], {
      [TAG.description]: text(
        '<OME ><Pixels DimensionOrder="XYCZT" SizeC="2" SizeZ="1" SizeT="1" PhysicalSizeX="2" PhysicalSizeY="2"/>',
      ),
    }),
  "a tiled TIFF": () =>
    pipeline().tiff({ compression: "lzw", tile: true, tileWidth: 16, tileHeight: 16, bigtiff: true }).toBuffer(),
  "a TIFF with a palette": () =>
    tiff(gray, {
      [TAG.bitsPerSample]: shorts(1),
      [TAG.photometric]: shorts(3),
      [TAG.colourMap]: shorts(1, 2, 3, 4, 5, 6),
    }),
  "a PNG": () => highRange,
  "a JPEG": () => tagged().jpeg().toBuffer(),
  "a WebP": () => tagged().webp().toBuffer(),
  "an AVIF": async () => (await rewritten(await pipeline().png().toBuffer(), { format: "avif" })).bytes,
  "a GIF": () => pipeline().gif().toBuffer(),
  "a PGM": () => Buffer.concat([Buffer.from("P5\r\n# a\r\n6 4\r\n255\r\n"), gray.samples]),
  "an array": () => npy([2, 2, 6], gray.samples),
  "gzip": () => gzipSync(highRange),
};

/** Or a PNG's damage would never get past its checksums. */
function withChecksums(bytes) {
  for (const { whole } of bytes.toString("latin1", 1, 4) === "PNG" ? pngChunks(bytes).chunks : []) {
    whole.writeUInt32BE(crc32(whole.subarray(4, -4)), whole.length - 4);
  }
  return bytes;
}

for (const [name, make] of Object.entries(SEEDS)) {
  Deno.test(`${name} with bytes changed is refused, or gives a file that can be read`, async () => {
    const seed = await make();
    const edits = fc.array(fc.tuple(fc.nat(seed.length - 1), fc.oneof(fc.nat(20), fc.nat(255))), {
      minLength: 1,
      maxLength: 3,
    });
    const survives = async (changes, format) => {
      const file = Buffer.from(seed);
      for (const [position, value] of changes) file[position] = value;
      const wishes = { format, container: "same", metadata: "keep", limits: { pixels: 1e5 } };
      const result = await rewritten(withChecksums(file), wishes, 2).catch((error) =>
        assert.ok(error instanceof Refusal, error.stack)
      );
      if (result) await rewritten(result.bytes, { format: "npy" });
    };
    await fc.assert(fc.asyncProperty(fc.noBias(edits), fc.constantFrom("tiff", "tiff", "png", "jpeg"), survives), {
      seed: 1,
      numRuns: RUNS,
    });
  });
}
