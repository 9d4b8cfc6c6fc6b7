/** The segments of a JPEG around its pixels. */
import { Buffer } from "node:buffer";
import type { Resolution, Warn } from "../types.ts";
import { encodeExif, EXIF_PREFIX, iptcResource, type Labels, uprightResolution } from "./metadata.ts";

const START_OF_SCAN = 0xda;
const END_OF_IMAGE = Buffer.from([0xff, 0xd9]);
const APP0 = 0xe0;
const MOST_SEGMENT_BYTES = 65_533;
const PROFILE_PREFIX = "ICC_PROFILE\0";
const UNITS = ["none", "inch", "cm"] as const;

/** The marker and the content of each segment, up to the header of the first scan. */
export function* jpegSegments(bytes: Buffer): Generator<[marker: number, content: Buffer]> {
  for (let at = 2; at + 4 <= bytes.length;) {
    const marker = bytes[at + 1];
    if (bytes[at] !== 0xff || marker === 0xff || marker === 0) at++;
    else {
      const end = at + 2 + bytes.readUInt16BE(at + 2);
      yield [marker, bytes.subarray(at + 4, end)];
      at = marker === START_OF_SCAN ? Infinity : end;
    }
  }
}

/** Where the first picture ends. A thumbnail has an end marker too, but lies before the scan. */
export function jpegEnd(bytes: Buffer): number {
  const scan = jpegSegments(bytes).find(([marker]) => marker === START_OF_SCAN)?.[1];
  const marker = scan ? bytes.indexOf(END_OF_IMAGE, scan.byteOffset - bytes.byteOffset) : -1;
  return marker < 0 ? Infinity : marker + 2;
}

export function jfifResolution(bytes: Buffer, orientation?: number): Resolution | undefined {
  const [, jfif] = jpegSegments(bytes).find(([marker]) => marker === APP0) ?? [];
  if (!jfif || jfif.length < 12 || jfif.toString("latin1", 0, 5) !== "JFIF\0") return undefined;
  const resolution = { x: jfif.readUInt16BE(8), y: jfif.readUInt16BE(10), unit: UNITS[jfif[7]] ?? "none" };
  return resolution.unit === "none" && resolution.x === resolution.y
    ? undefined
    : uprightResolution(resolution, orientation);
}

function jfifOf({ x, y, unit }: Resolution): Buffer | undefined {
  // Densities are whole numbers, which inches make the finer.
  const factor = unit === "cm" ? 2.54 : unit === "none" ? 1000 / Math.max(x, y) : 1;
  const densities = [x, y].map((density) => Math.round(density * factor));
  if (densities.some((density) => density < 1 || density > 65_535)) return undefined;
  const [across, down] = densities;
  return Buffer.from([1, 2, unit === "none" ? 0 : 1, across >> 8, across, down >> 8, down, 0, 0]);
}

export function withJpegLabels(jpeg: Uint8Array, labels: Labels, warn: Warn): Uint8Array {
  const { resolution, exif, xmp, iptc, iccProfile = new Uint8Array() } = labels;
  const room = MOST_SEGMENT_BYTES - PROFILE_PREFIX.length - 2;
  const count = Math.ceil(iccProfile.length / room);
  const profileParts = Array.from(
    { length: count > 255 ? 0 : count },
    (_, index) =>
      Buffer.concat([Uint8Array.of(index + 1, count), iccProfile.subarray(index * room, (index + 1) * room)]),
  );
  const segment = (name: string, number: number, prefix: string, content?: Uint8Array): Uint8Array[] => {
    if (!content) return [];
    const length = prefix.length + content.length + 2;
    if (length - 2 <= MOST_SEGMENT_BYTES) {
      return [Uint8Array.of(0xff, APP0 + number, length >> 8, length), Buffer.from(prefix), content];
    }
    warn(`The ${name} was left out: a JPEG holds at most 64 kB of it.`);
    return [];
  };
  const rest = jpeg[3] === APP0 && resolution ? 4 + (jpeg[4] << 8 | jpeg[5]) : 2;
  return Buffer.concat([
    jpeg.subarray(0, 2),
    ...segment("resolution", 0, "JFIF\0", resolution && jfifOf(resolution)),
    ...segment("EXIF", 1, EXIF_PREFIX, exif && encodeExif(exif)),
    ...segment("XMP", 1, "http://ns.adobe.com/xap/1.0/\0", xmp),
    ...profileParts.flatMap((part) => segment("profile", 2, PROFILE_PREFIX, part)),
    ...segment("IPTC", 13, "Photoshop 3.0\0", iptc && iptcResource(iptc)),
    jpeg.subarray(rest),
  ]);
}
