/** An `.npy` array as pictures, by the letters of its axes, and those pictures as an array again. */
import { product } from "../../../engine/arrays.ts";
import { Refusal } from "../../../engine/refusal.ts";
import { type Reading, requirePixels, requireRoomForSamples } from "../limits.ts";
import { NpyFile } from "../npy.ts";
import type { Source } from "../source.ts";
import type { Axis, IntegerType, Pages, Storage } from "../types.ts";
import { pagesOf } from "./pages.ts";

const INTEGERS: Record<string, IntegerType> = { u1: "uint8", u2: "uint16", i2: "int16" };
/** A first or last axis this short is taken for channels. */
const MOST_COLOURS = 4;

export function listArrayPages(source: Source, reading: Reading): Pages {
  const { name } = source;
  const file = new NpyFile(source, reading.warn);
  const letters = lettersOf(name, file.shape, reading);
  const sizeOf = (letter: string): number => file.shape[letters.indexOf(letter)] ?? 1;
  const axes = [...letters.replace(/[cyx]/g, "")].map((name) => ({ name, size: sizeOf(name) }) as Axis);
  const [height, width, channels] = [..."yxc"].map(sizeOf);
  // Beyond four, each channel costs what an image does.
  requirePixels(name, width, height, reading, channels > MOST_COLOURS ? channels : 1);
  // The file is read in pieces, so only the result is held as stored: that is four bytes a sample in all.
  requireRoomForSamples(name, { width, height, channels }, 2, reading);
  const storage: Storage = { format: "npy", samples: "float32", arrayAxes: letters };
  if (file.dtype in INTEGERS) storage.integers = INTEGERS[file.dtype];
  // Only a last axis may end in alpha.
  if (channels % 2 === 0 && !letters.endsWith("c")) storage.hasBands = true;

  const length = width * height * channels;
  const outer = letters.replace(/[cyx]/g, "");
  let whole: Float32Array | undefined;
  const valuesOf = (page: number): Float32Array => {
    if (letters.startsWith(outer) && !file.isFortranOrder) {
      const plane = { shape: file.shape.slice(outer.length), data: file.readRun(page * length, length) };
      return reordered(plane, letters.slice(outer.length), pictureOrder(letters).slice(outer.length)).data;
    }
    whole ??= reordered({ shape: file.shape, data: file.read(Float32Array) }, letters, pictureOrder(letters)).data;
    return whole.slice(page * length, (page + 1) * length);
  };
  return pagesOf({ name, axes }, reading, (page) => {
    return { name, image: { width, height, channels, data: valuesOf(page) }, storage };
  });
}

function lettersOf(name: string, shape: number[], { options: { axes }, warn }: Reading): string {
  if (axes?.length === shape.length) return axes;
  if (axes) throw new Refusal("option", `axes=${axes} names ${axes.length} axes; the shape of ${name} is (${shape}).`);
  if (shape.length === 2) return "yx";
  if (shape.length !== 3) {
    const advice = shape.length > 3 ? " Name its axes with the option axes, as in axes=tyxc." : "";
    throw new Refusal("content", `${name} must be H×W or H×W×C to be an image; its shape is (${shape}).${advice}`);
  }
  const [first, middle, last] = shape;
  const isChannelsFirst = first <= MOST_COLOURS && last > MOST_COLOURS;
  if (isChannelsFirst) warn(`${name}, of shape (${shape}), was read with axes=cyx. Set axes if that is wrong.`);
  else if (last > MOST_COLOURS && last >= Math.min(first, middle)) {
    warn(`${name}, of shape (${shape}), was read with axes=yxc, as ${last} bands. For a stack, set axes=zyx or tyx.`);
  }
  return isChannelsFirst ? "cyx" : "yxc";
}

/** The same letters in the order of pictures that follow one another. */
export function pictureOrder(letters: string): string {
  return `${letters.replace(/[cyx]/g, "")}yx${letters.includes("c") ? "c" : ""}`;
}

export interface Floats32 {
  shape: number[];
  data: Float32Array;
}

/** Transposes an array whose axes are the letters `from` into the order `to`. */
export function reordered({ shape, data }: Floats32, from: string, to: string): Floats32 {
  if (from === to) return { shape, data };
  const axes = [...to].map((letter) => from.indexOf(letter));
  const sizes = axes.map((axis) => shape[axis]);
  const steps = axes.map((axis) => product(shape.slice(axis + 1)));
  const result = new Float32Array(data.length);
  let written = 0;
  const copy = (level: number, start: number): void => {
    for (let index = 0, at = start; index < sizes[level]; index++, at += steps[level]) {
      if (level === sizes.length - 1) result[written++] = data[at];
      else copy(level + 1, at);
    }
  };
  copy(0, 0);
  return { shape: sizes, data: result };
}
