/** The safetensors format: the header's length in eight bytes, a JSON header, then the tensors' little-endian bytes. */
import { type NdArray, product } from "./arrays.ts";
import { Refusal } from "./refusal.ts";

export interface Safetensors {
  tensors: Record<string, NdArray>;
  metadata: Record<string, string>;
}

const ARRAY_TYPES = { F64: Float64Array, F32: Float32Array, I32: Int32Array, U8: Uint8Array };
type Dtype = keyof typeof ARRAY_TYPES;
const DTYPES = Object.keys(ARRAY_TYPES) as Dtype[];
const LENGTH_BYTES = 8;
const METADATA = "__metadata__";

interface Entry {
  dtype: Dtype;
  shape: number[];
  data_offsets: [number, number];
}

/** The same tensors give the same bytes, in whatever order they are listed. */
export function encodeSafetensors(tensors: Record<string, NdArray>, metadata: Record<string, string>): Uint8Array {
  // Widest type first, so that every tensor is aligned with no padding between them.
  const ordered = Object.entries(tensors).sort(([leftName, left], [rightName, right]) =>
    right.data.BYTES_PER_ELEMENT - left.data.BYTES_PER_ELEMENT || (leftName < rightName ? -1 : 1)
  );
  let size = 0;
  const entries = ordered.map(([name, { shape, data }]): [string, Entry] => {
    if (product(shape) !== data.length) throw new Error(`Tensor ${name} has ${data.length} values for [${shape}]`);
    const dtype = DTYPES.find((candidate) => data instanceof ARRAY_TYPES[candidate])!;
    return [name, { dtype, shape, data_offsets: [size, size += data.byteLength] }];
  });
  const header = new TextEncoder().encode(JSON.stringify({ [METADATA]: metadata, ...Object.fromEntries(entries) }));
  const headerLength = Math.ceil(header.length / 8) * 8;
  let offset = LENGTH_BYTES + headerLength;
  const bytes = new Uint8Array(offset + size);
  new DataView(bytes.buffer).setBigUint64(0, BigInt(headerLength), true);
  bytes.fill(" ".charCodeAt(0), LENGTH_BYTES, offset).set(header, LENGTH_BYTES);
  for (const [, { data }] of ordered) {
    bytes.set(new Uint8Array(data.buffer, data.byteOffset, data.byteLength), offset);
    offset += data.byteLength;
  }
  return bytes;
}

/** Each tensor is a copy. Bytes of another kind are refused as `unsupported`, and damaged ones as `content`. */
export function decodeSafetensors(bytes: Uint8Array): Safetensors {
  if (bytes[LENGTH_BYTES] !== "{".charCodeAt(0)) {
    throw new Refusal("unsupported", `Not a safetensors file: its ${bytes.length} bytes do not open with a header`);
  }
  const headerLength = Number(new DataView(bytes.buffer, bytes.byteOffset).getBigUint64(0, true));
  const body = bytes.subarray(LENGTH_BYTES + headerLength);
  if (LENGTH_BYTES + headerLength > bytes.length) {
    throw damaged(`it is cut short, with ${bytes.length} bytes for a header of ${headerLength}`);
  }
  const { [METADATA]: metadata, ...listed } = parseHeader(bytes.subarray(LENGTH_BYTES, LENGTH_BYTES + headerLength));
  const entries = Object.entries(listed).map(([name, entry]) => ({ name, ...checkEntry(name, entry) }));
  entries.sort(({ data_offsets: left }, { data_offsets: right }) => left[0] - right[0] || left[1] - right[1]);

  let expectedStart = 0;
  const tensors = entries.map(({ name, dtype, shape, data_offsets: [start, end] }): [string, NdArray] => {
    if (start !== expectedStart) throw damaged(`tensor "${name}" starts at byte ${start}, not ${expectedStart}`);
    if (end > body.length) throw damaged(`it is cut short: tensor "${name}" ends at byte ${end} of ${body.length}`);
    expectedStart = end;
    const data = new ARRAY_TYPES[dtype](product(shape));
    new Uint8Array(data.buffer).set(body.subarray(start, end));
    return [name, { shape, data }];
  });
  if (expectedStart !== body.length) throw damaged(`${body.length - expectedStart} bytes follow the last tensor`);
  return { tensors: Object.fromEntries(tensors), metadata: checkMetadata(metadata ?? {}) };
}

function parseHeader(bytes: Uint8Array): Record<string, unknown> {
  try {
    return JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(bytes));
  } catch {
    throw damaged("its header is not valid JSON");
  }
}

function checkEntry(name: string, entry: unknown): Entry {
  const { dtype, shape, data_offsets: offsets } = (entry ?? {}) as Entry;
  if (!DTYPES.includes(dtype)) {
    const received = JSON.stringify(dtype);
    throw new Refusal("content", `Tensor "${name}" must be one of ${DTYPES.join(", ")}; received ${received}`);
  }
  if (!areCounts(shape) || !areCounts(offsets) || offsets.length !== 2) {
    throw damaged(`tensor "${name}" has no valid shape and offsets`);
  }
  const needed = product(shape) * ARRAY_TYPES[dtype].BYTES_PER_ELEMENT;
  if (offsets[1] - offsets[0] !== needed) {
    throw damaged(`tensor "${name}" has ${offsets[1] - offsets[0]} bytes, and its shape [${shape}] needs ${needed}`);
  }
  return { dtype, shape, data_offsets: offsets };
}

function checkMetadata(metadata: unknown): Record<string, string> {
  const isText = (value: unknown): boolean => typeof value === "string";
  if (typeof metadata !== "object" || Array.isArray(metadata) || !Object.values(metadata!).every(isText)) {
    throw damaged("its metadata does not map names to text");
  }
  return metadata as Record<string, string>;
}

function areCounts(values: unknown): boolean {
  return Array.isArray(values) && values.every((value) => Number.isSafeInteger(value) && value >= 0);
}

function damaged(reason: string): Refusal {
  return new Refusal("content", `The safetensors file is damaged: ${reason}`);
}
