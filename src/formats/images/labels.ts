/** Reads what a PNG, JPEG, WebP, GIF, AVIF or HEIC says beside its pixels, and where it says that it ends. */
import { Buffer } from "node:buffer";
import type { Metadata as Header } from "sharp";
import { Refusal } from "../../../engine/refusal.ts";
import { warnOfLength } from "../refusals.ts";
import type { Resolution, Storage, Warn } from "../types.ts";
import { profileOfExif } from "./adobe-rgb.ts";
import { jpegCompression, webpCompression } from "./compression.ts";
import { heifColourTags, heifEnd } from "./heif.ts";
import { jfifResolution, jpegEnd } from "./jpeg.ts";
import type { EncodedImage } from "./libvips.ts";
import { iptcRecords, readExif } from "./metadata.ts";
import { IPTC_KEYWORD, pngChunks, pngColourTags, pngResolution, pngTexts } from "./png-chunks.ts";

const GIF_TRAILER = 0x3b;

export function readLabels(
  { name, format, bytes }: EncodedImage,
  header: Partial<Header>,
  warn: Warn,
): Partial<Storage> {
  // A HEIF's decoder goes by the file's own rotation, and its EXIF only repeats that.
  const { orientation = 1 } = header;
  const { exif, resolution: ofExif } = readExif(header.exif, orientation);
  const metadata = { exif, xmp: header.xmp, iptc: iptcRecords(header.iptc) };
  const labels = { metadata, resolution: ofExif, fileBytes: bytes.length };
  const finer = (own?: Resolution): Resolution | undefined => own && own.unit !== "none" ? own : ofExif ?? own;
  const endsAt = (end: number): void => warnOfLength(name, bytes.length, end, bytes.subarray(end), warn);
  switch (format) {
    case "png": {
      const { chunks, end } = pngChunks(bytes);
      if (chunks.some(({ type, data }) => type === "acTL" && data.length >= 4 && data.readUInt32BE() > 1)) {
        throw animated(name, "PNG");
      }
      endsAt(end);
      const unkept = chunks.find(({ type }) => /^(pCAL|sCAL|oFFs|sTER|acTL)$/.test(type));
      if (unkept) warn(`The chunk ${unkept.type} of ${name} was neither applied nor kept.`);
      const hex = header.comments?.find(({ keyword }) => keyword === IPTC_KEYWORD)?.text.split("\n").slice(3).join("");
      return {
        ...labels,
        resolution: finer(pngResolution(chunks, orientation)),
        colourTags: pngColourTags(chunks),
        metadata: {
          ...metadata,
          iptc: iptcRecords(hex ? Buffer.from(hex, "hex") : undefined),
          pngTexts: pngTexts(chunks),
        },
      };
    }
    case "jpeg":
      endsAt(jpegEnd(bytes));
      return {
        ...labels,
        resolution: finer(jfifResolution(bytes, orientation)),
        compression: jpegCompression(bytes, orientation > 4),
        ...header.space === "srgb" && { iccProfile: header.icc ?? profileOfExif(exif) },
      };
    case "webp":
      endsAt(8 + bytes.readUInt32LE(4));
      return { ...labels, compression: webpCompression(bytes) };
    case "gif":
      endsAt(gifEnd(bytes));
      return labels;
    default:
      if (/^(avis|msf1|hev[cx])$/.test(bytes.toString("latin1", 8, 12))) throw animated(name, format.toUpperCase());
      endsAt(heifEnd(bytes));
      return { ...labels, compression: { codec: "other" }, colourTags: header.icc ? undefined : heifColourTags(bytes) };
  }
}

/** The decoder would silently give the first frame of these. */
function animated(name: string, format: string): Refusal {
  return new Refusal(
    "content",
    `${name} is an animated ${format}. Send its frames as a zip, a GIF, a WebP or a multi-page TIFF.`,
  );
}

/** Each block, a picture (0x2c) or an extension, ends in runs of bytes that start with their length. */
function gifEnd(bytes: Buffer): number {
  const paletteBytes = (flags: number): number => flags & 0x80 ? 3 << (flags & 7) + 1 : 0;
  let at = 13 + paletteBytes(bytes[10]);
  while (at < bytes.length && bytes[at] !== GIF_TRAILER) {
    at += bytes[at] === 0x2c ? 11 + paletteBytes(bytes[at + 9]) : 2;
    while (bytes[at] > 0) at += bytes[at] + 1;
    at++;
  }
  return at + 1;
}
