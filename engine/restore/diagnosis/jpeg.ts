/**
 * How coarsely an image was compressed. Where the file does not say, the pixels may: in the 8×8 blocks of a JPEG's luma,
 * each cosine's coefficient lies near a multiple of that cosine's quantization step.
 */
import type { Image } from "../../arrays.ts";
import { lumaOf } from "../../coding/channels.ts";
import { cosines, kronecker } from "../../coding/cosines.ts";
import { crop } from "../../coding/tiles.ts";
import { dot } from "../../linalg/dense.ts";
import { Random } from "../../linalg/random.ts";
import { selectRows, splitRows } from "../../linalg/rows.ts";
import { meanOf, medianOf } from "../../linalg/statistics.ts";

const BLOCK = 8;
const MOST_BLOCKS = 600;
const MOST_DIFFERENCES = 60_000;
const FEWEST_COEFFICIENTS = 16;
const STEPS = { least: 3, most: 160 };
/** The three slowest cosines, which survive the harshest compression. */
const SLOWEST = [1, BLOCK, BLOCK + 1];
const SLOWEST_WAVES = splitRows(selectRows(kronecker(cosines(BLOCK), cosines(BLOCK)), SLOWEST));

/** The typical step of the slowest cosines, from a luma table in natural order: 12 at quality 50, and 6 at 75. */
export function stepOfTable(table: ArrayLike<number>): number {
  return meanOf(SLOWEST.map((cosine) => table[cosine]));
}

/** The step that the coefficients gather on most clearly, or 0. */
function stepOf(coefficients: Float64Array): number {
  const descending = coefficients.map(Math.abs).sort().reverse();
  let best = 0;
  let clearest = 0.6;
  for (let step = STEPS.least; step <= STEPS.most; step++) {
    let count = 0;
    let fit = 0;
    // Coefficients near zero fit every step in any picture, so they are left out.
    while (descending[count] > step / 2) count++;
    if (count < FEWEST_COEFFICIENTS) break;
    // Most steps fit so badly that the coefficients still to come could not make up for it.
    for (let at = 0; at < count && fit + count - at > clearest * count; at++) {
      fit += Math.cos(2 * Math.PI * descending[at] / step);
    }
    if (fit <= clearest * count) continue;
    // A smooth gradient repeats one coefficient, which fits some step by chance, so several multiples must occur.
    const multiples = new Set(coefficients.map((value) => Math.round(value / step)).filter((multiple) => multiple));
    if (multiples.size >= 4) [best, clearest] = [step, fit / count];
  }
  return best;
}

function stepOnGrid(image: Image, left: number, top: number): number {
  const across = Math.floor(image.width / BLOCK);
  const down = Math.floor(image.height / BLOCK);
  const blocks = Array.from(new Random(0).sample(across * down, MOST_BLOCKS), (block) => {
    const corner = { left: left + block % across * BLOCK, top: top + Math.floor(block / across) * BLOCK };
    return lumaOf(crop(image, { ...corner, width: BLOCK, height: BLOCK })).data;
  });
  return medianOf(SLOWEST_WAVES.map((wave) => stepOf(Float64Array.from(blocks, (block) => dot(block, wave)))));
}

/**
 * Where the blocks start along one axis. Compression smooths the inside of a block and leaves a step at its edge, so of
 * the eight places that is where the third difference is largest.
 */
function gridOffset({ data }: Image, length: number, step: number, lines: number, lineStep: number): number {
  const sums = new Array<number>(BLOCK).fill(0);
  for (let line = 0; line < lines; line += Math.ceil(lines * length / MOST_DIFFERENCES)) {
    // Whole blocks alone are counted, so that each place has as many terms as the others.
    for (let place = 2; place < 2 + BLOCK * Math.floor((length - 3) / BLOCK); place++) {
      const at = line * lineStep + place * step;
      // The root keeps a few strong edges of the picture from deciding.
      sums[place % BLOCK] += Math.sqrt(
        Math.abs(data[at + step] - 3 * data[at] + 3 * data[at - step] - data[at - 2 * step]),
      );
    }
  }
  return sums.indexOf(Math.max(...sums));
}

/** As `stepOfTable`, or 0 where no step shows. */
export function stepInPixels(image: Image): number {
  const { width, height, channels } = image;
  // An image that was turned upright has its blocks counted from another corner, and a cropped one from anywhere.
  const corners = [0, width % BLOCK].flatMap((left) => [0, height % BLOCK].map((top) => [left, top]));
  corners.push([
    gridOffset(image, width, channels, height, width * channels),
    gridOffset(image, height, width * channels, width, channels),
  ]);
  const distinct = new Map(corners.map((corner) => [String(corner), corner]));
  return Math.max(...Array.from(distinct.values(), ([left, top]) => stepOnGrid(image, left, top)));
}
