/**
 * Writes PNG with the Up filter and no search for matches, which photos do not repay. sharp offers no such setting:
 * at its fastest it takes twice the time for a larger file, and it cannot attach a profile without converting to it.
 */
import { Buffer } from "node:buffer";
import { constants, deflateSync } from "node:zlib";
import { asBuffer } from "../source.ts";
import type { Labels } from "./metadata.ts";
import { chunk, labelChunks } from "./png-chunks.ts";
import type { Raster } from "./raster.ts";

const SIGNATURE = Buffer.from("\x89PNG\r\n\x1a\n", "latin1");
const COLOUR_TYPE_BY_CHANNELS = [NaN, 0, 4, 2, 6];
const UP_FILTER = 2;
const TOP_BITS = 0x80808080 | 0;

/** Takes 8- or 16-bit samples. */
export function encodePng({ width, height, channels, samples }: Raster, labels: Labels = {}): Uint8Array {
  const header = Buffer.alloc(13);
  header.writeUInt32BE(width, 0);
  header.writeUInt32BE(height, 4);
  header.set([8 * samples.BYTES_PER_ELEMENT, COLOUR_TYPE_BY_CHANNELS[channels]], 8);
  const bigEndian = samples.BYTES_PER_ELEMENT === 1 ? asBuffer(samples) : asBuffer(samples.slice()).swap16();
  const rows = subtractRowsAbove(bigEndian, height);
  const strategy = isMostlyZero(rows) ? constants.Z_RLE : constants.Z_HUFFMAN_ONLY;
  const chunkSize = Math.max(64, Math.min(rows.length, 2 ** 22));
  return Buffer.concat([
    SIGNATURE,
    ...chunk("IHDR", header),
    ...labelChunks(labels),
    ...chunk("IDAT", deflateSync(rows, { level: 1, strategy, chunkSize })),
    ...chunk("IEND", Buffer.alloc(0)),
  ]);
}

function subtractRowsAbove(bytes: Uint8Array, height: number): Uint8Array {
  const rowBytes = bytes.length / height;
  const rows = new Uint8Array(bytes.length + height);
  rows.set(bytes.subarray(0, rowBytes), 1);
  const [source, target] = [bytes, rows].map(({ buffer, byteOffset, length }) =>
    new DataView(buffer, byteOffset, length)
  );
  for (let row = 1; row < height; row++) filterRow(source, row * rowBytes, target, row * (rowBytes + 1), rowBytes);
  return rows;
}

/** Four bytes at a time. Their top bits are set aside, so that no byte borrows from the next. */
function filterRow(source: DataView, from: number, target: DataView, to: number, length: number): void {
  const end = from + length;
  target.setUint8(to++, UP_FILTER);
  for (; from + 4 <= end; from += 4, to += 4) {
    const own = source.getInt32(from, true), above = source.getInt32(from - length, true);
    target.setInt32(to, ((own | TOP_BITS) - (above & ~TOP_BITS)) ^ ((own ^ ~above) & TOP_BITS), true);
  }
  for (; from < end; from++) target.setUint8(to++, source.getUint8(from) - source.getUint8(from - length));
}

/** Masks and drawings are, and runs then pack them far below the one bit a byte that Huffman codes alone reach. */
function isMostlyZero(bytes: Uint8Array): boolean {
  let balance = 0;
  for (let index = 0; index < bytes.length; index += 101) balance += bytes[index] === 0 ? 1 : -2;
  return balance > 0;
}
