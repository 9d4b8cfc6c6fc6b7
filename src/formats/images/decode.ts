/** From one image file to its pictures: one, or one for each page or frame. */
import { Refusal } from "../../../engine/refusal.ts";
import { type Reading, requirePixels } from "../limits.ts";
import { damaged, quote } from "../refusals.ts";
import { sniff } from "../sniff.ts";
import { readAll, type Source } from "../source.ts";
import type { Axis, Pages, Picture, Storage } from "../types.ts";
import { listArrayPages } from "./array.ts";
import { decodeBmp } from "./bmp.ts";
import { decodeHeic } from "./heic.ts";
import { readLabels } from "./labels.ts";
import { decodeFrames, decodePage, describe, type EncodedImage } from "./libvips.ts";
import { namedAxes, pagesOf } from "./pages.ts";
import { decodePnm } from "./pnm.ts";
import { takeChannels } from "./raster.ts";
import { decodeSmallPng } from "./small-png.ts";
import { listTiffPages } from "./tiff/pages.ts";

/** Decodes nothing large until a page is read. */
export async function listPages(source: Source, reading: Reading): Promise<Pages> {
  const { name } = source;
  const format = sniff(source);
  switch (format) {
    case "npy":
      return listArrayPages(source, reading);
    case "tiff":
      return listTiffPages(source, reading);
    case "bmp":
      return only(name, reading, () => decodeBmp(name, readAll(source), reading));
    case "pnm":
      return only(name, reading, () => decodePnm(name, readAll(source), reading));
    case "video":
      throw new Refusal("unsupported", `${name} is a video. Send it alone, and not in a zip or gzipped.`);
    case "zip":
    case "parquet":
    case "text": {
      const isText = format === "text" && !source.convertedFrom;
      const start = quote(source.read(0, 24).toString());
      const received = isText ? `text that starts ${start}` : format === "zip" ? "a zip" : "a table";
      throw new Refusal(
        "unsupported",
        `${name} must be a PNG, JPEG, WebP, TIFF, AVIF, HEIC, GIF, BMP, PGM/PPM or .npy image; received ${received}.`,
      );
    }
  }
  try {
    return await listEncodedPages({ name, format, bytes: readAll(source) }, reading);
  } catch (error) {
    throw damaged(name, format.toUpperCase(), error);
  }
}

function only(name: string, reading: Reading, read: () => Picture | Promise<Picture>): Pages {
  return pagesOf({ name, axes: namedAxes(name, [], reading) }, reading, read);
}

async function listEncodedPages(file: EncodedImage, reading: Reading): Promise<Pages> {
  const { name, format } = file;
  const small = format === "png" && decodeSmallPng(file.bytes);
  if (small) {
    requirePixels(name, small.width, small.height, reading);
    const storage: Storage = { ...readLabels(file, {}, reading.warn), format, samples: "uint8" };
    return only(name, reading, () => ({ name, image: takeChannels(small, 0, small.channels), storage }));
  }
  const header = await describe(file);
  const { width, height, pages = 1, delay: delays, loop } = header;
  const labels = readLabels(file, header, reading.warn);
  const labelled = (picture: Picture): Picture => ({ ...picture, storage: { ...picture.storage, ...labels } });
  if (format === "heic") {
    if (pages > 1) reading.warn(`${name} holds ${pages} pictures. Only its main one was read.`);
    return only(name, reading, async () => labelled(await decodeHeic(file, header, reading)));
  }
  if (pages === 1) return only(name, reading, async () => labelled(await decodePage(file, header, reading)));

  let readPage = async (page: number): Promise<Picture> => decodePage(file, await describe(file, page), reading, page);
  if (format === "gif" || format === "webp") {
    requirePixels(name, width, height, reading, pages);
    let frames: ReturnType<typeof decodeFrames> | undefined;
    readPage = async (page) => (await (frames ??= decodeFrames(file, header)))(page);
  }
  const own: Axis[] = [{ name: format === "avif" ? "q" : "t", size: pages }];
  const container = { name, axes: namedAxes(name, own, reading), delays, loop };
  return pagesOf(container, reading, async (page) => labelled(await readPage(page)));
}
