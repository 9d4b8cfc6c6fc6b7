/**
 * Where each part of one frame lies in another. Cells are matched from coarse to fine, refined to a fraction of a pixel
 * as by Lucas and Kanade, "An iterative image registration technique with an application to stereo vision", 1981.
 */
import { blankImage, type Image } from "../../arrays.ts";
import { cellMeans } from "../../coding/local-mean.ts";

/** The side of the cells that each have one motion. */
export const FLOW_CELL = 8;
/** A cell is matched with this much around it. */
const RIM = 4;
const SMALLEST_SIDE = 24;
const REFINEMENTS = 2;
/** Standing still wins unless moving leaves less than this share of its mismatch. */
const STILLNESS = 0.75;
/** A denoiser leaves about this share of the noise's variance in a flat area. A motion that only explains that is none. */
const LEFT_OF_NOISE = 0.01;

/** A gray image, and its halves down to a thumbnail. */
export function pyramidOf(gray: Image): Image[] {
  return Math.min(gray.width, gray.height) < 2 * SMALLEST_SIDE ? [gray] : [gray, ...pyramidOf(cellMeans(gray, 2))];
}

interface Fit {
  across: number;
  down: number;
  /** The mean squared difference. */
  mismatch: number;
  /** The step of Gauss and Newton from here. */
  step: [number, number];
}

/** Compares every other pixel around the cell at `left`, `top` with `other`, shifted. */
function fitAt(
  { width, height, data }: Image,
  other: Float32Array,
  left: number,
  top: number,
  across: number,
  down: number,
): Fit {
  const wholeX = Math.floor(across);
  const wholeY = Math.floor(down);
  const partX = across - wholeX;
  const partY = down - wholeY;
  const firstX = Math.max(left - RIM, 1, -wholeX);
  const endX = Math.min(left + FLOW_CELL + RIM, width - 1, width - 1 - wholeX);
  const endY = Math.min(top + FLOW_CELL + RIM, height - 1, height - 1 - wholeY);
  let count = 0;
  let squares = 0;
  let xx = 0;
  let xy = 0;
  let yy = 0;
  let alongX = 0;
  let alongY = 0;
  for (let y = Math.max(top - RIM, 1, -wholeY); y < endY; y++) {
    for (let at = y * width + firstX + (y & 1); at < y * width + endX; at += 2, count++) {
      const from = at + wholeY * width + wholeX;
      const upper = other[from] + partX * (other[from + 1] - other[from]);
      const lower = other[from + width] + partX * (other[from + width + 1] - other[from + width]);
      const difference = data[at] - upper - partY * (lower - upper);
      const slopeX = (data[at + 1] - data[at - 1]) / 2;
      const slopeY = (data[at + width] - data[at - width]) / 2;
      squares += difference * difference;
      xx += slopeX * slopeX;
      xy += slopeX * slopeY;
      yy += slopeY * slopeY;
      alongX += slopeX * difference;
      alongY += slopeY * difference;
    }
  }
  // The damping holds a cell still along an edge, or where it is flat.
  const damping = 0.02 * (xx + yy) + 0.05 * squares;
  const determinant = (xx + damping) * (yy + damping) - xy * xy || 1;
  const stepX = ((yy + damping) * alongX - xy * alongY) / determinant;
  const stepY = ((xx + damping) * alongY - xy * alongX) / determinant;
  return { across, down, mismatch: count < 2 * FLOW_CELL ? Infinity : squares / count, step: [stepX, stepY] };
}

