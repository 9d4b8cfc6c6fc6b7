/** An image of bands as a matrix with a row for each pixel, which is what unmixing factorizes. */
import { product } from "../../engine/arrays.ts";
import { Refusal } from "../../engine/refusal.ts";
import { requireRoom } from "./limits.ts";
import type { Axis, NamedMatrix, PictureFile, Warn } from "./types.ts";

/** The columns are the channels. A stack that has none has a column for each picture, as a zip of bands needs. */
export async function pixelMatrix(files: PictureFile[], axes: Axis[]): Promise<NamedMatrix> {
  const { image: first } = await files[0].read();
  const { width, height, channels } = first;
  const hasChannels = channels > 1 || axes.some(({ name }) => name === "c");
  const isColumn = ({ name }: Axis): boolean => !hasChannels || name === "c";
  const outer = axes.filter((axis) => !isColumn(axis) && axis.size > 1).map(({ size }) => size);
  const rowShape = [...outer, height, width];
  const [rows, columns] = [product(rowShape), files.length / product(outer) * channels];
  if (columns === 1) throw new Refusal("content", `rows=pixels needs two bands or more; ${files[0].name} has one.`);
  if (files.length === 1) return { matrix: { rows, columns, data: first.data }, rowShape };

  requireRoom(`A matrix of ${rows} pixels and ${columns} bands`, 4 * rows * columns);
  const data = new Float32Array(rows * columns);
  for (const [page, file] of files.entries()) {
    const image = page === 0 ? first : (await file.read()).image;
    const [wanted, found] = [first, image].map(({ width, height, channels }) => `${width}×${height}×${channels}`);
    if (found !== wanted) {
      throw new Refusal(
        "content",
        `All bands must be alike: ${files[0].name} is ${wanted}, and ${file.name} is ${found}.`,
      );
    }
    let [plane, band, within] = [0, 0, files.length];
    for (const axis of axes) {
      const index = Math.floor(page / (within /= axis.size)) % axis.size;
      if (isColumn(axis)) band = band * axis.size + index;
      else plane = plane * axis.size + index;
    }
    const start = plane * width * height * columns + band * channels;
    for (let from = 0, to = start; from < image.data.length; to += columns) {
      for (let channel = 0; channel < channels; channel++) data[to + channel] = image.data[from++];
    }
  }
  return { matrix: { rows, columns, data }, rowShape };
}

export function warnOfCube(name: string, rows: "line" | "picture", warn: Warn): void {
  warn(`${name} was read with a row for each ${rows}. If it is an image of bands, rows=pixels gives spectra and maps.`);
}

/** A bare array does not say which two axes are a picture's, but a picture's sides tend to be alike. */
export function looksLikeCube(shape: number[]): boolean {
  const unlikeness = (axis: number): number => Math.abs(Math.log(shape[axis] / shape[axis + 1]));
  return shape.length === 3 && 2 * unlikeness(0) < unlikeness(1);
}
