/** Zips and the arrays of an `.npz`, in the browser. */
// @ts-types="fflate/browser"
import { unzipSync, zipSync } from "./fflate.js";

export interface Shown {
  name: string;
  shape: number[];
  data: Float32Array | Float64Array | Int32Array | Uint8Array;
  rowNames?: string[];
  columnNames?: string[];
}

/** Larger zips are only offered for download. */
export const LARGEST_OPENED_BYTES = 2 ** 29;

const ARRAY_TYPES = { f4: Float32Array, f8: Float64Array, i4: Int32Array, u1: Uint8Array };
const NPY_START = [0x93, ...new TextEncoder().encode("NUMPY"), 1, 0];

export async function zipOf(name: string, files: Record<string, Blob>): Promise<File> {
  if (Object.values(files).reduce((bytes, { size }) => bytes + size, 0) > LARGEST_OPENED_BYTES) {
    throw new Error(`${name} would be over 512 MB, which is too much to pack in a browser. Make the zip yourself.`);
  }
  const entries = Object.entries(files).map(async ([path, blob]) => [path, new Uint8Array(await blob.arrayBuffer())]);
  return new File([zipSync(Object.fromEntries(await Promise.all(entries)), { level: 0 })], name);
}

/** Each file is unpacked only when it is asked for. */
export async function openZip(zip: Blob): Promise<Map<string, () => Uint8Array<ArrayBuffer>>> {
  const bytes = new Uint8Array(await zip.arrayBuffer());
  const files = new Map<string, () => Uint8Array<ArrayBuffer>>();
  unzipSync(bytes, {
    filter({ name, originalSize }) {
      const unpack = (): Uint8Array<ArrayBuffer> => unzipSync(bytes, { filter: (file) => file.name === name })[name];
      if (originalSize <= LARGEST_OPENED_BYTES) files.set(name, unpack);
      return false;
    },
  });
  return files;
}

/** Reads only what this server writes: version 1, little-endian, row-major. */
function readNpy(bytes: Uint8Array<ArrayBuffer>): { dtype: string; shape: number[]; buffer: ArrayBuffer } {
  const start = 10 + bytes[8] + 256 * bytes[9];
  const [, dtype, shape] = /'descr': '.(\w+)'.*\((.*)\)/.exec(new TextDecoder().decode(bytes.subarray(10, start)))!;
  return { dtype, shape: (shape.match(/\d+/g) ?? []).map(Number), buffer: bytes.slice(start).buffer };
}

export function arrayOf(name: string, npy: Uint8Array<ArrayBuffer>): Shown {
  const { dtype, shape, buffer } = readNpy(npy);
  return { name, shape, data: new ARRAY_TYPES[dtype as keyof typeof ARRAY_TYPES](buffer) };
}

export async function arraysOf(npz: Blob): Promise<Shown[]> {
  const files = await openZip(npz);
  const strings = (name: string): string[] | undefined => {
    const bytes = files.get(`${name}.npy`)?.();
    if (!bytes) return undefined;
    const { dtype, shape: [length], buffer } = readNpy(bytes);
    const [codes, width] = [new Uint32Array(buffer), Number(dtype.slice(1))];
    return Array.from(
      { length },
      (_, index) => String.fromCodePoint(...codes.subarray(index * width, (index + 1) * width).filter(Boolean)),
    );
  };
  return [...files].filter(([file]) => /(?<!_(row|column)_names)\.npy$/.test(file)).map(([file, unpack]) => {
    const name = file.slice(0, -".npy".length);
    const [rowNames, columnNames] = [strings(`${name}_row_names`), strings(`${name}_column_names`)];
    return { ...arrayOf(name, unpack()), rowNames, columnNames };
  });
}

/** A list as an `.npy` file: of float64 if it holds only numbers, and else of text. */
export function npyOf(values: (string | number)[]): Blob {
  let dtype = "f8";
  let data: Float64Array<ArrayBuffer> | Uint32Array<ArrayBuffer>;
  if (values.every((value) => typeof value === "number")) data = Float64Array.from(values);
  else {
    const texts = values.map((value) => Array.from(`${value}`, (letter) => letter.codePointAt(0)!));
    const width = texts.reduce((widest, { length }) => Math.max(widest, length), 1);
    dtype = `U${width}`;
    data = new Uint32Array(texts.length * width);
    texts.forEach((codes, index) => data.set(codes, index * width));
  }
  // The header is padded so that the data starts at byte 128.
  const header = `${`{'descr': '<${dtype}', 'fortran_order': False, 'shape': (${values.length},), }`.padEnd(117)}\n`;
  return new Blob([Uint8Array.of(...NPY_START, header.length, 0), header, data]);
}
