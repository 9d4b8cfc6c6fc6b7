/** Answers of the matrix methods, which carry the input's names. */
import type { Matrix } from "../../engine/arrays.ts";
import type { MatrixNames, NamedArray, NamedMatrix } from "../formats/types.ts";

/** What is known about a matrix besides its values. It is JSON, so a model's `state` can hold it. */
export type Layout = Omit<NamedMatrix, "matrix">;

/** A factor with a row for each row of the input, such as `w` or `u`. */
export function perRow({ rows, columns, data }: Matrix, { rowNames, rowTitle, rowShape }: MatrixNames): NamedArray {
  if (rowShape) return { shape: [...rowShape, columns], data, isMaps: true };
  return { shape: [rows, columns], data, rowNames, rowTitle };
}

/** One value for each row of the input, such as `labels`. */
export function onePerRow(data: NamedArray["data"], { rowNames, rowTitle, rowShape }: MatrixNames): NamedArray {
  return { shape: rowShape ?? [data.length], data, rowNames, rowTitle };
}

/** A factor with a column for each column of the input, such as `h` or `vt`. */
export function perColumn({ rows, columns, data }: Matrix, { columnNames }: MatrixNames): NamedArray {
  return { shape: [rows, columns], data, columnNames };
}

/** An array of the input's shape: a table with its names, or pictures, whose brightest value is `white`. */
export function likeInput(
  { rows, columns, data }: { rows: number; columns: number; data: NamedArray["data"] },
  { rowNames, rowTitle, rowShape, columnNames, frame, frameNames, frameSamples }: Layout,
  white = 255,
): NamedArray {
  if (rowShape) return { shape: [...rowShape, columns], data, isMaps: true };
  if (!frame) return { shape: [rows, columns], data, rowNames, rowTitle, columnNames };
  const { width, height, isStack } = frame;
  const frames = isStack ? [rows] : [];
  const channels = data.length / (width * height * (isStack ? rows : 1));
  const shape = [...frames, height, width, ...(channels > 1 ? [channels] : [])];
  const isDeep = white > 255 || white === 255 && frameSamples === "uint16";
  return {
    shape,
    data,
    rowNames: isStack ? rowNames : undefined,
    pixels: { isStack, white, names: frameNames, isDeep },
  };
}
