/** Decodes PNG, JPEG, WebP, TIFF, AVIF and GIF with sharp, keeping the depth and the profile that it would drop. */
import type { Buffer } from "node:buffer";
import sharp, { type Metadata, type Sharp, type SharpOptions } from "sharp";
import type { Image } from "../../../engine/arrays.ts";
import { Refusal } from "../../../engine/refusal.ts";
import { type Reading, requirePixels } from "../limits.ts";
import { damaged } from "../refusals.ts";
import type { ImageFormat, IntegerType, Picture, Storage } from "../types.ts";
import { jpegCompression, webpCompression } from "./compression.ts";
import { isGray, type Raster, requireFinitePixels, takeChannels } from "./raster.ts";

// No file is decoded twice, so the cache would only hold on to memory.
sharp.cache(false);

export interface EncodedImage {
  name: string;
  format: ImageFormat;
  bytes: Buffer;
}

/** Sample types that have no white, and so keep their own units. */
const OWN_UNITS: Record<string, IntegerType> = { char: "int8", short: "int16", uint: "uint32", int: "int32" };
/** Warnings that whole photos from some phones and scanners draw. Any other warning on a JPEG means lost pixels. */
const HARMLESS_JPEG_WARNING = /Invalid SOS parameters|extraneous bytes before marker|unknown JFIF revision/i;

/** Reads the header only. */
export async function describe(file: EncodedImage, page = 0): Promise<Metadata> {
  try {
    return await open(file, { page }).metadata();
  } catch (error) {
    throw damaged(file.name, file.format.toUpperCase(), error);
  }
}

function open({ bytes, format }: EncodedImage, options: SharpOptions): Sharp {
  // The pixels are limited by us. libvips's own limits on TIFF would refuse a large image that is stored as one strip.
  const limits = { limitInputPixels: false, unlimited: format === "tiff" };
  return sharp(bytes, { ...limits, failOn: "error", autoOrient: true, ignoreIcc: true, ...options });
}

export async function decodePage(file: EncodedImage, header: Metadata, reading: Reading, page = 0): Promise<Picture> {
  requirePixels(file.name, header.width, header.height, reading);
  const decode = (failOn: SharpOptions["failOn"]): Promise<Picture> =>
    header.space === "cmyk" || header.space === "lab" || header.space === "labs"
      ? decodeToSrgb(file, header, { page, failOn })
      : decodeAsStored(file, header, { page, failOn }, reading);
  try {
    if (file.format !== "jpeg") return await decode("error");
    return await decode("warning").catch((error) =>
      HARMLESS_JPEG_WARNING.test(error.message) ? decode("error") : Promise.reject(error)
    );
  } catch (error) {
    throw damaged(file.name, file.format.toUpperCase(), error);
  }
}

/** Each frame of a GIF or WebP builds on the ones before, so they are decoded together. */
export async function decodeFrames(file: EncodedImage, header: Metadata): Promise<(frame: number) => Picture> {
  const all = await pixelsOf(open(file, { pages: -1, autoOrient: false }), "uchar").catch((error) => {
    throw damaged(file.name, file.format.toUpperCase(), error);
  });
  const height = all.height / header.pages!;
  const length = all.width * height * all.channels;
  const colours = !header.icc && isGray(all) ? 1 : 3;
  return (frame) => {
    const raster = { ...all, height, samples: all.samples.subarray(frame * length, (frame + 1) * length) };
    const alpha = all.channels === 4 ? takeChannels(raster, 3, 1) : undefined;
    return { name: file.name, image: takeChannels(raster, 0, colours), alpha, storage: storageOf(file, header) };
  };
}