/** Two channels, across and down, for each cell of the frame. `sigma` is that of the noise that the pyramids lost. */
export function flowBetween([frame, ...coarser]: Image[], [other, ...otherCoarser]: Image[], sigma: number): Image {
  const coarse = coarser.length > 0 ? flowBetween(coarser, otherCoarser, sigma / 2) : undefined;
  const flow = blankImage(Math.ceil(frame.width / FLOW_CELL), Math.ceil(frame.height / FLOW_CELL), 2);
  for (let cell = 0; cell < flow.width * flow.height; cell++) {
    const column = cell % flow.width;
    const row = (cell - column) / flow.width;
    const fit = (across: number, down: number): Fit =>
      fitAt(frame, other.data, column * FLOW_CELL, row * FLOW_CELL, across, down);
    const still = fit(0, 0);
    let best = still;
    const consider = (across: number, down: number): void => {
      const next = across === 0 && down === 0 ? still : fit(across, down);
      if (next.mismatch < best.mismatch) best = next;
    };
    const borrow = (source: Image, x: number, y: number, factor: number): void => {
      const at = 2 * (y * source.width + x);
      if (x >= 0 && y >= 0 && x < source.width && y < source.height) {
        consider(factor * source.data[at], factor * source.data[at + 1]);
      }
    };
    if (coarse) {
      borrow(coarse, column >> 1, row >> 1, 2);
      borrow(coarse, (column >> 1) + (column & 1 ? 1 : -1), (row >> 1) + (row & 1 ? 1 : -1), 2);
    } else for (let shift = 0; shift < 25; shift++) consider(2 * (shift % 5) - 4, 2 * Math.floor(shift / 5) - 4);
    borrow(flow, column - 1, row, 1);
    borrow(flow, column, row - 1, 1);
    for (let round = 0; round < REFINEMENTS; round++) consider(best.across + best.step[0], best.down + best.step[1]);
    if (best.mismatch < STILLNESS * still.mismatch - LEFT_OF_NOISE * sigma ** 2) {
      flow.data.set([best.across, best.down], 2 * cell);
    }
  }
  return flow;
}

/** The weights of four samples in a row, for a place `part` past the second, by Keys's cubic with a = −3/4. */
function tapsAt(part: number): number[] {
  const rest = 1 - part;
  const near = (distance: number): number => (1.25 * distance - 2.25) * distance * distance + 1;
  return [-0.75 * part * rest * rest, near(part), near(rest), -0.75 * rest * part * part];
}

/** `image` as the frame would see it. What lay outside is its nearest edge. */
export function warped(image: Image, flow: Image): Image {
  const { width, height, channels, data } = image;
  const result = { ...image, data: data.slice() };
  const rows = new Float32Array((FLOW_CELL + 3) * FLOW_CELL);
  const inside = (place: number, length: number): number => place < 0 ? 0 : place < length ? place : length - 1;
  for (let cell = 0; cell < flow.width * flow.height; cell++) {
    const across = flow.data[2 * cell];
    const down = flow.data[2 * cell + 1];
    if (across === 0 && down === 0) continue;
    const left = cell % flow.width * FLOW_CELL;
    const top = Math.floor(cell / flow.width) * FLOW_CELL;
    const [x0, x1, x2, x3] = tapsAt(across - Math.floor(across));
    const [y0, y1, y2, y3] = tapsAt(down - Math.floor(down));
    const fromX = left + Math.floor(across) - 1;
    for (let channel = 0; channel < channels; channel++) {
      for (let y = 0, to = 0; y < FLOW_CELL + 3; y++) {
        const line = inside(top + Math.floor(down) - 1 + y, height) * width * channels + channel;
        let first = data[line + inside(fromX, width) * channels];
        let second = data[line + inside(fromX + 1, width) * channels];
        let third = data[line + inside(fromX + 2, width) * channels];
        for (let x = 0; x < FLOW_CELL; x++) {
          const fourth = data[line + inside(fromX + x + 3, width) * channels];
          rows[to++] = x0 * first + x1 * second + x2 * third + x3 * fourth;
          first = second;
          second = third;
          third = fourth;
        }
      }
      for (let y = 0; y < Math.min(FLOW_CELL, height - top); y++) {
        for (let x = 0, at = y * FLOW_CELL; x < Math.min(FLOW_CELL, width - left); x++, at++) {
          result.data[((top + y) * width + left + x) * channels + channel] = y0 * rows[at] + y1 * rows[at + FLOW_CELL] +
            y2 * rows[at + 2 * FLOW_CELL] + y3 * rows[at + 3 * FLOW_CELL];
        }
      }
    }
  }
  return result;
}
