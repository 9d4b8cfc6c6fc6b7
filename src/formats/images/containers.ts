/** A stack of pictures as one TIFF, `.npy`, GIF or WebP. The first two are written a picture at a time. */
import { Buffer } from "node:buffer";
import { open, writeFile } from "node:fs/promises";
import { product } from "../../../engine/arrays.ts";
import { Refusal } from "../../../engine/refusal.ts";
import { requireRoom } from "../limits.ts";
import { npyHeader } from "../npy.ts";
import { quote } from "../refusals.ts";
import { asBuffer } from "../source.ts";
import type { Picture } from "../types.ts";
import { pictureOrder, reordered } from "./array.ts";
import { arrayOf, type Encoding, prepared, shownRaster, whiteOf } from "./encode.ts";
import { compress } from "./lossy.ts";
import type { Raster } from "./raster.ts";
import { HEADER_BYTES } from "./tiff/directory.ts";
import { descriptionField, tiffPageOf, TiffWriter } from "./tiff/write.ts";

export const CONTAINER_FORMATS = ["tiff", "npy", "gif", "webp"] as const;
type ContainerFormat = (typeof CONTAINER_FORMATS)[number];

/** Room for any shape, since the header is written last. */
const NPY_HEADER_BYTES = 192;

/** `pictures` start with `first`. */
export async function writeContainer(
  first: Picture,
  pictures: AsyncIterable<Picture>,
  format: ContainerFormat,
  encoding: Encoding,
  path: string,
): Promise<void> {
  if (format === "tiff") await writeHeaderLast(path, HEADER_BYTES, tiffParts(first, pictures, encoding));
  else if (format === "npy") {
    await writeHeaderLast(path, NPY_HEADER_BYTES, npyParts(first, alike(first, pictures, format)));
  } else await writeFile(path, await animation(first, alike(first, pictures, format), format, encoding));
}

/** Yields what follows the header, and returns the header. */
type Parts = AsyncGenerator<Uint8Array, Uint8Array>;

async function writeHeaderLast(path: string, headerBytes: number, parts: Parts): Promise<void> {
  await writeFile(
    path,
    async function* () {
      yield Buffer.alloc(headerBytes);
      const header = yield* parts;
      const file = await open(path, "r+");
      await file.write(header, 0, header.length, 0).finally(() => file.close());
    }(),
  );
}

async function* tiffParts(first: Picture, pictures: AsyncIterable<Picture>, encoding: Encoding): Parts {
  const writer = new TiffWriter(first.storage.tiff?.isBigEndian);
  let count = 0;
  for await (const picture of pictures) {
    yield writer.add(tiffPageOf(...prepared(picture, "tiff", encoding)));
    count++;
  }
  const { header, tail } = writer.finish(descriptionField(first, count));
  yield tail;
  return header;
}

async function* npyParts(first: Picture, pictures: AsyncIterable<Picture>): Parts {
  const { container, arrayAxes = "yxc" } = first.storage;
  const letters = container ? arrayAxes : arrayAxes.replace(/[tz]/g, "");
  const own = letters.replace(/[tz]/g, "");
  const isStreamed = letters.endsWith(own);
  const held: Uint8Array[] = [];
  let shape: number[] = [];
  let count = 0;
  for await (const picture of pictures) {
    const plane = arrayOf(prepared(picture, "npy", {})[0]);
    const array = isStreamed ? reordered(plane, pictureOrder(own), own) : plane;
    shape = array.shape;
    count++;
    if (isStreamed) yield asBuffer(array.data);
    else requireRoom(`An array with axes=${letters}`, held.push(asBuffer(array.data)) * array.data.byteLength);
  }
  const sizes = container?.axes.map(({ size }) => size) ?? [];
  const isWhole = container && product(sizes) === count;
  shape = [...isWhole ? sizes : [count], ...shape];
  if (!isStreamed) {
    const data = new Float32Array(new Uint8Array(Buffer.concat(held)).buffer);
    const whole = isWhole ? reordered({ shape, data }, pictureOrder(letters), letters) : { shape, data };
    shape = whole.shape;
    yield asBuffer(whole.data);
  }
  return npyHeader("<f4", shape, NPY_HEADER_BYTES);
}

async function animation(
  first: Picture,
  pictures: AsyncIterable<Picture>,
  format: "gif" | "webp",
  encoding: Encoding,
): Promise<Uint8Array> {
  const frames: Raster[] = [];
  const white = whiteOf(first);
  for await (const picture of pictures) {
    const frame = shownRaster(prepared(picture, format, encoding)[0], format, encoding, white);
    if (frames.length > 0 && frame.channels !== frames[0].channels) throw unlike(first, picture, format);
    requireRoom(`An animation of ${frames.length + 1} frames`, 2 * frames.push(frame) * frame.samples.byteLength);
  }
  const { output_quality: quality, warn = () => {} } = encoding;
  const [, labels] = prepared(first, format, encoding);
  return await compress(frames, format, { storage: first.storage, labels, quality, warn });
}

function shapeOf({ name, image: { width, height, channels }, alpha }: Picture): [name: string, shape: string] {
  return [quote(name), `${width}×${height} with ${channels} channel(s)${alpha ? " and alpha" : ""}`];
}

function unlike(first: Picture, other: Picture, format: string): Refusal {
  const shapes = [first, other].map((picture) => shapeOf(picture).join(" is "));
  return new Refusal("content", `The pictures of one ${format} file must be alike: ${shapes.join(", and ")}.`);
}

async function* alike(first: Picture, pictures: AsyncIterable<Picture>, format: string): AsyncGenerator<Picture> {
  for await (const picture of pictures) {
    if (shapeOf(picture)[1] !== shapeOf(first)[1]) throw unlike(first, picture, format);
    yield picture;
  }
}
