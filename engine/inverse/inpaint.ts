/** The default inpainting: a smooth first guess, made sparse from coarse to fine. */
import { blankImage, type Image } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { crop, planTiles, type Region, widen } from "../coding/tiles.ts";
import { meanOf } from "../linalg/statistics.ts";
import { type Progress, stage } from "../progress.ts";
import { type Finding, findJpegStep } from "../restore/mod.ts";
import { definePieceWork, spread } from "../spread.ts";
import { blendInto, tileArea } from "./blend.ts";
import { checkHoles } from "./damage.ts";
import {
  cropMissing,
  fillFromHalf,
  fillSmoothly,
  halve,
  type Holed,
  takeMissing,
  wideHoles,
  widened,
} from "./holes.ts";
import { levelsOf, restoreLevels, standardize } from "./levels.ts";
import { BLOCK_SIZES, fillSparsely, type HoleKind } from "./sparse-fill.ts";
import { tame } from "./wild-pixels.ts";

const TILE_AREA = 512 ** 2;
const BYTES_PER_SAMPLE = 24;
/** In pixels, and as a share of the picture. */
const RINGING = { reach: 2, mostCovered: 0.35 };

const tileWork = definePieceWork("sparse-fill", fillSparsely);

/** The least region around the missing pixels of `within`, if there are any. */
function holeBounds({ image, missing }: Holed, within: Region): Region | undefined {
  let left = Infinity;
  let top = Infinity;
  let right = -1;
  let bottom = -1;
  for (let y = within.top; y < within.top + within.height; y++) {
    const row = missing.subarray(y * image.width + within.left, y * image.width + within.left + within.width);
    if (!row.includes(1)) continue;
    [left, right] = [Math.min(left, row.indexOf(1)), Math.max(right, row.lastIndexOf(1))];
    [top, bottom] = [Math.min(top, y), y];
  }
  return bottom < 0 ? undefined : { left: within.left + left, top, width: right - left + 1, height: bottom - top + 1 };
}

/** Improves, in place, the guess that the holes hold. */
async function refine(holed: Holed, kind: HoleKind, progress?: Progress): Promise<void> {
  const { image } = holed;
  const margin = Math.max(...BLOCK_SIZES[kind]);
  const levels = levelsOf(image);
  const jobs = planTiles(image.width, image.height, { margin, area: tileArea(TILE_AREA, image) }).flatMap((tile) => {
    const bounds = holeBounds(holed, widen(tile, margin / 2, image));
    if (!bounds) return [];
    // Past the image's edge this is mirrored, so that every missing pixel has blocks all around it.
    const { left, top, width, height } = bounds;
    return {
      tile,
      domain: { left: left - margin, top: top - margin, width: width + 2 * margin, height: height + 2 * margin },
    };
  });
  for (const { domain: { width, height } } of jobs) {
    requireMemory(width * height * image.channels * BYTES_PER_SAMPLE, `Inpainting ${image.channels} channels`);
  }
  const whole = blankImage(image.width, image.height, image.channels);
  await spread(tileWork, {
    shared: kind,
    count: jobs.length,
    progress,
    piece: (index) => ({
      image: standardize(crop(image, jobs[index].domain), levels),
      missing: cropMissing(holed, jobs[index].domain),
    }),
    accept: (filled, index) => blendInto(whole, restoreLevels(filled, levels), jobs[index], margin),
  });
  takeMissing(holed, whole);
}

/** Wide holes start from a fill at half the size. */
async function fill(holed: Holed, progress?: Progress): Promise<Image> {
  const wide = wideHoles(holed);
  const filled = wide ? fillFromHalf(holed, await fill(halve(holed), stage(progress, 0, 0.3))) : fillSmoothly(holed);
  if (wide) await refine({ ...filled, missing: wide }, "wide", stage(progress, 0.3, 0.7));
  const narrow = wide ? filled.missing.map((lost, pixel) => lost - wide[pixel]) : filled.missing;
  if (narrow.includes(1)) await refine({ ...filled, missing: narrow }, "narrow", stage(progress, wide ? 0.7 : 0, 1));
  return filled.image;
}

/**
 * In a JPEG a scratch rings, and its colour bleeds, so the pixels beside it are lost too. A mask of scattered pixels
 * would leave too little if it were widened.
 */
export function withRinging(holed: Holed, jpegStep?: number): { missing: Uint8Array; found: Finding[] } {
  const { image, missing } = holed;
  if (![1, 3].includes(image.channels) || findJpegStep(image, jpegStep) === 0) return { missing, found: [] };
  const wider = widened(holed, RINGING.reach);
  return { missing: meanOf(wider) <= RINGING.mostCovered ? wider : missing, found: ["jpeg"] };
}

/** `missing` has a value for each pixel, not zero where it is lost. Known pixels stay as they are. Any units will do. */
export async function inpaint(
  image: Image,
  missing: Uint8Array,
  { progress }: { progress?: Progress } = {},
): Promise<Image> {
  checkHoles(image, missing);
  const tamed = tame(image, missing);
  return tamed.putBack(await fill({ image: tamed.image, missing }, progress));
}
