/** From a TIFF page's strips or tiles to its samples as they are stored, with no meaning given to them. */
import { Buffer } from "node:buffer";
import { inflateSync, zstdDecompressSync } from "node:zlib";
import { Refusal } from "../../../../engine/refusal.ts";
import { type Reading, requirePixels, requireRoom, requireRoomForSamples } from "../../limits.ts";
import { Damage } from "../../refusals.ts";
import type { TiffFields } from "../../types.ts";
import { grayBytesOfTiff } from "../libvips.ts";
import { type Raster, SAMPLE_ARRAYS, type SampleName, type Samples } from "../raster.ts";
import {
  copyInOrder,
  encodeDirectory,
  encodeHeader,
  HEADER_BYTES,
  longs,
  numberOf,
  numbersOf,
  shorts,
  TAG,
  type TiffFile,
  TYPE,
} from "./directory.ts";

export const UNCOMPRESSED = 1;
const LZW = 5;
const PACKBITS = 32_773;
const INFLATERS: Record<number, (packed: Uint8Array, room: { maxOutputLength: number }) => Uint8Array> = {
  8: inflateSync,
  32_946: inflateSync,
  50_000: zstdDecompressSync,
};
/** The compressions that know nothing of pixels. */
export const BYTE_COMPRESSIONS = [UNCOMPRESSED, LZW, PACKBITS, ...Object.keys(INFLATERS).map(Number)];

const REVERSED_BITS = Uint8Array.from(
  { length: 256 },
  (_, byte) => parseInt([...byte.toString(2).padStart(8, "0")].reverse().join(""), 2),
);

export interface SampleType {
  bits: number;
  /** The narrowest type that holds the samples. 64-bit integers are held as floats. */
  name: SampleName;
  kind: "uint" | "int" | "float";
}

export function sampleTypeOf(name: string, fields: TiffFields): SampleType {
  const [bits = 1, ...otherBits] = new Set(numbersOf(fields, TAG.bitsPerSample));
  const [format = 1, ...otherFormats] = new Set(numbersOf(fields, TAG.sampleFormat));
  const kind = ([undefined, "uint", "int", "float", "uint"] as const)[format];
  const held = bits === 64 ? "float64" : `${kind}${kind === "uint" ? [8, 16, 32].find((room) => bits <= room) : bits}`;
  const isMixed = otherBits.length + otherFormats.length > 0;
  if (kind && bits > 0 && held in SAMPLE_ARRAYS && !isMixed) return { bits, name: held as SampleName, kind };
  const samples = isMixed ? "bands of different types" : kind ? `${bits}-bit ${kind} samples` : "complex numbers";
  throw new Refusal("unsupported", `${name} is a TIFF of ${samples}, which are not read. Save it as 32-bit floats.`);
}

/** A strip or a tile. `band` is its first. */
interface Block {
  left: number;
  top: number;
  band: number;
  rows: number;
  offset: number;
  bytes: number;
}

interface Layout {
  blockWidth: number;
  blockChannels: number;
  rowBytes: number;
  /** Those that the file holds, for each band if bands are stored apart. GDAL leaves out empty ones. */
  planes: Block[][];
  isSparse: boolean;
}

