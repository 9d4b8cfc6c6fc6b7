/**
 * How coarsely an image was compressed as a JPEG, read from its pixels: in the 8×8 blocks of its luma, each cosine's
 * coefficient lies near a multiple of that cosine's quantization step.
 */
import type { Image } from "../../arrays.ts";
import { lumaOf } from "../../coding/channels.ts";
import { cosines, kronecker } from "../../coding/cosines.ts";
import { crop } from "../../coding/tiles.ts";
import { Random } from "../../linalg/random.ts";
import { selectRows, splitRows } from "../../linalg/rows.ts";
import { medianOf } from "../../linalg/statistics.ts";

const BLOCK = 8;
const MOST_BLOCKS = 600;
const FEWEST_COEFFICIENTS = 16;
const STEPS = { least: 3, most: 160 };
/** The three slowest cosines, which survive the harshest compression. */
const SLOWEST = splitRows(selectRows(kronecker(cosines(BLOCK), cosines(BLOCK)), [1, BLOCK, BLOCK + 1]));

/** The step that the coefficients gather on most clearly, or 0. */
function stepOf(coefficients: number[]): number {
  let best = 0, clearest = 0.6;
  for (let step = STEPS.least; step <= STEPS.most; step++) {
    // Small coefficients lie near the multiple zero in any picture, and a gradient repeats one value.
    const large = coefficients.filter((value) => Math.abs(value) > step / 2);
    if (large.length < FEWEST_COEFFICIENTS || new Set(large.map((value) => Math.round(value / step))).size < 4) {
      continue;
    }
    const fit = large.reduce((sum, value) => sum + Math.cos(2 * Math.PI * value / step), 0) / large.length;
    if (fit > clearest) [best, clearest] = [step, fit];
  }
  return best;
}

function stepOnGrid(image: Image, left: number, top: number): number {
  const across = Math.floor(image.width / BLOCK), down = Math.floor(image.height / BLOCK);
  const blocks = Array.from(new Random(0).sample(across * down, MOST_BLOCKS), (block) => {
    const corner = { left: left + block % across * BLOCK, top: top + Math.floor(block / across) * BLOCK };
    return lumaOf(crop(image, { ...corner, width: BLOCK, height: BLOCK })).data;
  });
  const steps = SLOWEST.map((cosine) =>
    stepOf(blocks.map((block) => block.reduce((sum, value, pixel) => sum + value * cosine[pixel], 0)))
  );
  return medianOf(steps);
}

/** The typical step of the slowest cosines in gray levels: 12 at quality 50, 6 at 75, and 0 where none shows. */
export function jpegStep(image: Image): number {
  // An image that was turned upright has its blocks counted from another corner.
  const offsets = (length: number): number[] => [...new Set([0, length % BLOCK])];
  return Math.max(
    ...offsets(image.width).flatMap((left) => offsets(image.height).map((top) => stepOnGrid(image, left, top))),
  );
}
