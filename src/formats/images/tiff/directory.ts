/**
 * TIFF's directories of tagged fields, which EXIF uses too (Adobe, "TIFF Revision 6.0", 1992, and BigTIFF). The
 * package geotiff would not do: it writes one page only, and reads no fax compression.
 */
import { Buffer } from "node:buffer";
import { Damage } from "../../refusals.ts";
import { asBuffer, readAll, type Source } from "../../source.ts";
import type { TiffField, TiffFields } from "../../types.ts";

// deno-fmt-ignore
export const TAG = {
  subfileType: 254, oldSubfileType: 255, width: 256, height: 257, bitsPerSample: 258, compression: 259,
  photometric: 262, fillOrder: 266, description: 270, stripOffsets: 273, orientation: 274, samplesPerPixel: 277,
  rowsPerStrip: 278, stripBytes: 279, xResolution: 282, yResolution: 283, planar: 284, resolutionUnit: 296,
  predictor: 317, colourMap: 320, tileWidth: 322, tileHeight: 323, tileOffsets: 324, tileBytes: 325,
  subDirectories: 330, inkSet: 332, extraSamples: 338, sampleFormat: 339, xmp: 700, depth: 32_997,
  pixelScale: 33_550,
  metamorphPlanes: 33_629, iptc: 33_723, tiePoints: 33_922, transformation: 34_264, exif: 34_665,
  iccProfile: 34_675, geoKeys: 34_735, geoDoubles: 34_736, geoText: 34_737, gps: 34_853, makerNote: 37_500,
  colourSpace: 40_961,
  exifWidth: 40_962, exifHeight: 40_963, interoperability: 40_965, gdalMetadata: 42_112, noData: 42_113,
  dngVersion: 50_706, imageJCounts: 50_838, imageJMetadata: 50_839, polynomials: 50_844,
} as const;

export const TYPE = { byte: 1, text: 2, short: 3, long: 4, rational: 5, opaque: 7, double: 12, long8: 16 } as const;

// deno-fmt-ignore
const ARRAYS_BY_TYPE = [
  undefined, Uint8Array, Uint8Array, Uint16Array, Uint32Array, Uint32Array, Int8Array, Uint8Array, Int16Array,
  Int32Array, Int32Array, Float32Array, Float64Array, Uint32Array, undefined, undefined, BigUint64Array, BigInt64Array,
  BigUint64Array,
];

export interface Dialect {
  isBigEndian: boolean;
  /** BigTIFF, whose counts and offsets take eight bytes. */
  isBig: boolean;
}

export interface Directory {
  fields: TiffFields;
  next: number;
  bytes: number;
  /** Whether a field was left out because its values lie past the file's end. */
  isCut: boolean;
}

/** A fraction takes two numbers. */
function numbersPerValue(type: number): number {
  return type === 5 || type === 10 ? 2 : 1;
}

/** A copy in the other byte order, or an aligned copy in the same. */
export function copyInOrder(bytes: Uint8Array, valueBytes: number, isBigEndian: boolean): Buffer {
  const copy = asBuffer(new Uint8Array(bytes));
  return isBigEndian && valueBytes > 1 ? copy[`swap${valueBytes * 8 as 16 | 32 | 64}`]() : copy;
}

/** Throws a Damage that says what is wrong, for `damaged`. */
export class TiffFile implements Dialect {
  readonly isBigEndian: boolean;
  readonly isBig: boolean;
  readonly first: number;
  private held?: Buffer;

  constructor(readonly source: Source) {
    const head = this.bytesAt(0, 8);
    this.isBigEndian = head[0] === 0x4d;
    this.isBig = this.integer(head, 2, 2) === 43;
    this.first = this.isBig ? this.integer(this.bytesAt(8, 8), 0, 8) : this.integer(head, 4, 4);
  }

  /** For a decoder that takes nothing less. It is read once for all the pages. */
  get whole(): Buffer {
    return this.held ??= readAll(this.source);
  }

  bytesAt(position: number, length: number): Buffer {
    const { size } = this.source;
    if (Number.isInteger(position + length) && position >= 0 && length >= 0 && position + length <= size) {
      return this.source.read(position, length);
    }
    throw new Damage(`it has ${size} bytes, and refers to byte ${position + length}`);
  }

  /** Values are read when they are first asked for. */
  directoryAt(position: number): Directory {
    const wordBytes = this.isBig ? 8 : 4;
    const countBytes = this.isBig ? 8 : 2;
    const entryBytes = 4 + 2 * wordBytes;
    const count = this.integer(this.bytesAt(position, countBytes), 0, countBytes);
    if (count > 4096) throw new Damage(`a directory has ${count} fields`);
    const entries = this.bytesAt(position + countBytes, count * entryBytes);
    const fields: TiffFields = new Map();
    let isCut = false;
    for (let at = 0; at < entries.length; at += entryBytes) {
      const type = this.integer(entries, at + 2, 2);
      const Values = ARRAYS_BY_TYPE[type];
      if (!Values) continue;
      const length = this.integer(entries, at + 4, wordBytes) * numbersPerValue(type) * Values.BYTES_PER_ELEMENT;
      const inline = at + 4 + wordBytes;
      const start = length > wordBytes ? this.integer(entries, inline, wordBytes) : position + countBytes + inline;
      if (start + length > this.source.size) {
        isCut = true;
        continue;
      }
      const read = (): ArrayLike<number> => {
        const bytes = length > wordBytes ? this.bytesAt(start, length) : entries.subarray(inline, inline + length);
        const values = new Values(copyInOrder(bytes, Values.BYTES_PER_ELEMENT, this.isBigEndian).buffer as ArrayBuffer);
        return type >= TYPE.long8 ? Float64Array.from(values as BigInt64Array, Number) : values as Uint8Array;
      };
      let values: ArrayLike<number> | undefined;
      fields.set(this.integer(entries, at, 2), {
        type,
        position: start,
        get values() {
          return values ??= read();
        },
      });
    }
    const link = this.source.read(position + countBytes + entries.length, wordBytes);
    const next = link.length === wordBytes ? this.integer(link, 0, wordBytes) : 0;
    return { fields, next, bytes: countBytes + entries.length + wordBytes, isCut };
  }

