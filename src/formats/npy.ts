/** NumPy's `.npy`: a magic string, a Python dictionary in text, then the values. */
import { Buffer } from "node:buffer";
import { type Floats, type NdArray, product } from "../../engine/arrays.ts";
import { Refusal } from "../../engine/refusal.ts";
import { requireRoom } from "./limits.ts";
import { damaged, quote } from "./refusals.ts";
import { asBuffer, type Source } from "./source.ts";
import type { Warn } from "./types.ts";

const ARRAY_TYPES = {
  f2: Float16Array,
  f4: Float32Array,
  f8: Float64Array,
  i1: Int8Array,
  i2: Int16Array,
  i4: Int32Array,
  i8: BigInt64Array,
  u1: Uint8Array,
  u2: Uint16Array,
  u4: Uint32Array,
  u8: BigUint64Array,
  b1: Uint8Array,
};
type Dtype = keyof typeof ARRAY_TYPES;
type FloatsType<Data extends Floats> = { new (length: number): Data; BYTES_PER_ELEMENT: number };

const MAGIC = "\x93NUMPY";
const LONGEST_HEADER = 65_535;
const VALUES_PER_READ = 2 ** 20;

/** An `.npy` file whose header has been checked against its size. */
export class NpyFile {
  readonly shape: number[];
  readonly dtype: Dtype;
  readonly isFortranOrder: boolean;
  private readonly isBigEndian: boolean;
  private readonly start: number;
  private readonly valueBytes: number;

