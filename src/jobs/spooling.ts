/** Streams an input to disk in bounded memory, whether it was uploaded or fetched. */
import { Refusal } from "../../engine/refusal.ts";
import { writeAll } from "../files.ts";

const MOST_GARBAGE_BYTES = 2 ** 24;
let garbageBytes = 0;

export function checkBodySize(bytes: number, mostBytes: number): void {
  if (!(bytes > mostBytes)) return;
  throw new Refusal(
    "limit",
    `The body has ${bytes} bytes or more; the limit is ${mostBytes} (PATCHCUBE_MAX_BODY_BYTES).`,
  );
}

/** V8 would let hundreds of megabytes of spent chunks pile up before it collects them. */
export async function* collectingGarbage(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  for await (const chunk of chunks) {
    yield chunk;
    garbageBytes += chunk.length;
    if (garbageBytes < MOST_GARBAGE_BYTES) continue;
    garbageBytes = 0;
    (globalThis as { gc?(options: { type: string }): void }).gc?.({ type: "minor" });
  }
}

export async function* withinLimit(chunks: AsyncIterable<Uint8Array>, mostBytes: number): AsyncGenerator<Uint8Array> {
  let bytes = 0;
  for await (const chunk of collectingGarbage(chunks)) {
    checkBodySize(bytes += chunk.length, mostBytes);
    yield chunk;
  }
}

/** Gives the number of bytes. */
export async function saveChunks(chunks: AsyncIterable<Uint8Array>, path: string): Promise<number> {
  using file = await Deno.open(path, { write: true, createNew: true });
  let bytes = 0;
  for await (const chunk of chunks) {
    await writeAll(file, chunk);
    bytes += chunk.length;
  }
  return bytes;
}