  private integer(bytes: Buffer, at: number, length: number): number {
    if (length < 8) return this.isBigEndian ? bytes.readUIntBE(at, length) : bytes.readUIntLE(at, length);
    return Number(this.isBigEndian ? bytes.readBigUInt64BE(at) : bytes.readBigUInt64LE(at));
  }
}

export function numberOf(fields: TiffFields, tag: number): number | undefined {
  const { type = 0, values = [] } = fields.get(tag) ?? {};
  return numbersPerValue(type) === 2 ? values[0] / values[1] : values[0];
}

export function numbersOf(fields: TiffFields, tag: number): number[] {
  return Array.from(fields.get(tag)?.values ?? []);
}

export function bytesOf(fields: TiffFields, tag: number): Buffer | undefined {
  const values = fields.get(tag)?.values;
  return ArrayBuffer.isView(values) ? asBuffer(values) : undefined;
}

/** As Latin-1, so that text in any encoding is written back as it came. */
export function textOf(fields: TiffFields, tag: number): string {
  return bytesOf(fields, tag)?.toString("latin1").split("\0", 1)[0] ?? "";
}

export function pick(fields: TiffFields, tags: number[]): TiffFields {
  return new Map([...fields].filter(([tag]) => tags.includes(tag)));
}

export const shorts = (...values: number[]): TiffField => ({ type: TYPE.short, values });
export const longs = (...values: number[]): TiffField => ({ type: TYPE.long, values });
export const text = (value: string): TiffField => ({ type: TYPE.text, values: Buffer.from(`${value}\0`, "latin1") });

/** The last of a continued fraction's convergents that fits in 32 bits. */
export function rational(value: number): TiffField {
  let before = [0, 1];
  let best = [1, 0];
  for (let rest = value; best[0] / best[1] !== value; rest = 1 / (rest % 1)) {
    const next = best.map((part, index) => Math.floor(rest) * part + before[index]);
    if (!(Math.max(...next) < 2 ** 32)) break;
    [before, best] = [best, next];
  }
  return { type: TYPE.rational, values: best };
}

function encodeNumbers(type: number, numbers: ArrayLike<number>, { isBigEndian }: Dialect): Buffer {
  const Values = ARRAYS_BY_TYPE[type]!;
  const values = type >= TYPE.long8
    ? BigInt64Array.from(numbers, BigInt)
    : new (Values as Uint8ArrayConstructor)(numbers);
  return copyInOrder(asBuffer(values), Values.BYTES_PER_ELEMENT, isBigEndian);
}

export const HEADER_BYTES = 16;

export function encodeHeader(firstDirectory: number, dialect: Dialect): Buffer {
  const { isBig, isBigEndian } = dialect;
  return Buffer.concat([
    Buffer.from(isBigEndian ? "MM" : "II"),
    encodeNumbers(TYPE.short, isBig ? [43, 8, 0] : [42], dialect),
    encodeNumbers(isBig ? TYPE.long8 : TYPE.long, [firstDirectory], dialect),
  ], HEADER_BYTES);
}

/** For the even offset `position`. Long values and inner directories follow it, and then any next directory. */
export function encodeDirectory(fields: TiffFields, position: number, dialect: Dialect, hasNext = false): Buffer {
  const wordType = dialect.isBig ? TYPE.long8 : TYPE.long;
  const word = (value: number): Buffer => encodeNumbers(wordType, [value], dialect);
  const wordBytes = word(0).length;
  const entries = [encodeNumbers(dialect.isBig ? TYPE.long8 : TYPE.short, [fields.size], dialect)];
  const overflow: Buffer[] = [];
  let end = position + entries[0].length + fields.size * (4 + 2 * wordBytes) + wordBytes;
  const append = (bytes: Buffer): number => {
    const start = end;
    overflow.push(bytes, Buffer.alloc(bytes.length % 2));
    end += bytes.length + bytes.length % 2;
    return start;
  };
  for (const [tag, field] of [...fields].sort(([one], [other]) => one - other)) {
    const { type, values } = field.directory
      ? { type: wordType, values: [append(encodeDirectory(field.directory, end, dialect))] }
      : field;
    const bytes = encodeNumbers(type, values, dialect);
    const value = bytes.length > wordBytes
      ? word(field.isPinned ? field.position! : append(bytes))
      : Buffer.concat([bytes], wordBytes);
    entries.push(encodeNumbers(TYPE.short, [tag, type], dialect), word(values.length / numbersPerValue(type)), value);
  }
  return Buffer.concat([...entries, word(hasNext ? end : 0), ...overflow]);
}
