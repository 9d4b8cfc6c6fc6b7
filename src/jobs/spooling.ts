/** Streams an input to disk in bounded memory, whether it was uploaded or fetched. */
import { Refusal } from "../../engine/refusal.ts";
import { writeAll } from "../files.ts";
import { collectingGarbage } from "./garbage.ts";

export function checkBodySize(bytes: number, mostBytes: number): void {
  if (!(bytes > mostBytes)) return;
  throw new Refusal(
    "limit",
    `The body has ${bytes} bytes or more; the limit is ${mostBytes} (PATCHCUBE_MAX_BODY_BYTES).`,
  );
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
