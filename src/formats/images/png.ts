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
  for (let from = rowBytes, to = rowBytes + 1; from < bytes.length;) {
    rows[to++] = UP_FILTER;
    for (const end = from + rowBytes; from < end; from++) rows[to++] = bytes[from] - bytes[from - rowBytes];
  }
  return rows;
}

/** Masks and drawings are, and runs then pack them far below the one bit a byte that Huffman codes alone reach. */
function isMostlyZero(bytes: Uint8Array): boolean {
  let balance = 0;
  for (let index = 0; index < bytes.length; index += 101) balance += bytes[index] === 0 ? 1 : -2;
  return balance > 0;
}
