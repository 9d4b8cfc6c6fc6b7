/** From a picture to a file, as near to how it came as the format allows. */
import { Buffer } from "node:buffer";
import { Refusal } from "../../../engine/refusal.ts";
import { requireRoom } from "../limits.ts";
import { PICTURE_FORMATS, type PictureFormat } from "../negotiate.ts";
import { encodeNpy } from "../npy.ts";
import { requireFiniteResult } from "../refusals.ts";
import type { FileOptions, Picture, Warn } from "../types.ts";
import { type Floats32, pictureOrder, reordered } from "./array.ts";
import { inSrgb, isSrgb } from "./colour.ts";
import { putGapsBack, withGapsAsAlpha } from "./gaps.ts";
import { compress } from "./lossy.ts";
import { type Labels, labelsOf } from "./metadata.ts";
import { encodePng } from "./png.ts";
import { customaryWhite, interleave, type Raster, wholeSamples } from "./raster.ts";
import { descriptionField, encodeTiff, tiffPageOf } from "./tiff/write.ts";

export interface Encoding extends FileOptions {
  warn?: Warn;
}

const LONGEST_SIDE: Partial<Record<PictureFormat, number>> = { jpeg: 65_500, webp: 16_383, avif: 16_384, gif: 65_535 };
/** Of the samples. Noise alone carries a few past black or white. */
const MOST_CLIPPED = 0.05;

/** The format that the picture came in, or else JPEG for a phone's photo, and PNG for the rest. */
export function ownFormat(picture: Picture): PictureFormat {
  const { format: came } = picture.storage;
  const format = PICTURE_FORMATS.find((candidate) => candidate === (came === "heic" ? "jpeg" : came));
  return format && format !== "gif" && !whyUnfit(picture, format) && !(format === "jpeg" && picture.alpha)
    ? format
    : "png";
}

/** Why a format cannot hold the picture, if it cannot. */
export function whyUnfit({ image, storage }: Picture, format: PictureFormat): string | undefined {
  const { width, height, channels } = image;
  if (format === "npy" || format === "tiff") return undefined;
  if (channels > 4) return `holds at most 4 channels; the image has ${channels}`;
  if (storage.hasBands && channels !== 3) return `would make alpha of the last of the image's ${channels} bands`;
  const longest = LONGEST_SIDE[format] ?? Infinity;
  if (Math.max(width, height) > longest) {
    return `holds at most ${longest} pixels a side; the image is ${width}×${height}`;
  }
}

/** Whether the format keeps the picture's depth and alpha, and loses nothing if its file had lost nothing. */
export function keepsAll({ alpha, storage }: Picture, format: PictureFormat): boolean {
  if (format === "tiff" || format === "npy") return true;
  if (format === "png") return storage.samples !== "float32";
  if (!storage.compression || format === "gif") return false;
  return format === "avif" || storage.samples === "uint8" && !(format === "jpeg" && alpha);
}

export async function encodePicture(
  original: Picture,
  format = ownFormat(original),
  encoding: Encoding = {},
): Promise<Uint8Array> {
  const [picture, labels] = prepared(original, format, encoding);
  if (format === "npy") {
    const array = arrayOf(picture);
    const letters = picture.storage.arrayAxes?.replace(/[tz]/g, "") ?? "yxc";
    return Buffer.concat(encodeNpy(reordered(array, pictureOrder(letters), letters)));
  }
  if (format === "tiff") {
    const { raster, fields } = tiffPageOf(picture, labels);
    requireRoom(`A ${raster.width}×${raster.height} TIFF`, raster.samples.byteLength);
    const page = { raster, fields: new Map([...fields, ...descriptionField(picture, 1)]) };
    return encodeTiff([page], picture.storage.tiff?.isBigEndian);
  }
  const raster = shownRaster(picture, format, encoding);
  if (format === "png") return encodePng(raster, labels);
  const { output_quality: quality, warn = () => {} } = encoding;
  return await compress([raster], format, { storage: picture.storage, labels, quality, warn });
}

/** The picture in colours that the format can describe, and what is to be written beside it. */
export function prepared(picture: Picture, format: PictureFormat, encoding: Encoding): [Picture, Labels] {
  const unfit = whyUnfit(picture, format);
  if (unfit) throw new Refusal("option", `format=${format} ${unfit}.`);
  requireFiniteResult(picture.name, picture.image.data);
  const { colourTags } = picture.storage;
  const labels = { ...labelsOf(picture, format, encoding), iccProfile: profileFor(picture, format) };
  if (format === "png") return [picture, { ...labels, colourTags }];
  if (!colourTags || format === "npy" || labels.iccProfile || isSrgb(colourTags)) return [picture, labels];
  const isTaggable = format === "avif" && colourTags.codes && !colourTags.codes.isNarrow &&
    picture.image.channels === 3;
  if (isTaggable) return [picture, { ...labels, colourTags }];
  const image = inSrgb(picture.image, colourTags);
  encoding.warn?.(
    `This ${format} cannot carry the upload's colour tags, ${
      image ? "so its colours were converted to sRGB" : "and will show other colours"
    }. ` +
      "format=png keeps them.",
  );
  return [{ ...picture, image: image ?? picture.image }, labels];
}

/** A profile describes either gray or RGB, and only JPEG tolerates the other kind. WebP and AVIF are always RGB. */
function profileFor({ image, storage: { iccProfile } }: Picture, format: PictureFormat): Uint8Array | undefined {
  if (!iccProfile || format === "jpeg") return iccProfile;
  const space = String.fromCharCode(...iccProfile.subarray(16, 20));
  if (image.channels >= 3) return space === "RGB " ? iccProfile : undefined;
  return space === "GRAY" && (format === "png" || format === "tiff") ? iccProfile : undefined;
}

/** Rows, columns and, if the picture has that axis, channels. */
export function arrayOf(picture: Picture): Floats32 {
  const { gaps, storage } = picture;
  const raster = interleave(picture, "float32", 1, 255);
  const { width, height, channels } = raster;
  const data = (gaps ? raster.samples.slice() : raster.samples) as Float32Array;
  if (gaps) putGapsBack({ ...raster, samples: data }, gaps, storage.noData);
  return {
    shape: channels > 1 || storage.arrayAxes?.includes("c") ? [height, width, channels] : [height, width],
    data,
  };
}

/** Whole numbers from black to white, in 16 bits where both the picture and the format have them. */
export function shownRaster(
  picture: Picture,
  format: PictureFormat,
  { warn }: Encoding,
  white = whiteOf(picture),
): Raster {
  const { image, alpha, storage } = withGapsAsAlpha(picture);
  const shown = storage.inverted === "kept" ? { ...image, data: image.data.map((value) => white - value) } : image;
  if (storage.samples === "float32") {
    let outside = 0;
    for (const value of shown.data) if (value < 0 || value > white) outside++;
    if (outside > MOST_CLIPPED * shown.data.length) {
      warn?.(`This ${format} shows values from 0 to ${white}, and cuts off many others. format=tiff keeps them.`);
    }
  }
  const isDeep = (storage.samples === "uint16" || white > 255) && (format === "png" || format === "avif");
  return wholeSamples({ image: shown, alpha }, isDeep ? "uint16" : "uint8", white);
}

export function whiteOf({ image, storage }: Picture): number {
  if (storage.samples !== "float32") return 255;
  if (storage.integers) return storage.integers.endsWith("int8") ? 255 : 65_535;
  return customaryWhite(image.data);
}
