/** The shape of a mask: where it lies, how deep it is, and its pieces. `marks` are 1 on the mask and 0 elsewhere. */
import { type Region, widen } from "../coding/tiles.ts";

export type Size = Pick<Region, "width" | "height">;

/** The lengths of a step across and of a diagonal one. Paths of such steps are within 8% of the straight line. */
const STRAIGHT = 5;
const DIAGONAL = 7;
const FAR = 2 ** 16 - 1;

/** The least region around the marks of `within`, if there are any. */
export function boundsOf(
  marks: Uint8Array,
  { width, height }: Size,
  within: Region = { left: 0, top: 0, width, height },
): Region | undefined {
  let left = Infinity;
  let top = Infinity;
  let right = -1;
  let bottom = -1;
  for (let y = within.top; y < within.top + within.height; y++) {
    const row = marks.subarray(y * width + within.left, y * width + within.left + within.width);
    if (!row.includes(1)) continue;
    [left, right] = [Math.min(left, row.indexOf(1)), Math.max(right, row.lastIndexOf(1))];
    [top, bottom] = [Math.min(top, y), y];
  }
  return bottom < 0 ? undefined : { left: within.left + left, top, width: right - left + 1, height: bottom - top + 1 };
}

/** Tells `visit` how far each pixel within `margin` of the marks' bounds is from a marked or from a clear one. */
function visitDistances(
  marks: Uint8Array,
  size: Size,
  { from, margin }: { from: "marked" | "clear"; margin: number },
  visit: (pixel: number, distance: number) => void,
): void {
  const bounds = boundsOf(marks, size);
  if (!bounds) return;
  const { left, top, width, height } = widen(bounds, margin, size);
  // A frame of one pixel spares the tests for edges.
  const line = width + 2;
  const lengths = new Uint16Array(line * (height + 2)).fill(FAR);
  const shortest = (at: number, sign: number): number =>
    Math.min(
      lengths[at],
      Math.min(lengths[at + sign], lengths[at + sign * line]) + STRAIGHT,
      Math.min(lengths[at + sign * line - 1], lengths[at + sign * line + 1]) + DIAGONAL,
    );
  const startsAtMarks = from === "marked";
  for (let y = 0; y < height; y++) {
    for (let x = 0, at = (y + 1) * line + 1, pixel = (top + y) * size.width + left; x < width; x++, at++, pixel++) {
      lengths[at] = marks[pixel] > 0 === startsAtMarks ? 0 : shortest(at, -1);
    }
  }
  for (let y = height - 1; y >= 0; y--) {
    for (let x = width - 1, at = (y + 1) * line + width; x >= 0; x--, at--) {
      visit((top + y) * size.width + left + x, (lengths[at] = shortest(at, 1)) / STRAIGHT);
    }
  }
}

/** The pixels within `distance` of a marked one. */
export function widened(marks: Uint8Array, size: Size, distance: number): Uint8Array {
  const wider = new Uint8Array(marks.length);
  visitDistances(marks, size, { from: "marked", margin: Math.ceil(distance) }, (pixel, found) => {
    if (found <= distance) wider[pixel] = 1;
  });
  return wider;
}

/** The pixels that are more than `distance` from a clear one. */
export function narrowed(marks: Uint8Array, size: Size, distance: number): Uint8Array {
  const core = new Uint8Array(marks.length);
  visitDistances(marks, size, { from: "clear", margin: 1 }, (pixel, found) => {
    if (found > distance) core[pixel] = 1;
  });
  return core;
}

/** The greatest distance of a marked pixel from a clear one. */
export function depthOf(marks: Uint8Array, size: Size): number {
  let depth = 0;
  visitDistances(marks, size, { from: "clear", margin: 1 }, (_, found) => void (depth = Math.max(depth, found)));
  return depth;
}

/** Regions around the marks, parted by clear rows or columns, so that none cuts a piece of the mask. */
export function piecesOf(marks: Uint8Array, size: Size, within?: Region): Region[] {
  const bounds = boundsOf(marks, size, within);
  if (!bounds) return [];
  for (const [start, length] of [["top", "height"], ["left", "width"]] as const) {
    const part = (from: number, count: number): Region => ({
      ...bounds,
      [start]: bounds[start] + from,
      [length]: count,
    });
    const pieces: Region[] = [];
    let first = 0;
    for (let place = 1; place < bounds[length]; place++) {
      if (boundsOf(marks, size, part(place, 1))) continue;
      if (place > first) pieces.push(...piecesOf(marks, size, part(first, place - first)));
      first = place + 1;
    }
    if (first > 0) return [...pieces, ...piecesOf(marks, size, part(first, bounds[length] - first))];
  }
  return [bounds];
}
