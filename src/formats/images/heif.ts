/** The boxes of AVIF and HEIC files (ISO/IEC 23008-12), as far as their colour tag. */
import { Buffer } from "node:buffer";
import { Damage } from "../refusals.ts";
import type { ColourTags } from "../types.ts";

interface Box {
  type: string;
  /** Where its header starts, in the file. */
  start: number;
  /** Where its header ends. */
  content: number;
  end: number;
}

const HEAD_BYTES = 8;

function boxesIn(bytes: Buffer, parent?: Box): Box[] {
  const boxes: Box[] = [];
  const limit = Math.min(parent?.end ?? Infinity, bytes.length);
  // The box `meta` starts with a version and flags.
  let start = parent ? parent.content + (parent.type === "meta" ? 4 : 0) : 0;
  while (start + HEAD_BYTES <= limit && boxes.length < 2 ** 16) {
    // A length of 0 stands for all that is left, and one of 1 for a length of 64 bits after the type.
    const declared = bytes.readUInt32BE(start);
    const content = start + (declared === 1 ? 2 : 1) * HEAD_BYTES;
    if (content > limit) break;
    const length = declared === 1 ? Number(bytes.readBigUInt64BE(start + HEAD_BYTES)) : declared || limit - start;
    if (start + length < content) break;
    boxes.push({ type: bytes.toString("latin1", start + 4, start + 8), start, content, end: start += length });
  }
  return boxes;
}

/** Each box on the way down, as far as they are there. */
function path(bytes: Buffer, ...types: string[]): Box[] {
  const found: Box[] = [];
  for (const type of types) {
    const box = boxesIn(bytes, found.at(-1)).find((box) => box.type === type);
    if (!box) throw new Damage(`its box ${type} is missing`);
    found.push(box);
  }
  return found;
}

/** Where a second file starts, or something that is no box. */
export function heifEnd(bytes: Buffer): number {
  const boxes = boxesIn(bytes);
  const stray = boxes.slice(1).find(({ type, end }) => type === "ftyp" || end > bytes.length && type !== "mdat");
  const end = boxes.at(-1)?.end ?? 0;
  return stray?.start ?? (end + HEAD_BYTES <= bytes.length ? bytes.length : end);
}

/** A thumbnail, a depth map and a gain map have properties of their own. */
function mainProperties(bytes: Buffer): Box[] {
  const primary = path(bytes, "meta", "pitm")[1].content;
  const main = bytes.readUIntBE(primary + 4, bytes[primary] === 0 ? 2 : 4);
  const all = boxesIn(bytes, path(bytes, "meta", "iprp", "ipco")[2]);
  const { content, end } = path(bytes, "meta", "iprp", "ipma")[2];
  const idBytes = bytes[content] === 0 ? 2 : 4;
  const indexBytes = bytes[content + 3] & 1 ? 2 : 1;
  for (let at = content + 8; at < end; at += idBytes + 1 + indexBytes * bytes[at + idBytes]) {
    if (bytes.readUIntBE(at, idBytes) !== main) continue;
    // An index counts from 1, and its highest bit is a flag.
    const indexAt = (place: number): number =>
      bytes.readUIntBE(at + idBytes + 1 + place * indexBytes, indexBytes) % 2 ** (8 * indexBytes - 1);
    return Array.from({ length: bytes[at + idBytes] }, (_, place) => all[indexAt(place) - 1]).filter(Boolean);
  }
  return [];
}

export function heifColourTags(bytes: Buffer): ColourTags | undefined {
  const tag = mainProperties(bytes).find(({ type, content }) =>
    type + bytes.toString("latin1", content, content + 4) === "colrnclx"
  );
  // The decoder has undone the matrix and the range.
  return tag &&
    { codes: { primaries: bytes.readUInt16BE(tag.content + 4), transfer: bytes.readUInt16BE(tag.content + 6) } };
}

/** sharp writes no colour tag, so one takes the place of a profile. A free box keeps the pixels at their offsets. */
export function withProfileAsTag(avif: Buffer, { primaries, transfer }: NonNullable<ColourTags["codes"]>): Buffer {
  const parents = path(avif, "meta", "iprp", "ipco");
  const profile = boxesIn(avif, parents[2]).find(({ type }) => type === "colr")!;
  // The last three bytes say how sharp has stored the pixels: BT.601's matrix, in the full range.
  const tag = Buffer.from("\0\0\0\x13colrnclx\0\0\0\0\0\x06\x80", "latin1");
  tag.writeUInt16BE(primaries, 12);
  tag.writeUInt16BE(transfer, 14);
  const free = Buffer.alloc(profile.end - profile.start - tag.length);
  free.writeUInt32BE(free.length);
  free.write("free", 4);
  const { end } = parents[0];
  const result = Buffer.concat([
    avif.subarray(0, profile.start),
    tag,
    avif.subarray(profile.end, end),
    free,
    avif.subarray(end),
  ]);
  for (const parent of parents) result.writeUInt32BE(parent.end - parent.start - free.length, parent.start);
  return result;
}
