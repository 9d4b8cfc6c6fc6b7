/** What a file says beside its pixels: resolution, EXIF, XMP and IPTC. */
import { Buffer } from "node:buffer";
import { asBuffer, memorySource } from "../source.ts";
import type { ColourTags, FileOptions, Metadata, Picture, Resolution, TiffFields, Warn } from "../types.ts";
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
/** These makers' notes count their offsets from their own start. */
const MOVABLE_NOTE = /^(Nikon.[^\s\w].{3}(II|MM)|FUJIFILM|OLYMPUS|OM SYSTEM|PENTAX |Apple iOS)/s;
/** This leaves room for the directories in a JPEG's segment of 64 kB. */
const LAST_PINNED_BYTE = 62_000;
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
  const follow = (parent: TiffFields, tag: number): TiffFields | undefined => {
    try {
      const directory = file.directoryAt(numberOf(parent, tag) ?? NaN).fields;
      parent.set(tag, { type: TYPE.long, values: [], directory });
      return directory;
    } catch {
      parent.delete(tag);
    }
  };
  const kept = pick(fields, [...DESCRIBING_TAGS, TAG.exif, TAG.gps]);
  follow(kept, TAG.gps);
  const inner = follow(kept, TAG.exif);
  if (inner) follow(inner, TAG.interoperability);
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
  const inner = fields.get(TAG.exif)?.directory;
  const note = inner?.get(TAG.makerNote);
  const [position, pinned] = note?.isPinned
    ? [note.position!, bytesOf(inner!, TAG.makerNote)!]
    : [HEADER_BYTES, Buffer.of()];
  const start = 2 * Math.ceil((position + pinned.length) / 2);
  const head = Buffer.concat([Buffer.concat([encodeHeader(start, dialect)], position), pinned], start);
  return Buffer.concat([head, encodeDirectory(fields, start, dialect)]);
}

/**
 * Most makers' notes, such as Canon's, hold offsets from the start of the EXIF, and so must stay where they were.
 * Only in JPEG and PNG is the layout ours to choose.
 */
function settleMakerNote(fields: TiffFields, format: string, warn?: Warn): void {
  const note = fields.get(TAG.makerNote);
  const bytes = bytesOf(fields, TAG.makerNote);
  if (!note || !bytes || bytes.length <= 4 || MOVABLE_NOTE.test(bytes.toString("latin1", 0, 12))) return;
  const { type, values, position = 0 } = note;
  if (
    ["jpeg", "png"].includes(format) && values.length === bytes.length && position >= 8 &&
    position + bytes.length <= LAST_PINNED_BYTE
  ) {
    fields.set(TAG.makerNote, { type, values, position, isPinned: true });
  } else {
    fields.delete(TAG.makerNote);
    warn?.(`The camera's maker note was left out: its offsets would be wrong in this ${format}.`);
  }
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
export function labelsOf(picture: Picture, format: string, options: FileOptions & { warn?: Warn }): Labels {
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
  if (inner?.directory) {
    const directory = new Map(inner.directory);
    if (directory.has(TAG.exifWidth)) {
      directory.set(TAG.exifWidth, longs(image.width)).set(TAG.exifHeight, longs(image.height));
    }
    settleMakerNote(directory, format, options.warn);
    fields.set(TAG.exif, { ...inner, directory });
  }
  return { ...metadata, resolution, xmp, exif: { ...metadata.exif, fields } };
}