function layoutOf(
  name: string,
  fields: TiffFields,
  size: Omit<Raster, "samples">,
  bits: number,
  reading: Reading,
): Layout {
  const { width, height, channels } = size;
  const isTiled = fields.has(TAG.tileWidth);
  const blockWidth = numberOf(fields, TAG.tileWidth) ?? width;
  const blockHeight = isTiled
    ? numberOf(fields, TAG.tileHeight) ?? 0
    : Math.min(numberOf(fields, TAG.rowsPerStrip) || height, height);
  if (![blockWidth, blockHeight].every((side) => Number.isInteger(side) && side > 0)) {
    throw new Damage(`its strips or tiles are ${blockWidth}×${blockHeight}`);
  }
  const blockChannels = numberOf(fields, TAG.planar) === 2 ? 1 : channels;
  const rowBytes = Math.ceil(blockWidth * blockChannels * bits / 8);
  const across = Math.ceil(width / blockWidth);
  const perPlane = across * Math.ceil(height / blockHeight);
  const count = perPlane * channels / blockChannels;
  // A small picture may well lie in one usual tile.
  if (isTiled && blockWidth * blockHeight > 2 ** 20) {
    requirePixels(`A tile of ${name}`, blockWidth, blockHeight, reading);
  }
  if (isTiled) {
    const tile = { width: blockWidth, height: blockHeight, channels: blockChannels };
    requireRoomForSamples(`A tile of ${name}`, tile, Math.ceil(bits / 8), reading);
  }
  requireRoom(name, count * blockHeight * rowBytes / (isTiled ? 1 : 2));

  const offsets = numbersOf(fields, fields.has(TAG.tileOffsets) ? TAG.tileOffsets : TAG.stripOffsets);
  const lengths = numbersOf(fields, fields.has(TAG.tileBytes) ? TAG.tileBytes : TAG.stripBytes);
  if (offsets.length < count) throw new Damage(`it lists ${offsets.length} of its ${count} strips or tiles`);
  const planes: Block[][] = Array.from({ length: channels / blockChannels }, () => []);
  for (let index = 0; index < count; index++) {
    const band = Math.floor(index / perPlane);
    const top = Math.floor(index % perPlane / across) * blockHeight;
    const rows = isTiled ? blockHeight : Math.min(blockHeight, height - top);
    const bytes = lengths[index] ?? rows * rowBytes;
    if (offsets[index] === 0 && bytes === 0) continue;
    planes[band].push({ left: index % across * blockWidth, top, band, rows, offset: offsets[index], bytes });
  }
  const isRaw = (numberOf(fields, TAG.compression) ?? UNCOMPRESSED) === UNCOMPRESSED;
  const declared = Math.min(numberOf(fields, TAG.rowsPerStrip) ?? 0, height + 64);
  const longest = (Math.max(blockHeight, declared) + 1) * rowBytes + 16;
  if (offsets.length > count || isRaw && lengths.some((bytes) => bytes > longest) && !fields.has(TAG.metamorphPlanes)) {
    reading.warn(`${name} holds more samples than its size of ${width}×${height} needs. The rest were left out.`);
  }
  return { blockWidth, blockChannels, rowBytes, planes, isSparse: planes.flat().length < count };
}

/** `shift` is added to the offsets, for a page that shares the directory of an earlier one. */
export async function readSamples(
  file: TiffFile,
  fields: TiffFields,
  size: Omit<Raster, "samples">,
  { shift, noData }: { shift: number; noData?: number },
  reading: Reading,
): Promise<Raster> {
  const { name } = file.source;
  const { width, height, channels } = size;
  const type = sampleTypeOf(name, fields);
  const { blockWidth, blockChannels, rowBytes, planes, isSparse } = layoutOf(name, fields, size, type.bits, reading);
  const compression = numberOf(fields, TAG.compression) ?? UNCOMPRESSED;
  const predictor = compression === UNCOMPRESSED ? 1 : numberOf(fields, TAG.predictor) ?? 1;
  if (predictor > 3 || predictor > 1 && ![8, 16, 32, 64].includes(type.bits)) {
    throw new Refusal("unsupported", `${name} is a TIFF with predictor ${predictor}. Save it without a predictor.`);
  }
  const packedOf = ({ offset, bytes }: Block): Uint8Array => {
    const packed = file.bytesAt(offset + shift, bytes);
    return numberOf(fields, TAG.fillOrder) === 2 ? packed.map((byte) => REVERSED_BITS[byte]) : packed;
  };
  const samples = new SAMPLE_ARRAYS[type.name](width * height * channels);
  if (isSparse) samples.fill(noData ?? 0);
  for (const blocks of planes.filter(({ length }) => length > 0)) {
    requireRoom(name, blocks.reduce((sum, { bytes }) => sum + bytes, 0));
    const unpack = await unpacker(blocks, packedOf, compression, rowBytes);
    for (const [index, { left, top, band, rows }] of blocks.entries()) {
      const bytes = unpack(index);
      if (bytes.length < rows * rowBytes) {
        throw new Damage(`a strip or tile has ${bytes.length} of ${rows * rowBytes} bytes`);
      }
      const line = blockWidth * blockChannels;
      const shape = { rows, line, step: blockChannels };
      const values = valuesOf(bytes.subarray(0, rows * rowBytes), shape, type, predictor, file.isBigEndian);
      const taken = Math.min(blockWidth, width - left) * blockChannels;
      for (let row = 0; row < Math.min(rows, height - top); row++) {
        const start = ((top + row) * width + left) * channels + band;
        if (blockChannels === channels) samples.set(values.subarray(row * line, row * line + taken), start);
        else for (let x = 0; x < taken; x++) samples[start + x * channels] = values[row * line + x];
      }
    }
  }
  return { ...size, samples };
}

