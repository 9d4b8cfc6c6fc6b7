/** What the matrix methods share: answers that carry the input's names, and checks of ranks and stored tensors. */
import type { Floats, Matrix } from "../../engine/arrays.ts";
import { requireColumns } from "../../engine/checks.ts";
import { Refusal } from "../../engine/refusal.ts";
import type { MatrixNames, NamedArray, NamedMatrix } from "../formats/types.ts";
import type { Model } from "./method.ts";

/** What is known about a matrix besides its values. It is JSON, so a model's `state` can hold it. */
export type Layout = Omit<NamedMatrix, "matrix">;

/** A factor with a row for each row of the input, such as `w` or `u`. */
export function perRow({ rows, columns, data }: Matrix, { rowNames }: MatrixNames): NamedArray {
  return { shape: [rows, columns], data, rowNames };
}

/** A factor with a column for each column of the input, such as `h` or `vt`. */
export function perColumn({ rows, columns, data }: Matrix, { columnNames }: MatrixNames): NamedArray {
  return { shape: [rows, columns], data, columnNames };
}

/** An array of the input's shape: a table with its names, or pictures, whose brightest value is `white`. */
export function likeInput(
  { rows, columns, data }: { rows: number; columns: number; data: NamedArray["data"] },
  { rowNames, columnNames, frame }: Layout,
  white = 255,
): NamedArray {
  if (!frame) return { shape: [rows, columns], data, rowNames, columnNames };
  const { width, height, isStack } = frame, frames = isStack ? [rows] : [];
  const channels = data.length / (width * height * (isStack ? rows : 1));
  const shape = [...frames, height, width, ...(channels > 1 ? [channels] : [])];
  return { shape, data, rowNames: isStack ? rowNames : undefined, pixels: { isStack, white } };
}

/** The `state` that lets a model name its columns, check those of new rows, and draw its atoms as pictures. */
export function columnState({ columnNames, frame }: Layout): Layout {
  return { ...(columnNames && { columnNames }), ...(frame?.isStack && { frame }) };
}

/** Reads back what `columnState` stored, leaving out whatever does not fit a model of `columns` columns. */
export function storedLayout({ state }: Model, columns: number): Layout {
  const { columnNames, frame } = (state ?? {}) as Layout;
  const named = Array.isArray(columnNames) && columnNames.length === columns &&
    columnNames.every((name) => typeof name === "string");
  const sides = [frame?.width, frame?.height, frame?.channels];
  const framed = frame && sides.every((side) => Number.isInteger(side) && Number(side) > 0) &&
    frame.width * frame.height * frame.channels === columns;
  return { columnNames: named ? columnNames : undefined, frame: framed ? frame : undefined };
}

/** A model's tensor of floats, with `shape` (null for any length), as a matrix with a row for each first index. */
export function storedMatrix({ tensors }: Model, name: string, shape: (number | null)[] = [null, null]): Matrix {
  const tensor = Object.hasOwn(tensors, name) ? tensors[name] : undefined;
  const fits = tensor?.shape.length === shape.length &&
    tensor.shape.every((length, axis) => length > 0 && length === (shape[axis] ?? length));
  if (!fits || !(tensor.data instanceof Float32Array || tensor.data instanceof Float64Array)) {
    const wanted = shape.map((length) => length ?? "n").join("×");
    const found = tensor ? `${tensor.shape.join("×")} in a ${tensor.data.constructor.name}` : "none";
    throw new Refusal("content", `The model is damaged: "${name}" must be ${wanted} floats; it has ${found}.`);
  }
  return { rows: tensor.shape[0], columns: tensor.data.length / tensor.shape[0], data: tensor.data };
}

/** New rows for a model of `columns` columns. The model's named columns in another order are put in its order. */
export function alignColumns(input: NamedMatrix, model: Model, columns: number): NamedMatrix {
  const { matrix, frame, columnNames } = input, stored = storedLayout(model, columns);
  if (frame && stored.frame) {
    const [found, wanted] = [frame, stored.frame].map(({ width, height, channels }) =>
      `${width}×${height}×${channels}`
    );
    if (found !== wanted) throw new Refusal("content", `The model takes pictures of ${wanted}; received ${found}.`);
    // One image for a model of frames is one frame.
    return { ...input, matrix: { ...matrix, rows: matrix.data.length / columns, columns } };
  }
  // A gray picture in an .npy file reads as a plain matrix.
  const isBare = !frame && !columnNames && !input.rowNames;
  if (
    isBare && stored.frame?.channels === 1 && matrix.rows === stored.frame.height &&
    matrix.columns === stored.frame.width
  ) {
    return { matrix: { ...matrix, rows: 1, columns }, frame: { ...stored.frame, isStack: false } };
  }
  requireColumns(matrix, columns);
  if (!columnNames || !stored.columnNames || stored.columnNames.every((name, at) => name === columnNames[at])) {
    return { ...input, columnNames: columnNames ?? stored.columnNames };
  }
  const places = new Map<string, number[]>();
  columnNames.forEach((name, place) => places.set(name, [...places.get(name) ?? [], place]));
  const order = stored.columnNames.map((name) => {
    const place = places.get(name)?.shift();
    if (place !== undefined) return place;
    throw new Refusal("content", `The model was trained with a column "${name}", which this table lacks.`);
  });
  const data: Floats = matrix.data.map((_, index) => matrix.data[index - index % columns + order[index % columns]]);
  return { ...input, columnNames: stored.columnNames, matrix: { ...matrix, data } };
}
