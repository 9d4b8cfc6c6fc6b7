/** Arrays, images and stacks read as matrices. */
import { asFloat32, type Floats, type Image, type Matrix, product, type RowSource } from "../../engine/arrays.ts";
import { Refusal } from "../../engine/refusal.ts";
import { requireRoom } from "./limits.ts";
import { NpyFile } from "./npy.ts";
import { findUnusable, unusableValue } from "./refusals.ts";
import type { Source } from "./source.ts";
import { looksLikeCube, warnOfCube } from "./spectra.ts";
import type { NamedMatrix, NamedRows, Picture, PictureFile, Warn } from "./types.ts";

type Frame = NonNullable<NamedMatrix["frame"]>;

/** A last axis this short is taken for the channels of an image. */
const MOST_CHANNELS = 4;

export function npyMatrix(source: Source, allowMissing: boolean, warn: Warn): NamedMatrix {
  const { file, rows, columns, frame } = openNpyMatrix(source, warn);
  const data = file.read<Floats>(file.fitsFloat32 ? Float32Array : Float64Array);
  return { matrix: checked(source.name, { rows, columns, data }, 0, allowMissing), frame };
}

export function npyRows(source: Source, allowMissing: boolean, warn: Warn): NamedRows {
  const { file, rows, columns, frame } = openNpyMatrix(source, warn);
  const plain = rowSource(rows, columns, (first, count) => {
    const data = file.read(Float32Array, first, count);
    return checked(source.name, { rows: count, columns, data }, first, allowMissing).data;
  });
  return { ...plain, frame };
}

function openNpyMatrix(source: Source, warn: Warn): { file: NpyFile; rows: number; columns: number; frame?: Frame } {
  const file = new NpyFile(source, warn);
  const { shape } = file;
  if (shape.length < 2 || shape.length > 4) {
    throw new Refusal(
      "content",
      `${source.name} must be rows×columns, an image or a stack of frames; its shape is (${shape}).` +
        (shape.length === 1 ? " Reshape it to (1, -1) for one sample or (-1, 1) for one feature." : ""),
    );
  }
  const isStack = shape.length === 4 || shape[2] > MOST_CHANNELS;
  if (isStack && looksLikeCube(shape)) warnOfCube(`${source.name}, of shape (${shape}),`, "picture", warn);
  const [height, width, channels = 1] = shape.slice(isStack ? 1 : 0);
  const frame = shape.length > 2 ? { width, height, channels, isStack } : undefined;
  return { file, rows: shape[0], columns: product(shape.slice(1)), frame };
}

function checked<Data extends Floats>(
  name: string,
  matrix: Matrix<Data>,
  firstRow: number,
  allowMissing: boolean,
): Matrix<Data> {
  const { columns, data } = matrix;
  const index = findUnusable(data, allowMissing);
  if (index < 0) return matrix;
  const place = `${name}, row ${firstRow + Math.floor(index / columns) + 1}, column ${index % columns + 1},`;
  throw unusableValue(place, data[index]);
}

export function imageMatrix({ name, image, storage }: Picture, warn: Warn): NamedMatrix {
  const { width, height, channels, data } = image;
  if (storage.hasBands || channels > MOST_CHANNELS) warnOfCube(name, "line", warn);
  const frame = { width, height, channels, isStack: false };
  return { matrix: { rows: height, columns: width * channels, data }, frame };
}

/** A row for each picture, decoded when it is asked for. */
export async function stackRows(files: PictureFile[]): Promise<NamedRows> {
  const sizeOf = ({ width, height, channels }: Image): string => `${width}×${height} with ${channels} channel(s)`;
  const { image: model, storage } = await files[0].read();
  const { width, height, channels, data: { length: columns } } = model;
  const rows = rowSource(files.length, columns, async (first, count) => {
    requireRoom(`A stack of ${count} frames of ${sizeOf(model)}`, count * columns * 4);
    const data = new Float32Array(count * columns);
    for (const [row, file] of files.slice(first, first + count).entries()) {
      const { image } = await file.read();
      if (sizeOf(image) !== sizeOf(model)) {
        throw new Refusal(
          "content",
          `All frames must be alike: ${files[0].name} is ${sizeOf(model)}, and ${file.name} is ${sizeOf(image)}.`,
        );
      }
      data.set(image.data, row * columns);
    }
    return data;
  });
  return {
    ...rows,
    frame: { width, height, channels, isStack: true },
    frameNames: files.map(({ name }) => name),
    frameSamples: storage.samples,
  };
}

export function heldRows({ rows, columns, data }: Matrix): RowSource {
  return rowSource(rows, columns, (first, count) => asFloat32(data.slice(first * columns, (first + count) * columns)));
}

/** A read that runs past the last row gives the rows that there are. */
function rowSource(
  rows: number,
  columns: number,
  values: (first: number, count: number) => Float32Array | Promise<Float32Array>,
): RowSource {
  const read = async (first: number, wanted: number): Promise<Matrix<Float32Array>> => {
    const count = Math.max(0, Math.min(wanted, rows - first));
    return { rows: count, columns, data: await values(first, count) };
  };
  return { rows, columns, read };
}
