/** A model as a file: safetensors, with the card, the method's state and a checksum in its metadata. */
import { crc32 } from "node:zlib";
import { z } from "zod";
import type { NdArray } from "../../engine/arrays.ts";
import { looksLikeOnnx } from "../../engine/nets/onnx/screen.ts";
import { Refusal } from "../../engine/refusal.ts";
import { decodeSafetensors, encodeSafetensors } from "../../engine/safetensors.ts";
import type { Model } from "../methods/method.ts";

/** Raise this when an older release would misread a new file, and keep a fixture of each version. */
export const FORMAT_VERSION = 1;

const RECORD = z.record(z.string(), z.unknown());
export const CARD = z.object({
  name: z.string(),
  method: z.string(),
  options: RECORD,
  labels: z.array(z.string()).optional(),
  metrics: RECORD,
  format_version: z.int().min(1),
});

export type Card = z.infer<typeof CARD>;

const LENGTH_BYTES = 8;
const LARGEST_HEADER_BYTES = 100_000_000;

export function cardOf(name: string, { method, options, labels, metrics }: Model): Card {
  return { name, method, options, labels, metrics, format_version: FORMAT_VERSION };
}

export function encodeModel(name: string, model: Model): Uint8Array {
  const card = JSON.stringify(cardOf(name, model));
  const state = JSON.stringify(model.state ?? {});
  return encodeSafetensors(model.tensors, { card, state, crc32: checksum(model.tensors, card + state) });
}

export function decodeModel(bytes: Uint8Array): Model {
  const { tensors, metadata } = decodeSafetensors(bytes);
  const { method, options, labels, metrics } = parseCard(metadata.card);
  const { card, state = "{}", crc32: expected } = metadata;
  if (expected !== undefined && expected !== checksum(tensors, card + state)) {
    throw damaged("its contents do not match its checksum");
  }
  return { method, options, labels, metrics, tensors, state: parseAs(RECORD, parseJson(state, "state"), "state") };
}

/** Reads the header alone, so that the server never loads a model's tensors. */
export async function readCard(file: Deno.FsFile): Promise<Card> {
  const length = headerLength(await readExactly(file, LENGTH_BYTES));
  if (length > Math.min(LARGEST_HEADER_BYTES, (await file.stat()).size)) throw damaged("its header is cut short");
  const header = parseJson(new TextDecoder().decode(await readExactly(file, length)), "header");
  return parseCard(
    parseAs(z.object({ __metadata__: z.object({ card: z.string() }) }), header, "header").__metadata__.card,
  );
}

/** By its first bytes. Safetensors start with a length, and then a JSON object. */
export async function formatOfModel(path: string): Promise<"safetensors" | "onnx" | undefined> {
  using file = await Deno.open(path);
  if ((await file.stat()).size <= LENGTH_BYTES) return undefined;
  const start = await readExactly(file, LENGTH_BYTES + 1);
  if (headerLength(start) <= LARGEST_HEADER_BYTES && start[LENGTH_BYTES] === "{".charCodeAt(0)) return "safetensors";
  return looksLikeOnnx(start) ? "onnx" : undefined;
}

export function nonFiniteTensor({ tensors }: Model): string | undefined {
  return Object.keys(tensors).find((name) => {
    const { data } = tensors[name];
    if (data instanceof Uint8Array) return false;
    for (let index = 0; index < data.length; index++) if (!Number.isFinite(data[index])) return true;
    return false;
  });
}

export function damaged(reason: string): Refusal {
  return new Refusal("content", `The model file is damaged: ${reason}.`);
}

function headerLength(start: Uint8Array): number {
  return Number(new DataView(start.buffer).getBigUint64(0, true));
}

async function readExactly(file: Deno.FsFile, length: number): Promise<Uint8Array> {
  const bytes = new Uint8Array(length);
  for (let filled = 0; filled < length;) {
    const count = await file.read(bytes.subarray(filled));
    if (count === null) throw damaged("its header is cut short");
    filled += count;
  }
  return bytes;
}

function parseCard(text: string | undefined): Card {
  if (text === undefined) {
    throw new Refusal("content", "The file is safetensors, but no patchcube model: its metadata has no card.");
  }
  const card = parseJson(text, "card");
  const version = parseAs(CARD.pick({ format_version: true }), card, "card").format_version;
  if (version > FORMAT_VERSION) {
    throw new Refusal(
      "content",
      `The model file has format version ${version}, and this patchcube reads up to ${FORMAT_VERSION}: upgrade it.`,
    );
  }
  return parseAs(CARD, card, "card");
}

function parseJson(text: string, part: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw damaged(`its ${part} is not JSON`);
  }
}

function parseAs<Value>(schema: z.ZodType<Value>, value: unknown, part: string): Value {
  const parsed = schema.safeParse(value);
  if (parsed.success) return parsed.data;
  const [{ path, message }] = parsed.error.issues;
  throw damaged(`its ${[part, ...path].join(".")} is not valid (${message})`);
}

function checksum(tensors: Record<string, NdArray>, text: string): string {
  let sum = crc32(text);
  for (const name of Object.keys(tensors).sort()) {
    const { shape, data } = tensors[name];
    sum = crc32(`${name}${shape}`, sum);
    if (data.length > 0) sum = crc32(new Uint8Array(data.buffer, data.byteOffset, data.byteLength), sum);
  }
  return sum.toString(16).padStart(8, "0");
}
