/** Writes JPEG, WebP, AVIF and GIF with sharp, and chooses their quality. */
import type { Buffer } from "node:buffer";
import sharp, { type Sharp } from "sharp";
import type { Compression, Container, Storage, Warn } from "../types.ts";
import { withProfileAsTag } from "./heif.ts";
import { withJpegLabels } from "./jpeg.ts";
import { jpegOfPlanes } from "./jpeg-planes.ts";
import type { Labels } from "./metadata.ts";
import { encodePng } from "./png.ts";
import type { Raster } from "./raster.ts";
import { TAG, TYPE } from "./tiff/directory.ts";
import { encodeTiff } from "./tiff/write.ts";

export type LossyFormat = "jpeg" | "webp" | "avif" | "gif";

export interface Compressing {
  /** Of the upload. */
  storage: Storage;
  labels: Labels;
  quality?: number;
  warn: Warn;
}

/** For an upload that had lost nothing, for one that had, and the least that hides what the encoder loses. */
const QUALITIES = {
  jpeg: { highest: 96, usual: 90, least: 80 },
  webp: { highest: 98, usual: 90, least: 80 },
  avif: { highest: 90, usual: 75, least: 60 },
};
/** Of the luma table in the JPEG standard's annex K, which is quality 50. */
const STANDARD_TABLE_SUM = 3688;
const DEFAULT_DELAY = 100;

/** The setting of libjpeg or libwebp that compresses as coarsely. */
function qualityOf(compression: Compression): number {
  if (compression.codec === "other") return 0;
  if (compression.codec === "webp") {
    const linear = (1 - compression.quantizer / 127) ** 3;
    return Math.round(linear < 0.5 ? 150 * linear : 50 + 50 * linear);
  }
  const percent = 100 * compression.luma.reduce((sum, step) => sum + step) / STANDARD_TABLE_SUM;
  return Math.round(percent > 100 ? 5000 / percent : 100 - percent / 2);
}

/** No coarser than the upload was. The second is for a result that comes out larger than the upload, pixel for pixel. */
function qualitiesFor(format: keyof typeof QUALITIES, { storage, quality }: Compressing): number[] {
  const { highest, usual, least } = QUALITIES[format];
  if (quality !== undefined || !storage.compression) return [quality ?? highest];
  if (storage.format !== format) return [usual];
  const own = Math.min(qualityOf(storage.compression), highest);
  return [...new Set([Math.max(own, usual), Math.max(own, least)])];
}

/** Several rasters are the frames of an animation. */
export async function compress(frames: Raster[], format: LossyFormat, how: Compressing): Promise<Uint8Array> {
  const { storage: { container, fileBytes = Infinity, size = frames[0] }, labels, warn } = how;
  if (labels.iptc && format !== "jpeg") warn(`IPTC was left out: ${format} has no place for it.`);
  if (format === "gif") {
    const gif = { ...timing(frames, container), dither: 0, effort: 4, keepDuplicateFrames: true };
    // Without keepIccProfile, sharp converts to sRGB, which is all that a GIF can mean.
    return await carry(frames, { iccProfile: labels.iccProfile }).gif(gif).toBuffer();
  }
  const budget = fileBytes * frames[0].width * frames[0].height / (size.width * size.height);
  let bytes!: Uint8Array;
  for (const quality of qualitiesFor(format, how)) {
    bytes = await { jpeg: toJpeg, webp: toWebp, avif: toAvif }[format](frames, quality, how);
    if (bytes.length <= budget) break;
  }
  return bytes;
}

function timing(frames: Raster[], container?: Container): { delay?: number[]; loop?: number } {
  if (frames.length === 1) return {};
  const delay = frames.map((_, frame) => Math.min(container?.delays?.[frame] ?? DEFAULT_DELAY, 65_535));
  return { delay, loop: Math.min(container?.loop ?? 0, 65_535) };
}

