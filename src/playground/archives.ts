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

export async function zipOf(name: string, files: Record<string, Blob>): Promise<File> {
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
export async function arraysOf(npz: Blob): Promise<Shown[]> {
  const files = await openZip(npz);
  const read = (name: string): { dtype: string; shape: number[]; buffer: ArrayBuffer } | undefined => {
    const bytes = files.get(`${name}.npy`)?.();
    if (!bytes) return undefined;
    const start = 10 + bytes[8] + 256 * bytes[9];
    const [, dtype, shape] = /'descr': '.(\w+)'.*\((.*)\)/.exec(new TextDecoder().decode(bytes.subarray(10, start)))!;
    return { dtype, shape: (shape.match(/\d+/g) ?? []).map(Number), buffer: bytes.slice(start).buffer };
  };
  const strings = (name: string): string[] | undefined => {
    const array = read(name);
    if (!array) return undefined;
    const [codes, width] = [new Uint32Array(array.buffer), Number(array.dtype.slice(1))];
    return Array.from(
      { length: array.shape[0] },
      (_, index) => String.fromCodePoint(...codes.subarray(index * width, (index + 1) * width).filter(Boolean)),
    );
  };
  const names = [...files.keys()].filter((name) => /(?<!_(row|column)_names)\.npy$/.test(name));
  return names.map((file) => {
    const name = file.slice(0, -".npy".length);
    const { dtype, shape, buffer } = read(name)!;
    const data = new ARRAY_TYPES[dtype as keyof typeof ARRAY_TYPES](buffer);
    return { name, shape, data, rowNames: strings(`${name}_row_names`), columnNames: strings(`${name}_column_names`) };
  });
}
