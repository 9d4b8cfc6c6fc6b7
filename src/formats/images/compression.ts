/** How coarsely a lossy file was stored, read from its header. */
import type { Buffer } from "node:buffer";
import type { Compression } from "../types.ts";
import { jpegSegments } from "./jpeg.ts";

const DEFINE_TABLES = 0xdb;
/** Baseline, extended and progressive, with Huffman or arithmetic coding. */
const FRAME_MARKERS = [0xc0, 0xc1, 0xc2, 0xc9, 0xca];
/** The cell of an 8×8 table at each step of JPEG's zigzag: along the diagonals, turning at each. */
const ZIGZAG = Array.from({ length: 64 }, (_, cell) => cell).sort((one, other) => {
  const diagonal = (one >> 3) + one % 8;
  return diagonal - (other >> 3) - other % 8 || (diagonal % 2 ? one - other : other - one);
});

export function jpegCompression(bytes: Buffer, isTransposed = false): Compression {
  const tables: number[][] = [];
  let frame: Buffer | undefined;
  for (const [marker, content] of jpegSegments(bytes)) {
    if (FRAME_MARKERS.includes(marker)) frame = content;
    for (let at = 0; marker === DEFINE_TABLES && at < content.length;) {
      const isWide = content[at] > 15;
      const table = tables[content[at++] & 15] = new Array(64);
      for (const cell of ZIGZAG) {
        const step = isWide ? content[at++] << 8 | content[at++] : content[at++];
        table[isTransposed ? cell % 8 * 8 + (cell >> 3) : cell] = step || 1;
      }
    }
  }
  // From byte 6 on, each component has its id, its sampling and its table.
  if (!frame || !tables[frame[8]]) return { codec: "other" };
  const hasChroma = frame[5] > 1;
  const [luma, chroma] = [frame[7], frame[hasChroma ? 10 : 7]];
  const [across, down] = [(luma >> 4) / (chroma >> 4), (luma & 15) / (chroma & 15)]
    .map((step) => step === 2 || step === 4 ? step : 1);
  const chromaStep: [number, number] = isTransposed ? [down, across] : [across, down];
  return { codec: "jpeg", luma: tables[frame[8]], chroma: hasChroma ? tables[frame[11]] : undefined, chromaStep };
}

/** Walks the RIFF chunks, into an animation's first frame, up to the first that holds pixels. */
export function webpCompression(bytes: Buffer): Compression | undefined {
  for (let position = 12; position + 8 <= bytes.length;) {
    const type = bytes.toString("latin1", position, position + 4);
    if (type === "VP8L") return undefined;
    // The frame's tag, start code and size take ten bytes.
    if (type === "VP8 ") return { codec: "webp", quantizer: vp8Quantizer(bytes.subarray(position + 18)) };
    const length = type === "ANMF" ? 16 : bytes.readUInt32LE(position + 4);
    position += 8 + length + length % 2;
  }
  return { codec: "other" };
}

/** A key frame has up to four segments, each with its quantizer. They count by their shares of the blocks. */
function vp8Quantizer(header: Buffer): number {
  const read = evenBits(header);
  const signed = (bits: number): number => read(1) ? read(bits) * (read(1) ? -1 : 1) : 0;
  const several = (count: number, next: () => number): number[] => Array.from({ length: count }, next);
  let isAbsolute = false;
  let quantizers = [0, 0, 0, 0];
  let odds = [1, 1, 1];
  read(2); // colour space, clamping
  if (read(1)) {
    const hasMap = read(1);
    if (read(1)) {
      isAbsolute = read(1) === 1;
      quantizers = several(4, () => signed(7));
      several(4, () => signed(6)); // filter levels
    }
    if (hasMap) odds = several(3, () => read(1) ? read(8) / 255 : 1);
  }
  read(10); // filter type, level and sharpness
  if (read(1) && read(1)) several(8, () => signed(6)); // filter adjustments
  read(2); // partitions
  const base = isAbsolute ? 0 : read(7);
  const shares = [odds[0] * odds[1], odds[0] * (1 - odds[1]), (1 - odds[0]) * odds[2], (1 - odds[0]) * (1 - odds[2])];
  const mean = shares.reduce((sum, share, segment) => sum + share * quantizers[segment], base);
  return Math.min(127, Math.max(0, Math.round(mean)));
}

/** VP8's arithmetic decoder, for the header's bits, which are all coded at even odds. */
function evenBits(bytes: Buffer): (count: number) => number {
  let position = 8;
  let range = 255;
  let value = bytes[0] ?? 0;
  return (count) => {
    let bits = 0;
    for (let index = 0; index < count; index++) {
      const split = (range + 1) >> 1;
      const bit = value >= split ? 1 : 0;
      value -= bit * split;
      range = bit ? range - split : split;
      for (; range < 128; range *= 2, position++) value = value << 1 | bytes[position >> 3] >> (7 - position % 8) & 1;
      bits = bits << 1 | bit;
    }
    return bits;
  };
}
