/** Bytes that can be read in any order, from disk or from memory. */
import { Buffer } from "node:buffer";
import { closeSync, openSync, readSync, statSync } from "node:fs";
import { requireRoom } from "./limits.ts";

export interface Source {
  name: string;
  size: number;
  /** Set on the CSV that was made from a file of another format. */
  convertedFrom?: "xlsx" | "Parquet";
  /** Shorter than `length` at the end of the file. The bytes may be shared, so they must not be changed. */
  read(position: number, length: number): Buffer;
}

export function asBuffer(view: ArrayBufferView): Buffer {
  return Buffer.from(view.buffer, view.byteOffset, view.byteLength);
}

export function readAll(source: Source): Buffer {
  requireRoom(source.name, source.size);
  return source.read(0, source.size);
}

export function memorySource(name: string, bytes: Buffer): Source {
  return { name, size: bytes.length, read: (position, length) => bytes.subarray(position, position + length) };
}

/** The file stays open only until the caller next yields, so nobody has to close it. */
export function fileSource(name: string, path: string): Source {
  const { size } = statSync(path);
  let descriptor: number | undefined;
  const open = (): number => {
    const opened = openSync(path, "r");
    queueMicrotask(() => {
      descriptor = undefined;
      closeSync(opened);
    });
    return opened;
  };
  const read = (position: number, length: number): Buffer => {
    descriptor ??= open();
    const bytes = Buffer.allocUnsafeSlow(Math.max(0, Math.min(length, size - position)));
    for (let filled = 0; filled < bytes.length;) {
      const count = readSync(descriptor, bytes, filled, bytes.length - filled, position + filled);
      if (count === 0) throw new Error(`${name} shrank while it was being read`);
      filled += count;
    }
    return bytes;
  };
  return { name, size, read };
}
