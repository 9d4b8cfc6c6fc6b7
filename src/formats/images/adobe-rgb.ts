/** A camera marks Adobe RGB only in its EXIF, which is usually stripped. A profile says the same to every viewer. */
import { Buffer } from "node:buffer";
import type { Metadata } from "../types.ts";
import { numberOf, TAG, textOf } from "./tiff/directory.ts";

const INTEROPERABILITY_INDEX = 1;
/** Values of EXIF's colour space. The standard has no value for Adobe RGB, but some cameras write 2. */
const SPACES = { srgb: 1, adobeRgb: 2 };
const D50 = [0.9642, 1, 0.82491];
/** XYZ of red, green and blue, adapted to D50. */
const COLORANTS = { r: [0.60974, 0.31111, 0.01947], g: [0.20528, 0.62567, 0.06087], b: [0.14919, 0.06322, 0.74457] };
/** In 256ths. */
const GAMMA = 563;

export function profileOfExif(exif: Metadata["exif"]): Uint8Array | undefined {
  const fields = exif?.fields.get(TAG.exif)?.directory ?? new Map();
  const space = numberOf(fields, TAG.colourSpace);
  const index = textOf(fields.get(TAG.interoperability)?.directory ?? new Map(), INTEROPERABILITY_INDEX);
  return space === SPACES.adobeRgb || index === "R03" && space !== SPACES.srgb ? adobeRgbProfile() : undefined;
}

/** Text as it is, and each number in four bytes. */
function packed(...parts: (string | number | Buffer)[]): Buffer {
  return Buffer.concat(parts.map((part) => {
    if (typeof part === "number") return Uint8Array.of(part >> 24, part >> 16, part >> 8, part);
    return typeof part === "string" ? Buffer.from(part, "latin1") : part;
  }));
}

/** A display profile of ICC version 2.1: a header of 128 bytes, a table of tags, and their contents. */
function adobeRgbProfile(): Buffer {
  const fixed = (values: number[]): Buffer => packed(...values.map((value) => Math.round(value * 2 ** 16)));
  const title = "Compatible with Adobe RGB (1998)\0";
  const tags: [string, Buffer][] = [
    ["desc", packed("desc", 0, title.length, title, Buffer.alloc(79))],
    ["cprt", packed("text", 0, "No rights.\0\0")],
    ["wtpt", packed("XYZ ", 0, fixed(D50))],
    ...Object.entries(COLORANTS).flatMap(([colour, xyz]): [string, Buffer][] => [
      [`${colour}XYZ`, packed("XYZ ", 0, fixed(xyz))],
      [`${colour}TRC`, packed("curv", 0, 1, GAMMA << 16)],
    ]),
  ];
  let end = 128 + 4 + 12 * tags.length;
  const table = tags.map(([name, { length }]) => packed(name, (end += length) - length, length));
  const date = packed(2000 << 16 | 1, 1 << 16, 0);
  const header = packed(end, 0, 0x02100000, "mntrRGB XYZ ", date, "acsp", Buffer.alloc(28), fixed(D50));
  return packed(header, Buffer.alloc(48), tags.length, ...table, ...tags.map(([, content]) => content));
}
