/** Inpainting with a network that sees only a window at a time: each group of holes is filled from a crop around it. */
import { blankImage, type Image } from "../../arrays.ts";
import { BILINEAR, resize } from "../../coding/resample.ts";
import { crop, type Region } from "../../coding/tiles.ts";
import { partOf, type Progress } from "../../progress.ts";
import { runInTiles } from "../tiles.ts";
import { geometryOf, type Interface, type Network } from "./apply.ts";

/** The window of a network that takes any size. */
const USUAL_WINDOW = 512;
/** The share of a window's side that is kept for a hole's surroundings. */
const CONTEXT = 1 / 4;

interface Group {
  /** The indices of its missing pixels. */
  pixels: number[];
  box: Region;
}

/** Holes are in one group if the cells of a grid in which they lie touch. */
function groupsOf(missing: Uint8Array, width: number, cell: number): Group[] {
  // A spare column keeps the end of one row from touching the start of the next.
  const across = Math.ceil(width / cell) + 1, cells = new Map<number, number[]>();
  missing.forEach((isMissing, pixel) => {
    if (!isMissing) return;
    const key = Math.floor(pixel / width / cell) * across + Math.floor(pixel % width / cell);
    cells.get(key)?.push(pixel) ?? cells.set(key, [pixel]);
  });
  const groups: Group[] = [];
  for (const first of cells.keys()) {
    const pixels: number[] = [], waiting = [first];
    let left = Infinity, top = Infinity, right = 0, bottom = 0;
    for (const key of waiting) {
      for (const pixel of cells.get(key) ?? []) {
        const x = pixel % width, y = Math.floor(pixel / width);
        left = Math.min(left, x), right = Math.max(right, x + 1);
        top = Math.min(top, y), bottom = Math.max(bottom, y + 1);
        pixels.push(pixel);
      }
      if (!cells.delete(key)) continue;
      for (const row of [key - across, key, key + across]) waiting.push(row - 1, row, row + 1);
    }
    groups.push({ pixels, box: { left, top, width: right - left, height: bottom - top } });
  }
  return groups;
}

/** The side of the largest square in the box that is all hole. */
function thicknessOf(missing: Uint8Array, imageWidth: number, { left, top, width, height }: Region): number {
  let above = new Int32Array(width + 1), row = new Int32Array(width + 1), largest = 0;
  for (let y = top; y < top + height; y++, [above, row] = [row, above]) {
    for (let x = 0; x < width; x++) {
      row[x + 1] = missing[y * imageWidth + left + x] ? 1 + Math.min(row[x], above[x], above[x + 1]) : 0;
      largest = Math.max(largest, row[x + 1]);
    }
  }
  return largest;
}

/** Averages the known pixels alone. Where they are the smaller part, the result has a hole. */
function reduced(image: Image, holes: Image, width: number, height: number): { image: Image; guide: Image } {
  if (width === image.width && height === image.height) return { image, guide: holes };
  const { channels } = image, pixelOf = (index: number): number => Math.floor(index / channels);
  const known = { ...image, data: image.data.map((value, index) => holes.data[pixelOf(index)] ? 0 : value) };
  const sums = resize(known, width, height, BILINEAR), lost = resize(holes, width, height, BILINEAR);
  const guide = { ...lost, data: lost.data.map((share) => Number(share > 0.5)) };
  const data = sums.data.map((sum, index) => guide.data[pixelOf(index)] ? 0 : sum / (1 - lost.data[pixelOf(index)]));
  return { image: { ...sums, data }, guide };
}

/** Changes only the missing pixels. */
export async function fillWithNetwork<Shared extends { face: Interface }>(
  image: Image,
  missing: Uint8Array,
  { work, shared }: Network<Shared>,
  progress?: Progress,
): Promise<Image> {
  const { input_width: across = USUAL_WINDOW, input_height: down = USUAL_WINDOW } = shared.face;
  const context = Math.ceil(CONTEXT * Math.min(across, down)), geometry = geometryOf(shared.face, context);
  const filled = { ...image, data: image.data.slice() }, { channels } = image;
  const groups = groupsOf(missing, image.width, context);
  for (const [index, { pixels, box }] of groups.entries()) {
    // A large hole is reduced until it fits one window, or is thin enough for a tile's margin to reach across it.
    const toFit = Math.max(box.width / (across - context), box.height / (down - context));
    const factor = Math.max(Math.min(toFit, thicknessOf(missing, image.width, box) / context), 1);
    const span = (start: number, length: number, window: number, end: number): [number, number] => {
      const side = Math.min(Math.floor(Math.max(factor * window, length + factor * context)), end);
      return [Math.max(Math.min(Math.round(start + (length - side) / 2), end - side), 0), side];
    };
    const [left, width] = span(box.left, box.width, across, image.width);
    const [top, height] = span(box.top, box.height, down, image.height);
    const holes = blankImage(width, height, 1);
    for (let y = 0; y < height; y++) {
      const start = (top + y) * image.width + left;
      holes.data.set(missing.subarray(start, start + width), y * width);
    }
    const around = crop(image, { left, top, width, height });
    const small = reduced(around, holes, Math.round(width / factor) || 1, Math.round(height / factor) || 1);
    const options = { guide: small.guide, area: across * down, progress: partOf(progress, index, groups.length) };
    const answer = await runInTiles(small.image, work, shared, geometry, options);
    const { data } = factor === 1 ? answer : resize(answer, width, height);
    for (const pixel of pixels) {
      const from = ((Math.floor(pixel / image.width) - top) * width + pixel % image.width - left) * channels;
      filled.data.set(data.subarray(from, from + channels), pixel * channels);
    }
  }
  return filled;
}
