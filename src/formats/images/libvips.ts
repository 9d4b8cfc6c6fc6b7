/** Decodes PNG, JPEG, WebP, AVIF, GIF and some TIFF with sharp, keeping the depth and the profile that it would drop. */
import type { Buffer } from "node:buffer";
import sharp, { type Metadata, type Sharp, type SharpOptions } from "sharp";
import type { Image } from "../../../engine/arrays.ts";
import { Refusal } from "../../../engine/refusal.ts";
import { type Reading, requirePixels, requireRoomForSamples } from "../limits.ts";
import { damaged } from "../refusals.ts";
import type { ImageFormat, Picture, Storage } from "../types.ts";
import { isGray, type Raster, takeChannels, upright } from "./raster.ts";

// No file is decoded twice, so the cache would only hold on to memory.
sharp.cache(false);

export interface EncodedImage {
  name: string;
  format: ImageFormat;
  bytes: Buffer;
}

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
  const { name, format } = file;
  requirePixels(name, header.width, header.height, reading);
  requireRoomForSamples(name, header, header.depth === "ushort" ? 2 : 1, reading);
  const decode = (failOn: SharpOptions["failOn"]): Promise<Picture> =>
    header.space === "cmyk" || header.space === "lab" || header.space === "labs"
      ? decodeToSrgb(file, header, { page, failOn })
      : decodeAsStored(file, header, { page, failOn }, reading);
  try {
    if (format !== "jpeg") return await decode("error");
    return await decode("warning").catch((error) =>
      HARMLESS_JPEG_WARNING.test(error.message) ? decode("error") : Promise.reject(error)
    );
  } catch (error) {
    throw damaged(name, format.toUpperCase(), error);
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
    const take = (first: number, count: number): Image =>
      upright(takeChannels(raster, first, count), header.orientation ?? 1);
    const alpha = all.channels === 4 ? take(3, 1) : undefined;
    return { name: file.name, image: take(0, colours), alpha, storage: storageOf(file, header) };
  };
}

async function decodeAsStored(
  file: EncodedImage,
  header: Metadata,
  options: SharpOptions,
  { warn }: Reading,
): Promise<Picture> {
  const { name } = file;
  const storage = storageOf(file, header);
  const colours = header.channels < 3 ? 1 : 3;
  const depth = storage.samples === "uint16" ? "ushort" : "uchar";
  if (header.channels > 4 || header.depth !== depth) {
    throw new Refusal(
      "unsupported",
      `${name} has ${header.channels} bands of type ${header.depth}, in a compression for photos.`,
    );
  }
  const start = (): Sharp =>
    open(file, options).toColourspace(header.space).on("warning", (message) => {
      if (/Too much image data/.test(message)) {
        warn(`${name} holds more pixels than its size of ${header.width}×${header.height}. The rest were left out.`);
      }
    });
  const white = storage.samples === "uint16" ? whiteOf16Bits(file, header) : 255;
  const raster = await pixelsOf(start(), depth);
  const isGrayPalette = header.isPalette && !header.icc && colours === 3 && isGray(raster);
  const image = takeChannels(raster, 0, isGrayPalette ? 1 : colours, white);
  if (header.channels === colours) return { name, image, storage };

  // sharp's raw output drops the alpha of 8-bit gray, which then takes a second pass.
  const withAlpha = raster.channels === header.channels ? raster : await pixelsOf(start().extractChannel(1), depth);
  return { name, image, alpha: takeChannels(withAlpha, withAlpha.channels - 1, 1, white), storage };
}

/** libvips shifts the 10 or 12 bits of an AVIF to the top of 16. */
function whiteOf16Bits({ format }: EncodedImage, { bitsPerSample = 16 }: Metadata): number {
  return format === "avif" ? 65_536 - 2 ** (16 - bitsPerSample) : 65_535;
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

function storageOf({ format }: EncodedImage, { depth, icc }: Metadata): Storage {
  return { format, samples: depth === "ushort" ? "uint16" : "uint8", iccProfile: icc };
}

/** The bytes of an 8-bit gray TIFF. */
export async function grayBytesOfTiff(bytes: Buffer): Promise<Uint8Array> {
  return await open({ name: "", format: "tiff", bytes }, {}).toColourspace("b-w").raw().toBuffer();
}

async function pixelsOf(pipeline: Sharp, depth: "uchar" | "ushort"): Promise<Raster> {
  const { data, info: { width, height, channels } } = await pipeline.raw({ depth }).toBuffer({
    resolveWithObject: true,
  });
  const Type = { uchar: Uint8Array, ushort: Uint16Array }[depth];
  const samples = new Type(data.buffer as ArrayBuffer, data.byteOffset, width * height * channels);
  return { width, height, channels, samples };
}
