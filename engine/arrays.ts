/** Pixels row by row, with the channels of a pixel side by side. White is 255 unless a function says otherwise. */
export interface Image {
  width: number;
  height: number;
  channels: number;
  data: Float32Array;
}

export type Floats = Float32Array | Float64Array;

/** Row-major. NaN marks a missing value, for the methods that take them. */
export interface Matrix<Data extends Floats = Floats> {
  rows: number;
  columns: number;
  data: Data;
}

/** Compressed sparse rows: row r holds the entries from rowStarts[r] up to rowStarts[r + 1]. */
export interface SparseMatrix {
  rows: number;
  columns: number;
  rowStarts: Int32Array;
  columnIndices: Int32Array;
  values: Float32Array;
}

/** A matrix that need not fit in memory. */
export interface RowSource {
  rows: number;
  columns: number;
  read(firstRow: number, count: number): Promise<Matrix<Float32Array>>;
}

/** A row-major array of any order. */
export interface NdArray {
  shape: number[];
  data: Floats | Int32Array | Uint8Array;
}

export function blankImage(width: number, height: number, channels: number): Image {
  return { width, height, channels, data: new Float32Array(width * height * channels) };
}

export function asFloat32(values: ArrayLike<number>): Float32Array {
  return values instanceof Float32Array ? values : new Float32Array(values);
}

export function asFloat64(values: ArrayLike<number>): Float64Array {
  return values instanceof Float64Array ? values : new Float64Array(values);
}

export function vectorToArray(data: NdArray["data"]): NdArray {
  return { shape: [data.length], data };
}

export function matrixToArray({ rows, columns, data }: Matrix): NdArray {
  return { shape: [rows, columns], data };
}

/** How many values an array of this shape holds. */
export function product(shape: number[]): number {
  return shape.reduce((count, length) => count * length, 1);
}
