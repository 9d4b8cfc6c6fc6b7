/** From one image file to its pictures: one, or one for each page or frame. */
import type { Buffer } from "node:buffer";
import { Refusal } from "../../../engine/refusal.ts";
import { type Reading, requirePixels } from "../limits.ts";
import { quote } from "../refusals.ts";
import { sniff } from "../sniff.ts";
import { readAll, type Source } from "../source.ts";
import type { Axis, Pages, Picture } from "../types.ts";
import { listArrayPages } from "./array.ts";
import { decodeBmp } from "./bmp.ts";
import { decodeFrames, decodePage, describe, type EncodedImage } from "./libvips.ts";
import { decodeDoubleTiff, isDoubleTiff, refuseRawYCbCr } from "./odd-tiff.ts";
import { namedAxes, pagesOf } from "./pages.ts";
import { decodePnm } from "./pnm.ts";
import { takeChannels } from "./raster.ts";
import { decodeSmallPng } from "./small-png.ts";

/** Decodes nothing large until a page is read. */
export async function listPages(source: Source, reading: Reading): Promise<Pages> {
  const { name } = source;
  const format = sniff(source);
  const only = (read: () => Picture | Promise<Picture>): Pages =>
    pagesOf({ name, axes: namedAxes(name, [], reading) }, reading, read);
  switch (format) {
    case "npy":
      return listArrayPages(source, reading);
    case "bmp":
      return only(() => decodeBmp(name, readAll(source), reading));
    case "pnm":
      return only(() => decodePnm(name, readAll(source), reading));
    case "zip":
    case "text": {
      const received = format === "zip" ? "a zip" : `text that starts ${quote(source.read(0, 24).toString())}`;
      throw new Refusal(
        "unsupported",
        `${name} must be a PNG, JPEG, WebP, TIFF, AVIF, GIF, BMP, PGM/PPM or .npy image; received ${received}.`,
      );
    }
  }
  const file = { name, format, bytes: readAll(source) };
  const small = format === "png" && decodeSmallPng(file.bytes);
  if (small) {
    requirePixels(name, small.width, small.height, reading);
    return only(() => ({ name, image: takeChannels(small, 0, small.channels), storage: { format, samples: "uint8" } }));
  }
  refuseUnreadAnimation(file);
  refuseRawYCbCr(file);
  const header = await describe(file).catch((error) => isDoubleTiff(file) ? undefined : Promise.reject(error));
  if (!header) return only(() => decodeDoubleTiff(file, reading));
  const { width, height, pages = 1 } = header;
  if (pages === 1) return only(() => decodePage(file, header, reading));

  let readPage = async (page: number): Promise<Picture> => decodePage(file, await describe(file, page), reading, page);
  if (format === "gif" || format === "webp") {
    requirePixels(name, width, height, reading, pages);
    let frames: ReturnType<typeof decodeFrames> | undefined;
    readPage = async (page) => (await (frames ??= decodeFrames(file, header)))(page);
  }
  const own: Axis[] = [{ name: format === "tiff" ? "q" : "t", size: pages }];
  return pagesOf({ name, axes: namedAxes(name, own, reading) }, reading, readPage);
}

/** The decoder would silently give the first frame of these. */
function refuseUnreadAnimation({ name, format, bytes }: EncodedImage): void {
  const isAnimated = format === "png"
    ? countPngFrames(bytes) > 1
    : format === "avif" && bytes.toString("latin1", 8, 12) === "avis";
  if (isAnimated) {
    throw new Refusal(
      "content",
      `${name} is an animated ${format.toUpperCase()}. Send its frames as a zip, a GIF, a WebP or a multi-page TIFF.`,
    );
  }
}

function countPngFrames(bytes: Buffer): number {
  for (let position = 8; position + 12 <= bytes.length; position += 12 + bytes.readUInt32BE(position)) {
    const type = bytes.toString("latin1", position + 4, position + 8);
    if (type === "acTL") return bytes.readUInt32BE(position + 8);
    if (type === "IDAT") break;
  }
  return 1;
}
