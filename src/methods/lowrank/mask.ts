import type { Matrix } from "../../../engine/arrays.ts";
import type { FrameShape } from "../../../engine/lowrank/mod.ts";
import { Refusal } from "../../../engine/refusal.ts";
import type { NamedMatrix, Warn } from "../../formats/types.ts";

/** The rows with NaN wherever the mask is not 0. It covers one row, which then stands for all, or every row. */
export function hideMasked(matrix: Matrix, mask: NamedMatrix, frame?: FrameShape): Matrix {
  const { rows, columns, data } = matrix;
  const channels = frame?.channels ?? 1;
  const pixels = columns / channels;
  const marks = mask.matrix.data;
  const maskChannels = mask.frame?.channels ?? 1;
  const count = marks.length / maskChannels;
  const hasSameSides = !frame || !mask.frame ||
    (frame.width === mask.frame.width && frame.height === mask.frame.height);
  const hasSameColumns = frame !== undefined || mask.matrix.columns === columns;
  if (!hasSameSides || !hasSameColumns || (count !== pixels && count !== rows * pixels)) {
    const wanted = frame ? `pictures of ${frame.width}×${frame.height}` : `rows of ${columns} values`;
    const found = mask.frame
      ? `${count / (mask.frame.width * mask.frame.height)} of ${mask.frame.width}×${mask.frame.height}`
      : `${mask.matrix.rows}×${mask.matrix.columns} values`;
    throw new Refusal("content", `mask must be ${rows > 1 ? `1 or ${rows}` : 1} ${wanted}; received ${found}.`);
  }
  const hidden = data.slice();
  for (let pixel = 0; pixel < rows * pixels; pixel++) {
    for (let channel = 0, first = pixel % count * maskChannels; channel < maskChannels; channel++) {
      if (marks[first + channel] !== 0) hidden.fill(NaN, pixel * channels, (pixel + 1) * channels);
    }
  }
  return { rows, columns, data: hidden };
}

export function warnIfMostlyHidden({ data }: Matrix, warn: Warn): void {
  let hidden = 0;
  for (const value of data) if (Number.isNaN(value)) hidden++;
  if (hidden <= 0.9 * data.length) return;
  warn(
    `With mask, ${
      Math.floor(100 * hidden / data.length)
    }% of the values are missing. It may be inverted: 0 means known.`,
  );
}
