/** A compute process's end of the pipe. It blocks, so that a loop that never yields can use it. */
import { DefaultDeserializer, serialize } from "node:v8";
import { decodeMessage, decodePrefix, encodeHead, type FromCompute, PREFIX_BYTES, type ToCompute } from "./messages.ts";

/** Gives each typed array a buffer of its own, as methods expect, in place of a view of the whole payload. */
class CopyingDeserializer extends DefaultDeserializer {
  _readHostObject(): unknown {
    const view = Reflect.get(DefaultDeserializer.prototype, "_readHostObject").call(this);
    return view instanceof DataView ? view : Uint8Array.prototype.slice.call(view);
  }
}

export function pack(value: unknown): Uint8Array {
  return serialize(value);
}

export function unpack(payload: Uint8Array): unknown {
  const deserializer = new CopyingDeserializer(payload);
  deserializer.readHeader();
  return deserializer.readValue();
}

/** Once the pool has gone, nobody wants the work: both directions end the process. */
export function send(message: FromCompute, ...payload: Uint8Array[]): void {
  try {
    for (const bytes of [encodeHead(message, payload), ...payload]) {
      for (let sent = 0; sent < bytes.length;) sent += Deno.stdout.writeSync(bytes.subarray(sent));
    }
  } catch {
    Deno.exit(0);
  }
}

export function receive(): { message: ToCompute; payload: Uint8Array } {
  const { messageBytes, payloadBytes } = decodePrefix(read(PREFIX_BYTES));
  return { message: decodeMessage(read(messageBytes)), payload: read(payloadBytes) };
}

function read(length: number): Uint8Array {
  const bytes = new Uint8Array(length);
  for (let filled = 0; filled < length;) filled += Deno.stdin.readSync(bytes.subarray(filled)) ?? Deno.exit(0);
  return bytes;
}