/** sharp keeps a profile or metadata only if they came in a file, so the pixels then travel to it in one. */
function carry(frames: Raster[], { iccProfile, exif, xmp }: Labels): Sharp {
  const options = { limitInputPixels: false, unlimited: true };
  if (frames.length > 1) {
    const tagged = ([[TAG.iccProfile, iccProfile], [TAG.xmp, xmp]] as const).filter(([, values]) => values);
    const fields = new Map(tagged.map(([tag, values]) => [tag, { type: TYPE.opaque, values: values! }]));
    return sharp(encodeTiff(frames.map((raster) => ({ raster, fields }))), { ...options, pages: -1 });
  }
  if (iccProfile || exif || xmp) return sharp(encodePng(frames[0], { iccProfile, exif, xmp }), options);
  const { width, height, channels, samples } = frames[0];
  return sharp(samples as Uint8Array, { ...options, raw: { width, height, channels: channels as 1 | 2 | 3 | 4 } });
}

function carryLabels(frames: Raster[], labels: Labels): Sharp {
  const pipeline = carry(frames, labels);
  if (labels.iccProfile) pipeline.keepIccProfile();
  if (labels.xmp) pipeline.keepXmp();
  if (labels.exif && frames.length === 1) {
    const { x = 72, unit = "inch" } = labels.resolution ?? {};
    pipeline.keepExif().withDensity(unit === "cm" ? 2.54 * x : unit === "inch" ? x : 72);
  }
  return pipeline;
}

async function toJpeg([raster]: Raster[], quality: number, how: Compressing): Promise<Uint8Array> {
  const { compression } = how.storage;
  const usualStep = quality <= QUALITIES.jpeg.usual ? 2 : 1;
  const [across, down] = compression?.codec === "jpeg" ? compression.chromaStep : [usualStep, usualStep];
  if (across !== down && raster.channels === 3) {
    return withJpegLabels(await jpegOfPlanes(raster, quality, [across, down]), how.labels, how.warn);
  }
  const isSubsampled = across > 1 && down > 1;
  const jpeg = await carry([raster], {}).flatten({ background: "white" }).toColourspace(
    raster.channels < 3 ? "b-w" : "srgb",
  )
    .jpeg({ quality, chromaSubsampling: isSubsampled ? "4:2:0" : "4:4:4" }).toBuffer();
  return withJpegLabels(jpeg, how.labels, how.warn);
}

async function toWebp(frames: Raster[], quality: number, how: Compressing): Promise<Uint8Array> {
  const { storage, labels, warn } = how;
  // Below effort 2, the encoder does not keep its blocks' headers within the 512 kB that VP8 allows them.
  const encode = (lossless: boolean): Promise<Buffer> =>
    carryLabels(frames, labels)
      .webp({ ...timing(frames, storage.container), quality, lossless, exact: true, effort: lossless ? 0 : 2 })
      .toBuffer();
  if (storage.format === "webp" && !storage.compression && how.quality === undefined) return await encode(true);
  return await encode(false).catch(() => {
    warn("The result is too large for a lossy WebP, so it is a lossless one. format=jpeg would be smaller.");
    return encode(true);
  });
}

async function toAvif([raster]: Raster[], quality: number, { labels }: Compressing): Promise<Uint8Array> {
  const isDeep = raster.samples.BYTES_PER_ELEMENT === 2;
  const codes = labels.colourTags?.codes;
  const avif = await carryLabels([raster], codes ? { ...labels, iccProfile: await anyProfile() } : labels)
    .toColourspace(isDeep ? "rgb16" : "srgb")
    .avif({ quality, effort: 1, chromaSubsampling: "4:4:4", bitdepth: isDeep ? 12 : 8 }).toBuffer();
  return codes ? withProfileAsTag(avif, codes) : avif;
}

async function anyProfile(): Promise<Uint8Array | undefined> {
  const pixel = sharp({ create: { width: 1, height: 1, channels: 3, background: "black" } });
  return (await sharp(await pixel.withIccProfile("srgb").png().toBuffer()).metadata()).icc;
}
