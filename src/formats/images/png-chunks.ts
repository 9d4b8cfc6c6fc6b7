/** The chunks of a PNG around its pixels (W3C, "Portable Network Graphics Specification", third edition). */
import { Buffer } from "node:buffer";
import { crc32, deflateSync } from "node:zlib";
import type { ColourTags, Resolution } from "../types.ts";
import { encodeExif, iptcResource, type Labels, uprightResolution } from "./metadata.ts";

const COLOUR_CHUNK = /^(gAMA|cHRM|sRGB|cICP|mDCV|cLLI)$/;
const XMP_KEYWORD = "XML:com.adobe.xmp";
export const IPTC_KEYWORD = "Raw profile type iptc";
/** Gamma and chromaticities are stored in these parts. */
const FIXED_POINT = 100_000;

export interface Chunk {
  type: string;
  data: Buffer;
  /** With its length, type and checksum. */
  whole: Buffer;
}

/** Up to the end chunk, or the last whole one. */
export function pngChunks(bytes: Buffer): { chunks: Chunk[]; end: number } {
  const chunks: Chunk[] = [];
  for (let start = 8; start + 12 <= bytes.length;) {
    const end = start + 12 + bytes.readUInt32BE(start);
    const type = bytes.toString("latin1", start + 4, start + 8);
    if (end > bytes.length || chunks.length > 2 ** 20) break;
    chunks.push({ type, data: bytes.subarray(start + 8, end - 4), whole: bytes.subarray(start, end) });
    if (type === "IEND") return { chunks, end };
    start = end;
  }
  return { chunks, end: Infinity };
}

export function chunk(type: string, data: Uint8Array): Uint8Array[] {
  const head = Buffer.from(`\0\0\0\0${type}`);
  head.writeUInt32BE(data.length);
  const tail = Buffer.alloc(4);
  tail.writeUInt32BE(data.length > 0 ? crc32(data, crc32(type)) : crc32(type));
  return [head, data, tail];
}

export function isIntact({ whole }: Chunk): boolean {
  return whole.readUInt32BE(whole.length - 4) === crc32(whole.subarray(4, -4));
}

function dataOf(chunks: Chunk[], type: string, length: number): Buffer | undefined {
  return chunks.find((chunk) => chunk.type === type && chunk.data.length === length && isIntact(chunk))?.data;
}

export function pngColourTags(all: Chunk[]): ColourTags | undefined {
  const chunks = all.filter((chunk) => COLOUR_CHUNK.test(chunk.type) && isIntact(chunk));
  if (chunks.length === 0) return undefined;
  const tags: ColourTags = { pngChunks: chunks.map(({ whole }) => new Uint8Array(whole)) };
  const codes = dataOf(chunks, "cICP", 4);
  if (codes) return { ...tags, codes: { primaries: codes[0], transfer: codes[1], isNarrow: codes[3] === 0 } };
  if (dataOf(chunks, "sRGB", 1)) return tags;
  const points = dataOf(chunks, "cHRM", 32);
  const chromaticities = points && Array.from({ length: 8 }, (_, at) => points.readUInt32BE(4 * at) / FIXED_POINT);
  return {
    ...tags,
    gamma: (dataOf(chunks, "gAMA", 4)?.readUInt32BE() ?? 0) / FIXED_POINT || undefined,
    chromaticities,
  };
}

export function pngResolution(chunks: Chunk[], orientation?: number): Resolution | undefined {
  const data = dataOf(chunks, "pHYs", 9);
  if (!data) return undefined;
  const unit = data[8] === 1 ? "cm" : "none";
  return uprightResolution({ x: data.readUInt32BE(0) / 100, y: data.readUInt32BE(4) / 100, unit }, orientation);
}

export function isProfileText({ data }: Chunk): boolean {
  return /^(XML:com\.adobe|Raw profile)/.test(data.toString("latin1", 0, 16));
}

/** Titles, authors and the like. Those that hold XMP or another profile are read for what they are. */
export function pngTexts(chunks: Chunk[]): Uint8Array[] {
  return chunks.filter((chunk) => /^(tEXt|zTXt|iTXt)$/.test(chunk.type) && !isProfileText(chunk) && isIntact(chunk))
    .map(({ whole }) => new Uint8Array(whole));
}

function physicalSize({ x, y, unit }: Resolution): Uint8Array[] {
  const perMetre = [x, y].map((density) => Math.round(unit === "inch" ? density / 0.0254 : density * 100));
  if (unit === "none" && x === y || perMetre.some((count) => count < 1 || count >= 2 ** 31)) return [];
  const data = Buffer.alloc(9, unit === "none" ? 0 : 1);
  perMetre.forEach((count, axis) => data.writeUInt32BE(count, 4 * axis));
  return chunk("pHYs", data);
}

/** In hexadecimal, as ImageMagick and ExifTool keep it. */
function iptcText(records: Uint8Array): Uint8Array[] {
  const resource = iptcResource(records);
  const lines = resource.toString("hex").replace(/.{72}/g, "$&\n");
  return chunk("tEXt", Buffer.from(`${IPTC_KEYWORD}\0\nIPTC profile\n${`${resource.length}`.padStart(8)}\n${lines}\n`));
}

export function labelChunks(
  { iccProfile, colourTags, resolution, exif, xmp, iptc, pngTexts = [] }: Labels,
): Uint8Array[] {
  const { codes, pngChunks = codes ? chunk("cICP", Uint8Array.of(codes.primaries, codes.transfer, 0, 1)) : [] } =
    colourTags ?? {};
  return [
    ...iccProfile ? chunk("iCCP", Buffer.concat([Buffer.from("icc\0\0"), deflateSync(iccProfile)])) : [],
    ...pngChunks,
    ...resolution ? physicalSize(resolution) : [],
    ...exif ? chunk("eXIf", encodeExif(exif)) : [],
    ...xmp ? chunk("iTXt", Buffer.concat([Buffer.from(`${XMP_KEYWORD}\0\0\0\0\0`), xmp])) : [],
    ...iptc ? iptcText(iptc) : [],
    ...pngTexts,
  ];
}
