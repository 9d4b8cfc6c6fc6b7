/** A model remembers the names or the frame of its columns, and new rows are checked and ordered by them. */

import type { Floats } from "../../engine/arrays.ts";
import { requireColumns } from "../../engine/checks.ts";
import { Refusal } from "../../engine/refusal.ts";
import type { NamedMatrix } from "../formats/types.ts";
import type { Layout } from "./factors.ts";
import type { Model } from "./method.ts";
import { scaled, storedScaling } from "./scaling.ts";

/** The `state` that lets a model name its columns, check those of new rows, and draw its atoms as pictures. */
export function columnState({ columnNames, frame }: Layout): Layout {
  return { ...(columnNames && { columnNames }), ...(frame?.isStack && { frame }) };
}

export function storedColumnNames(model?: Model): string[] | undefined {
  const names = model?.state?.columnNames;
  return Array.isArray(names) && names.every((name) => typeof name === "string") ? names : undefined;
}

/** Reads back what `columnState` stored, leaving out whatever does not fit a model of `columns` columns. */
export function storedLayout(model: Model, columns: number): Layout {
  const { frame } = (model.state ?? {}) as Layout;
  const columnNames = storedColumnNames(model);
  const named = columnNames?.length === columns;
  const sides = [frame?.width, frame?.height, frame?.channels];
  const framed = frame && sides.every((side) => Number.isInteger(side) && Number(side) > 0) &&
    frame.width * frame.height * frame.channels === columns;
  return { columnNames: named ? columnNames : undefined, frame: framed ? frame : undefined };
}

/** New rows for a model of `columns` columns: in its order of columns, and standardized if its own rows were. */
export function alignColumns(input: NamedMatrix, model: Model, columns: number): NamedMatrix {
  const ordered = inModelOrder(input, model, columns);
  return { ...ordered, matrix: scaled(ordered.matrix, storedScaling(model, columns)) };
}

function inModelOrder(input: NamedMatrix, model: Model, columns: number): NamedMatrix {
  const { matrix, frame, columnNames } = input;
  const stored = storedLayout(model, columns);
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
  if (frame && matrix.columns !== columns && [frame.channels, frame.width, matrix.rows].includes(columns)) {
    throw new Refusal(
      "content",
      `The model takes rows of ${columns} columns; received ${matrix.columns}. For an image of bands, send rows=pixels.`,
    );
  }
  requireColumns(matrix, columns);
  if (!columnNames || !stored.columnNames || stored.columnNames.every((name, at) => name === columnNames[at])) {
    return { ...input, columnNames: columnNames ?? stored.columnNames };
  }
  const places = Map.groupBy(columnNames.keys(), (place) => columnNames[place]);
  const order = stored.columnNames.map((name) => {
    const place = places.get(name)?.shift();
    if (place !== undefined) return place;
    throw new Refusal("content", `The model was trained with a column "${name}", which this table lacks.`);
  });
  const data: Floats = matrix.data.map((_, index) => matrix.data[index - index % columns + order[index % columns]]);
  return { ...input, columnNames: stored.columnNames, matrix: { ...matrix, data } };
}