  constructor(private readonly source: Source, warn: Warn = () => {}) {
    const { name, size } = source;
    const preamble = Buffer.concat([source.read(0, 12)], 12);
    const [offset, length] = preamble[6] === 1 ? [10, preamble.readUInt16LE(8)] : [12, preamble.readUInt32LE(8)];
    const header = source.read(offset, Math.min(length, LONGEST_HEADER)).toString("latin1");
    const descr = /['"]descr['"]:\s*(?:['"]([^'"]*)['"]|\[)/.exec(header);
    const order = /['"]fortran_order['"]:\s*(True|False)/.exec(header);
    const shape = /['"]shape['"]:\s*\(([\d\sL,]*)\)/.exec(header);
    if (!descr || !order || !shape) throw damaged(name, ".npy", "its header lacks descr, fortran_order or shape");

    const dtype = descr[1]?.replace(/^[<>|=]/, "") ?? "structured";
    if (!Object.hasOwn(ARRAY_TYPES, dtype)) {
      throw new Refusal("content", `${name} must hold real numbers of at most 64 bits; its dtype is ${quote(dtype)}.`);
    }
    this.dtype = dtype as Dtype;
    this.shape = (shape[1].match(/\d+/g) ?? []).map(Number);
    this.isFortranOrder = order[1] === "True";
    this.valueBytes = ARRAY_TYPES[this.dtype].BYTES_PER_ELEMENT;
    this.isBigEndian = descr[1][0] === ">" && this.valueBytes > 1;
    this.start = offset + length;
    if (this.shape.includes(0)) throw new Refusal("content", `${name} is empty: its shape is (${this.shape}).`);
    const needed = this.start + product(this.shape) * this.valueBytes;
    if (size < needed) {
      throw damaged(name, ".npy", `its shape (${this.shape}) needs ${needed} bytes, and it has ${size}`);
    }
    if (size > needed) warn(`${name} goes on for ${size - needed} bytes after its array. They were left out.`);
  }

  get fitsFloat32(): boolean {
    return this.valueBytes <= 2 || this.dtype === "f4";
  }

  /** `count` slices along the first axis, row-major whatever the file's order. */
  read<Data extends Floats>(Type: FloatsType<Data>, first = 0, count = this.shape[0]): Data {
    const [rows, ...rest] = this.shape;
    const columns = product(rest);
    requireRoom(`${this.source.name}, of shape (${this.shape}),`, count * columns * Type.BYTES_PER_ELEMENT);
    if (this.dtype === "f4" && !this.isFortranOrder && Type.BYTES_PER_ELEMENT === 4) {
      // Streaming spends its time here, so bytes fresh from the disk are handed on without a copy.
      const values = this.values(first * columns, count * columns) as Data;
      return values.byteLength === values.buffer.byteLength ? values : values.slice() as Data;
    }
    const data = new Type(count * columns);
    if (!this.isFortranOrder) {
      for (let done = 0; done < data.length; done += VALUES_PER_READ) {
        data.set(this.values(first * columns + done, Math.min(VALUES_PER_READ, data.length - done)), done);
      }
      return data;
    }
    // Whole columns lie one after another, so several can be read at once.
    const columnsPerRead = count === rows ? Math.ceil(VALUES_PER_READ / rows) : 1;
    for (let done = 0; done < columns; done += columnsPerRead) {
      const taken = Math.min(columnsPerRead, columns - done);
      const values = this.values(done * rows + first, taken * count);
      for (let index = 0; index < taken; index++) {
        const column = rowMajorIndex(done + index, rest);
        for (let row = 0; row < count; row++) data[row * columns + column] = values[index * count + row];
      }
    }
    return data;
  }

  /** `count` values in the file's own order. */
  readRun(first: number, count: number): Float32Array {
    const data = new Float32Array(count);
    for (let done = 0; done < count; done += VALUES_PER_READ) {
      data.set(this.values(first + done, Math.min(VALUES_PER_READ, count - done)), done);
    }
    return data;
  }

  private values(first: number, count: number): ArrayLike<number> {
    let bytes = this.source.read(this.start + first * this.valueBytes, count * this.valueBytes);
    if (this.isBigEndian || bytes.byteOffset % this.valueBytes !== 0) bytes = asBuffer(new Uint8Array(bytes));
    if (this.isBigEndian) bytes[`swap${this.valueBytes * 8 as 16 | 32 | 64}`]();
    const values = new ARRAY_TYPES[this.dtype](bytes.buffer as ArrayBuffer, bytes.byteOffset, count);
    if (values instanceof BigInt64Array || values instanceof BigUint64Array) return Float64Array.from(values, Number);
    return values;
  }
}

function rowMajorIndex(columnMajorIndex: number, shape: number[]): number {
  let index = 0;
  let remaining = columnMajorIndex;
  for (const length of shape) {
    index = index * length + remaining % length;
    remaining = Math.floor(remaining / length);
  }
  return index;
}

/** The header, then a view of the values. */
export function encodeNpy({ shape, data }: NdArray): Uint8Array[] {
  const dtype = Object.entries(ARRAY_TYPES).find(([, Type]) => data instanceof Type)![0];
  return [npyHeader(`${dtype === "u1" ? "|" : "<"}${dtype}`, shape), asBuffer(data)];
}

/** As fixed-width Unicode, which NumPy loads without pickles. */
export function encodeNpyStrings(strings: string[]): Uint8Array[] {
  const codes = strings.map((text) => Array.from(text, (character) => character.codePointAt(0)!));
  const width = codes.reduce((widest, { length }) => Math.max(widest, length), 1);
  requireRoom(`A list of ${strings.length} names of up to ${width} characters`, strings.length * width * 4);
  const data = new Uint32Array(strings.length * width);
  codes.forEach((text, index) => data.set(text, index * width));
  return [npyHeader(`<U${width}`, [strings.length]), asBuffer(data)];
}

export function npyHeader(descr: string, shape: number[], leastBytes = 0): Buffer {
  const text = `{'descr': '${descr}', 'fortran_order': False, 'shape': (${shape.map((n) => `${n},`).join(" ")}), }`;
  const length = Math.max(Math.ceil((10 + text.length + 1) / 64) * 64, leastBytes) - 10;
  const header = Buffer.from(`${MAGIC}\x01\x00\x00\x00${text.padEnd(length - 1)}\n`, "latin1");
  header.writeUInt16LE(length, 8);
  return header;
}
