/** A model's atoms on one sheet: patches and frames as pictures, other rows as curves. */
import { Image as Canvas } from "imagescript";
import { z } from "zod";
import type { NdArray } from "../../engine/arrays.ts";
import { Refusal } from "../../engine/refusal.ts";
import type { Model } from "../methods/method.ts";

const MOST_ATOMS = 1024;
const SHEET_SIDE = 1024;
const LARGEST_ZOOM = 8;
const GAP = 2;
const CURVE_CELL = { width: 254, height: 78 };
const MOST_CURVES = 256;
const COLOURS = { gap: 0x202428ff, paper: 0xffffffff, axis: 0xd0d4d8ff, curve: 0x1859a9ff };

const FRAME = z.object({ width: z.int().min(1), height: z.int().min(1), channels: z.int().min(1) });
type Frame = z.infer<typeof FRAME>;

export function drawAtoms({ method, tensors: { atoms, h }, state }: Model): Promise<Uint8Array> {
  if (atoms?.data.length > 0 && atoms.shape.length >= 3) {
    const [, height, width] = atoms.shape;
    return pictureSheet(atoms, { width, height, channels: rowLength(atoms) / (width * height) }).encode();
  }
  const rows = h ?? atoms;
  if (!(rows?.data.length > 0 && rows.shape.length >= 2)) {
    throw new Refusal("missing", `A model trained with ${method} has no atoms to draw.`);
  }
  const frame = rows.shape.length === 3
    ? { height: rows.shape[1], width: rows.shape[2], channels: 1 }
    : FRAME.safeParse(state?.frame).data;
  const fits = frame && frame.width * frame.height * frame.channels === rowLength(rows);
  return (fits ? pictureSheet(rows, frame) : curveSheet(rows)).encode();
}

function rowLength({ shape, data }: NdArray): number {
  return data.length / shape[0];
}

/** Lays out a cell for each of the first `count` rows, with values stretched to run from 0 to 1. */
function sheet(
  rows: NdArray,
  { count, across, width, height }: { count: number; across: number; width: number; height: number },
  paint: (cell: Canvas, values: Float32Array, zero: number) => void,
): Canvas {
  const canvas = new Canvas(across * (width + GAP) + GAP, Math.ceil(count / across) * (height + GAP) + GAP);
  canvas.fill(COLOURS.gap);
  const length = rowLength(rows);
  for (let index = 0; index < count; index++) {
    const values = Float32Array.from(rows.data.subarray(index * length, (index + 1) * length));
    const reach = values.reduce((most, value) => Math.max(most, Math.abs(value)), 0) || 1;
    // Zero is mid-gray in a signed atom, and black in a non-negative one.
    const zero = values.some((value) => value < 0) ? 0.5 : 0;
    const cell = new Canvas(width, height);
    paint(cell, values.map((value) => zero + (1 - zero) * value / reach), zero);
    canvas.composite(cell, GAP + index % across * (width + GAP), GAP + Math.floor(index / across) * (height + GAP));
  }
  return canvas;
}

function pictureSheet(rows: NdArray, frame: Frame): Canvas {
  const count = Math.min(rows.shape[0], MOST_ATOMS);
  const across = Math.ceil(Math.sqrt(count));
  const room = SHEET_SIDE / across / Math.max(frame.width, frame.height);
  const zoom = room < 1 ? room : Math.min(Math.floor(room), LARGEST_ZOOM);
  const width = Math.ceil(frame.width * zoom);
  const height = Math.ceil(frame.height * zoom);
  return sheet(rows, { count, across, width, height }, (cell, values) => {
    for (let y = 0; y < height; y++) {
      for (let x = 0; x < width; x++) {
        const source = Math.floor(y * frame.height / height) * frame.width + Math.floor(x * frame.width / width);
        const level = (channel: number): number =>
          Math.round(255 * values[source * frame.channels + (frame.channels === 3 ? channel : 0)]);
        cell.setPixelAt(x + 1, y + 1, Canvas.rgbToColor(level(0), level(1), level(2)));
      }
    }
  });
}

function curveSheet(rows: NdArray): Canvas {
  const count = Math.min(rows.shape[0], MOST_CURVES);
  const { width, height } = CURVE_CELL;
  const heightOf = (value: number): number => 3 + Math.round((1 - value) * (height - 5));
  return sheet(rows, { count, across: Math.min(count, 4), width, height }, (cell, values, zero) => {
    cell.fill(COLOURS.paper);
    cell.drawBox(1, heightOf(zero), width, 1, COLOURS.axis);
    const step = (values.length - 1) / width;
    const at = (position: number): number => {
      const left = Math.floor(position);
      const right = Math.min(left + 1, values.length - 1);
      return values[left] + (position - left) * (values[right] - values[left]);
    };
    // Each column of pixels spans every value that falls in it, so that no narrow peak is lost.
    for (let x = 0; x < width; x++) {
      const from = x * step;
      const to = Math.min(from + step, values.length - 1);
      const heights = [at(from), at(to), ...values.subarray(Math.ceil(from), Math.floor(to) + 1)].map(heightOf);
      const top = heights.reduce((a, b) => Math.min(a, b));
      const bottom = heights.reduce((a, b) => Math.max(a, b));
      cell.drawBox(x + 1, top, 1, bottom - top + 1, COLOURS.curve);
    }
  });
}