/** Gives a function from a block's index to its bytes. */
async function unpacker(
  blocks: Block[],
  packedOf: (block: Block) => Uint8Array,
  compression: number,
  rowBytes: number,
): Promise<(index: number) => Uint8Array> {
  if (compression === UNCOMPRESSED) return (index) => packedOf(blocks[index]);
  const blockBytes = blocks[0].rows * rowBytes;
  const room = { maxOutputLength: 2 * blockBytes + 2 ** 20, chunkSize: Math.max(64, blockBytes + 1) };
  if (compression in INFLATERS) return (index) => INFLATERS[compression](packedOf(blocks[index]), room);

  // libvips misreads many kinds of samples, so it gets the blocks as the strips of a plain gray picture of bytes.
  let end = HEADER_BYTES;
  const offsets = blocks.map(({ bytes }) => (end += bytes) - bytes);
  const fields = new Map([
    [TAG.width, longs(rowBytes)],
    [TAG.height, longs(blocks.reduce((sum, { rows }) => sum + rows, 0))],
    [TAG.bitsPerSample, shorts(8)],
    [TAG.compression, shorts(compression)],
    [TAG.photometric, shorts(1)],
    [TAG.rowsPerStrip, longs(blocks[0].rows)],
    [TAG.stripOffsets, { type: TYPE.long, values: offsets }],
    [TAG.stripBytes, { type: TYPE.long, values: blocks.map(({ bytes }) => bytes) }],
  ]);
  const dialect = { isBig: false, isBigEndian: false };
  const bytes = await grayBytesOfTiff(Buffer.concat([
    encodeHeader(end + end % 2, dialect),
    ...blocks.map(packedOf),
    Buffer.alloc(end % 2),
    encodeDirectory(fields, end + end % 2, dialect),
  ]));
  return (index) => bytes.subarray(index * blockBytes, (index + 1) * blockBytes);
}

/** A row has `line` values, and a value's neighbour to the left lies `step` before it. */
interface BlockShape {
  rows: number;
  line: number;
  step: number;
}

function valuesOf(
  bytes: Uint8Array,
  shape: BlockShape,
  type: SampleType,
  predictor: number,
  isBigEndian: boolean,
): Samples {
  if (![8, 16, 32, 64].includes(type.bits)) return unpackBits(bytes, shape, type, isBigEndian);
  const valueBytes = type.bits / 8;
  const copy = predictor === 3
    ? undoFloatPredictor(bytes, shape, valueBytes)
    : copyInOrder(bytes, valueBytes, isBigEndian);
  const buffer = copy.buffer as ArrayBuffer;
  if (predictor === 2) {
    addUp(
      type.bits === 64 ? new BigUint64Array(buffer) : new SAMPLE_ARRAYS[`uint${type.bits}` as SampleName](buffer),
      shape,
    );
  }
  if (type.bits < 64 || type.kind === "float") return new SAMPLE_ARRAYS[type.name](buffer);
  return Float64Array.from(type.kind === "int" ? new BigInt64Array(buffer) : new BigUint64Array(buffer), Number);
}

function addUp(differences: Samples | BigUint64Array, { rows, line, step }: BlockShape): void {
  const values = differences as Uint8Array;
  for (let row = 0; row < rows; row++) {
    for (let at = row * line + step; at < (row + 1) * line; at++) values[at] += values[at - step];
  }
}

/** A row holds the differences of all its highest bytes, then of the next highest, and so on. */
function undoFloatPredictor(bytes: Uint8Array, { rows, line, step }: BlockShape, valueBytes: number): Uint8Array {
  const sorted = new Uint8Array(bytes);
  addUp(sorted, { rows, line: line * valueBytes, step });
  const result = new Uint8Array(bytes.length);
  for (let row = 0, from = 0; row < rows; row++) {
    for (let byte = valueBytes - 1; byte >= 0; byte--) {
      for (let index = row * line; index < (row + 1) * line; index++) {
        result[index * valueBytes + byte] = sorted[from++];
      }
    }
  }
  return result;
}

/** Highest bit first, and each row starts on a byte. Whole bytes follow the file's byte order. */
function unpackBits(
  bytes: Uint8Array,
  { rows, line }: BlockShape,
  { bits, name }: SampleType,
  isBigEndian: boolean,
): Samples {
  const values = new SAMPLE_ARRAYS[name](rows * line);
  const rowBytes = bytes.length / rows;
  const flip = bits === 24 && !isBigEndian;
  for (let row = 0, to = 0; row < rows; row++) {
    for (let index = 0, bit = 0; index < line; index++) {
      let value = 0;
      for (const end = bit + bits; bit < end; bit++) {
        value = value * 2 + (bytes[row * rowBytes + (bit >>> 3)] >> (7 - (bit & 7)) & 1);
      }
      values[to++] = flip ? (value & 255) << 16 | value & 0xff00 | value >> 16 : value;
    }
  }
  return values;
}
