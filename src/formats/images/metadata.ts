/** What a file says beside its pixels: resolution, EXIF, XMP and IPTC. */
import { Buffer } from "node:buffer";
import { asBuffer, memorySource } from "../source.ts";
import type { ColourTags, FileOptions, Metadata, Picture, Resolution, TiffFields } from "../types.ts";
import {
  bytesOf,
  encodeDirectory,
  encodeHeader,
  HEADER_BYTES,
  longs,
  numberOf,
  pick,
  rational,
  shorts,
  TAG,
  TiffFile,
  TYPE,
} from "./tiff/directory.ts";

/** What is written beside a picture's samples. */
export interface Labels extends Metadata {
  iccProfile?: Uint8Array;
  colourTags?: ColourTags;
  resolution?: Resolution;
}

/** How many times wider and higher a picture is than it came. */
export interface Stretch {
  x: number;
  y: number;
}

const UNITS = ["none", "inch", "cm"] as const;
/** Document name, description, make, model, page name, software, date, artist, computer, ratings, copyright, and Windows's. */
const DESCRIBING_TAGS = [
  269,
  270,
  271,
  272,
  285,
  305,
  306,
  315,
  316,
  18_246,
  18_249,
  33_432,
  40_091,
  40_092,
  40_093,
  40_094,
  40_095,
];
export const EXIF_PREFIX = "Exif\0\0";

export function stretchOf({ image, storage: { size = image } }: Picture): Stretch {
  return { x: image.width / size.width, y: image.height / size.height };
}

/** From the fields of a TIFF or of EXIF. */
export function resolutionOf(fields: TiffFields, orientation = 1): Resolution | undefined {
  const x = numberOf(fields, TAG.xResolution) ?? 0;
  const unit = UNITS[(numberOf(fields, TAG.resolutionUnit) ?? 2) - 1] ?? "none";
  return uprightResolution({ x, y: numberOf(fields, TAG.yResolution) ?? x, unit }, orientation);
}

/** Nothing for one that makes no sense. */
export function uprightResolution({ x, y, unit }: Resolution, orientation = 1): Resolution | undefined {
  if (!(x > 0 && y > 0 && x + y < Infinity)) return undefined;
  return orientation > 4 ? { x: y, y: x, unit } : { x, y, unit };
}

export function resolutionFields({ x, y, unit }: Resolution): TiffFields {
  return new Map([
    [TAG.xResolution, rational(x)],
    [TAG.yResolution, rational(y)],
    [TAG.resolutionUnit, shorts(UNITS.indexOf(unit) + 1)],
  ]);
}

/** The fields that describe a photo and not its storage, so without a thumbnail. A damaged part is left out. */
function exifOf(file: TiffFile, fields: TiffFields): Metadata["exif"] {
  const kept = pick(fields, DESCRIBING_TAGS);
  for (const tag of [TAG.exif, TAG.gps].filter((tag) => fields.has(tag))) {
    try {
      const directory = file.directoryAt(numberOf(fields, tag)!).fields;
      directory.delete(TAG.interoperability);
      kept.set(tag, { type: TYPE.long, values: [], directory });
    } catch {
      continue;
    }
  }
  return kept.size > 0 ? { fields: kept, isBigEndian: file.isBigEndian } : undefined;
}

export function metadataOfTiff(file: TiffFile, fields: TiffFields): Metadata {
  const iptc = bytesOf(fields, TAG.iptc);
  // Photoshop declares these bytes to be longs, and reading them as such has swapped them.
  const isSwapped = file.isBigEndian && fields.get(TAG.iptc)?.type === TYPE.long;
  return {
    exif: exifOf(file, fields),
    xmp: bytesOf(fields, TAG.xmp),
    iptc: isSwapped ? Buffer.from(iptc!).swap32() : iptc,
  };
}

export function readExif(bytes: Buffer | undefined, orientation = 1): Pick<Labels, "exif" | "resolution"> {
  if (!bytes) return {};
  try {
    const start = bytes.toString("latin1", 0, 32).search(/II\*\0|MM\0\*/);
    const file = new TiffFile(memorySource("EXIF", bytes.subarray(Math.max(start, 0))));
    const { fields } = file.directoryAt(file.first);
    return { exif: exifOf(file, fields), resolution: resolutionOf(fields, orientation) };
  } catch {
    return {};
  }
}

export function encodeExif({ fields, isBigEndian }: NonNullable<Metadata["exif"]>): Buffer {
  const dialect = { isBigEndian, isBig: false };
  return Buffer.concat([encodeHeader(HEADER_BYTES, dialect), encodeDirectory(fields, HEADER_BYTES, dialect)]);
}

/** IPTC's records, which JPEG and PNG wrap in a list of Photoshop's resources. */
export function iptcRecords(bytes: Buffer | undefined): Buffer | undefined {
  if (!bytes || bytes[0] === 0x1c) return bytes;
  const resource = bytes.indexOf("8BIM\x04\x04", 0, "latin1");
  const sizeAt = resource + 6 + (bytes[resource + 6] + 2 & ~1);
  if (resource < 0 || sizeAt + 4 > bytes.length) return undefined;
  return bytes.subarray(sizeAt + 4, sizeAt + 4 + bytes.readUInt32BE(sizeAt));
}

export function iptcResource(records: Uint8Array): Buffer {
  const head = Buffer.from("8BIM\x04\x04\0\0\0\0\0\0", "latin1");
  head.writeUInt32BE(records.length, 8);
  return Buffer.concat([head, records, Buffer.alloc(records.length % 2)]);
}

/** The picture's resolution at its new size and, if that was asked for, its metadata, upright and of that size. */
export function labelsOf(picture: Picture, options: FileOptions): Labels {
  const { image, storage: { resolution: own, metadata } } = picture;
  const stretch = stretchOf(picture);
  const resolution = own && { ...own, x: own.x * stretch.x, y: own.y * stretch.y };
  if (options.metadata !== "keep" || !metadata) return { resolution };
  const xmp = metadata.xmp && Buffer.from(
    asBuffer(metadata.xmp).toString("latin1").replace(/(tiff:Orientation(?:=["']|>))\d/g, "$11"),
    "latin1",
  );
  if (!metadata.exif) return { ...metadata, resolution, xmp };
  const fields = new Map([...metadata.exif.fields, ...resolution ? resolutionFields(resolution) : []]);
  fields.set(TAG.orientation, shorts(1));
  const inner = fields.get(TAG.exif);
  if (inner?.directory?.has(TAG.exifWidth)) {
    const size = [[TAG.exifWidth, longs(image.width)], [TAG.exifHeight, longs(image.height)]] as const;
    fields.set(TAG.exif, { ...inner, directory: new Map([...inner.directory, ...size]) });
  }
  return { ...metadata, resolution, xmp, exif: { ...metadata.exif, fields } };
}
