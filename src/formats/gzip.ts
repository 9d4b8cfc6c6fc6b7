/** Unpacks gzip and deflate, but only once their first bytes have shown a file worth unpacking. */
import type { Buffer } from "node:buffer";
import { constants, gunzipSync } from "node:zlib";
import { Refusal } from "../../engine/refusal.ts";
import { MAX_HELD_BYTES, type Reading } from "./limits.ts";
import { damaged } from "./refusals.ts";
import { sniff } from "./sniff.ts";
import { memorySource, readAll, type Source } from "./source.ts";

/** Deflate packs at most about this many bytes into one. */
const MOST_RATIO = 1032;
const PACKED_HEAD_BYTES = 2 ** 13;
const TELLING_BYTES = 2 ** 20;

export function isGzip(source: Source): boolean {
  return source.read(0, 2).toString("hex") === "1f8b";
}

/** Refuses a file by the start of what `packed` unpacks to. Damage is left for the unpacking itself to find. */
export function checkPackedHead(name: string, packed: Source, unpack: typeof gunzipSync): void {
  let head: Buffer;
  try {
    head = unpack(packed.read(0, PACKED_HEAD_BYTES), { finishFlush: constants.Z_SYNC_FLUSH, chunkSize: 2 ** 18 });
  } catch {
    return;
  }
  const source = memorySource(name, head);
  if (head.length < 512 || isGzip(source) || sniff(source) !== "text" || head.length < TELLING_BYTES) return;
  const text = head.toString("latin1", 0, TELLING_BYTES);
  if (/[\p{L}\d]/u.test(text) && /[\s,;|:]/.test(text)) return;
  throw new Refusal("content", `${name} is no table: its first ${TELLING_BYTES} bytes hold no two values.`);
}

/** The source itself, unless it is gzipped. */
export function unpacked(source: Source, { limits }: Reading): Source {
  if (!isGzip(source)) return source;
  const name = source.name.replace(/\.gz$/i, "");
  const maxOutputLength = Math.min(limits.unpackedBytes, MAX_HELD_BYTES);
  // The last four bytes give the size, so that one buffer will do. In a file that is cut short they mean nothing.
  const declared = source.size > 18 ? source.read(source.size - 4, 4).readUInt32LE() : 0;
  const expected = Math.min(declared, MOST_RATIO * source.size, maxOutputLength);
  if (source.size > PACKED_HEAD_BYTES) checkPackedHead(name, source, gunzipSync);
  try {
    return memorySource(
      name,
      gunzipSync(readAll(source), { maxOutputLength, chunkSize: Math.max(expected + 1, 2 ** 16) }),
    );
  } catch (error) {
    if ((error as { code?: string }).code !== "ERR_BUFFER_TOO_LARGE") throw damaged(source.name, "gzip", error);
    throw new Refusal("limit", `${source.name} unpacks to more than the limit of ${maxOutputLength} bytes.`);
  }
}
