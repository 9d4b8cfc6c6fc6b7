/** Zips in and out. */
import { type Buffer, isUtf8 } from "node:buffer";
import { once } from "node:events";
import { createWriteStream } from "node:fs";
import { createRequire } from "node:module";
import { type PassThrough, Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { crc32, inflateRawSync } from "node:zlib";
import yauzl from "yauzl";
import yazl from "yazl";
import { Refusal } from "../../engine/refusal.ts";
import { checkPackedHead } from "./gzip.ts";
import { type Reading, requireRoom } from "./limits.ts";
import { naturalOrder, safePath, shortPath, uniqueNames } from "./names.ts";
import { damaged } from "./refusals.ts";
import { refuseZarr } from "./sniff.ts";
import { asBuffer, memorySource, type Source } from "./source.ts";

/** A file that has not been unpacked yet. A folder's name ends in a slash. */
export interface Member {
  name: string;
  open(): Promise<Source>;
}

const STORED = 0;
const DEFLATED = 8;
const LARGE_BYTES = 2 ** 24;
const UTF8_NAME_FLAG = 0x800;

/** yauzl reads only headers through this: a stream for each of thousands of small files would cost more than they do. */
class HeaderReader extends yauzl.RandomAccessReader {
  constructor(private readonly source: Source) {
    super();
  }

  override read(target: Buffer, offset: number, length: number, position: number, done: ReadCallback): void {
    const count = this.source.read(position, length).copy(target, offset);
    queueMicrotask(() => done(null, count));
  }
}

type ReadCallback = (error: Error | null, count?: number) => void;

/** In natural order. The limits are checked on the declared sizes, and no file may unpack to more than it declares. */
export async function listZip(source: Source, { limits }: Reading): Promise<Member[]> {
  const members: Member[] = [];
  try {
    const options = { decodeStrings: false, autoClose: false };
    const zip = await yauzl.fromRandomAccessReaderPromise(new HeaderReader(source), source.size, options);
    if (zip.entryCount > limits.entries) {
      throw new Refusal("limit", `${source.name} has ${zip.entryCount} entries; the limit is ${limits.entries}.`);
    }
    let size = 0;
    for await (const entry of zip.eachEntry()) {
      size += entry.uncompressedSize;
      if (size > limits.unpackedBytes) {
        throw new Refusal("limit", `${source.name} unpacks to more than the limit of ${limits.unpackedBytes} bytes.`);
      }
      const name = shortPath(nameOf(entry));
      members.push({ name, open: async () => memorySource(name, await unpack(source, zip, entry, name)) });
    }
  } catch (error) {
    throw damaged(source.name, "zip", error);
  }
  if (members.some(({ name }) => name === "xl/workbook.bin" || name === "META-INF/manifest.xml")) {
    throw new Refusal("unsupported", `${source.name} is a binary Excel or OpenDocument file. Save it as xlsx or CSV.`);
  }
  refuseZarr(source.name, members.map(({ name }) => name));
  return members.sort((left, right) => naturalOrder(left.name, right.name));
}

/** macOS writes decomposed UTF-8 without saying so; Windows writes backslashes, and code page 437. */
function nameOf({ generalPurposeBitFlag, fileNameRaw, extraFields }: yauzl.Entry): string {
  const flags = isUtf8(fileNameRaw) ? generalPurposeBitFlag | UTF8_NAME_FLAG : generalPurposeBitFlag;
  return yauzl.getFileNameLowLevel(flags, fileNameRaw, extraFields, false).normalize("NFC").replace(/^(\.?\/)+/, "");
}

async function unpack(source: Source, zip: yauzl.ZipFile, entry: yauzl.Entry, name: string): Promise<Buffer> {
  const { compressionMethod: method, compressedSize, uncompressedSize } = entry;
  if (entry.isEncrypted()) throw new Refusal("content", `${name} in ${source.name} is protected by a password.`);
  if (method !== STORED && method !== DEFLATED) {
    throw new Refusal("unsupported", `${name} in ${source.name} must be stored or deflated; its method is ${method}.`);
  }
  requireRoom(name, Math.max(compressedSize, uncompressedSize));
  try {
    const { fileDataStart } = await zip.readLocalFileHeaderPromise(entry, { minimal: true });
    const packed = source.read(fileDataStart, compressedSize);
    if (method === DEFLATED && uncompressedSize > LARGE_BYTES) {
      checkPackedHead(name, memorySource(name, packed), inflateRawSync);
    }
    const room = uncompressedSize + 1;
    const bytes = method === STORED
      ? packed
      : inflateRawSync(packed, { maxOutputLength: room, chunkSize: Math.max(64, room) });
    if (bytes.length !== uncompressedSize || crc32(bytes) !== entry.crc32) throw new Error("wrong size or checksum");
    return bytes;
  } catch (error) {
    if (error instanceof Refusal) throw error;
    throw damaged(source.name, "zip", `${name} cannot be unpacked to its declared size and checksum`);
  }
}

export interface ZipEntry {
  name: string;
  /** In pieces, so that a large array is not copied to join it to its header. */
  content: Uint8Array[];
  compress?: boolean;
}

// yazl takes its checksum from a package in plain JavaScript, which was the largest cost of a large reply.
const requireAsYazl = createRequire(createRequire(import.meta.url).resolve("yazl"));
requireAsYazl("buffer-crc32").unsigned = (bytes: Buffer, partial = 0): number => crc32(bytes, partial);

/** The same for every entry, so that the same request gives the same bytes. */
const ENTRY_TIME = { mtime: new Date(1980, 0, 1), forceDosTimestamp: true };

/** Takes the next entry only when the disk has kept up. Names are made safe and distinct. */
export async function writeZip(entries: AsyncIterable<ZipEntry> | Iterable<ZipEntry>, path: string): Promise<void> {
  const zip = new yazl.ZipFile();
  const output = zip.outputStream as PassThrough;
  zip.on("error", (error) => output.destroy(error));
  const add = async (): Promise<void> => {
    const unique = uniqueNames();
    for await (const { name, content, compress } of entries) {
      const options = { ...ENTRY_TIME, compressionLevel: compress ? 1 : 0 };
      const safeName = unique(safePath(name));
      if (content.length === 1) zip.addBuffer(asBuffer(content[0]), safeName, options);
      else zip.addReadStream(Readable.from(content.map(asBuffer)), safeName, options);
      if (output.writableNeedDrain) await once(output, "drain");
    }
    zip.end();
  };
  const written = pipeline(output, createWriteStream(path));
  await Promise.all([written, add().catch((error) => output.destroy(error))]);
}