async function decodeAsStored(
  file: EncodedImage,
  header: Metadata,
  options: SharpOptions,
  reading: Reading,
): Promise<Picture> {
  const { name } = file;
  const storage = storageOf(file, header);
  const colours = header.channels < 3 ? 1 : 3;
  const hasAlpha = header.channels === colours + 1;
  if (header.channels > 4 || header.channels > 2 && /^(b-w|grey16)$/.test(header.space)) {
    throw new Refusal("content", `${name} has ${header.channels} bands that are not RGB or RGBA. Send it as .npy.`);
  }
  const depth = storage.samples === "float32" ? "float" : storage.samples === "uint16" ? "ushort" : "uchar";
  // sharp ends by casting 16-bit samples to unsigned, so signed ones are lifted above zero for the journey.
  const lift = header.depth === "short" && header.space.endsWith("16") ? 32_768 : 0;
  const start = (): Sharp => {
    const pipeline = open(file, options).toColourspace(header.space);
    return lift ? pipeline.linear(1, lift) : pipeline;
  };
  const white = storage.samples === "uint16" ? whiteOf16Bits(file, header) : 255;
  const raster = await pixelsOf(start(), depth);
  const isGrayPalette = header.isPalette && !header.icc && colours === 3 && isGray(raster);
  const image = takeChannels(raster, 0, isGrayPalette ? 1 : colours, white);
  if (lift) image.data.forEach((value, index, data) => data[index] = value - lift);
  if (depth === "float") requireFinitePixels(name, image, reading.allowMissingPixels);
  if (!hasAlpha) return { name, image, storage };

  // sharp's raw output drops the alpha of 8-bit gray, which then takes a second pass.
  const withAlpha = raster.channels === header.channels ? raster : await pixelsOf(start().extractChannel(1), depth);
  const alpha = takeChannels(withAlpha, withAlpha.channels - 1, 1, depth === "float" ? opaqueOf(storage) : white);
  if (depth === "float") requireFinitePixels(name, alpha);
  return { name, image, alpha, storage };
}

/** libvips shifts the 10 or 12 bits of an AVIF to the top of 16. */
function whiteOf16Bits({ format }: EncodedImage, { bitsPerSample = 16 }: Metadata): number {
  return format === "avif" ? 65_536 - 2 ** (16 - bitsPerSample) : 65_535;
}

/** Full alpha beside samples that keep their own units. */
export function opaqueOf({ integers }: Storage): number {
  return integers ? 2 ** (Number(integers.replace(/\D+/, "")) - (integers.startsWith("u") ? 0 : 1)) - 1 : 1;
}

/** CMYK and Lab become 8-bit sRGB, through the file's profile where it has one. */
async function decodeToSrgb(file: EncodedImage, header: Metadata, options: SharpOptions): Promise<Picture> {
  const picture = { name: file.name, storage: { format: file.format, samples: "uint8" } satisfies Storage };
  const inks = header.space === "cmyk"
    ? await pixelsOf(open(file, options).pipelineColourspace("cmyk").toColourspace("cmyk"), depthOfInks(header))
    : undefined;
  const full = inks?.samples instanceof Uint16Array ? 65_535 : 255;
  let image: Image;
  let alpha = inks?.channels === 5 ? takeChannels(inks, 4, 1, full) : undefined;
  if (inks && !header.icc) {
    image = takeChannels(inks, 0, 3, full);
    image.data.forEach((ink, index, data) => data[index] = 255 - ink);
  } else {
    const raster = await pixelsOf(open(file, { ...options, ignoreIcc: false }), "uchar");
    image = takeChannels(raster, 0, 3);
    if (raster.channels === 4) alpha = takeChannels(raster, 3, 1);
  }
  // A profile has applied the black ink already, but renders it solid as dark gray: only that end is pulled to black.
  if (inks) darken(image, inks, full, header.icc ? 16 : 1);
  return { ...picture, image, alpha };
}

function depthOfInks({ depth }: Metadata): "ushort" | "uchar" {
  return depth === "ushort" ? "ushort" : "uchar";
}

function darken({ data }: Image, { channels, samples }: Raster, full: number, exponent: number): void {
  const kept = Float32Array.from({ length: full + 1 }, (_, black) => 1 - (black / full) ** exponent);
  for (let index = 0, black = 3; index < data.length; black += channels) {
    for (let channel = 0; channel < 3; channel++) data[index++] *= kept[samples[black]];
  }
}

function storageOf({ format, bytes }: EncodedImage, { depth, icc, orientation = 1 }: Metadata): Storage {
  const storage: Storage = { format, samples: depth === "uchar" ? "uint8" : depth === "ushort" ? "uint16" : "float32" };
  if (icc) storage.iccProfile = icc;
  if (depth in OWN_UNITS) storage.integers = OWN_UNITS[depth];
  if (format === "jpeg") storage.compression = jpegCompression(bytes, orientation > 4);
  if (format === "webp") storage.compression = webpCompression(bytes);
  if (format === "avif") storage.compression = { codec: "other" };
  return storage;
}

async function pixelsOf(pipeline: Sharp, depth: "uchar" | "ushort" | "float"): Promise<Raster> {
  const { data, info: { width, height, channels } } = await pipeline.raw({ depth }).toBuffer({
    resolveWithObject: true,
  });
  const Type = { uchar: Uint8Array, ushort: Uint16Array, float: Float32Array }[depth];
  const samples = new Type(data.buffer as ArrayBuffer, data.byteOffset, width * height * channels);
  return { width, height, channels, samples };
}
