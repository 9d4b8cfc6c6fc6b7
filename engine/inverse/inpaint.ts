/** The default inpainting: a smooth first guess, made sparse from coarse to fine. */
import { blankImage, type Image } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { crop, planTiles, type Region, widen } from "../coding/tiles.ts";
import { type Progress, stage } from "../progress.ts";
import { definePieceWork, spread } from "../spread.ts";
import { blendInto } from "./blend.ts";
import { checkHoles } from "./damage.ts";
import { cropMissing, fillSmoothly, halve, type Holed, takeMissing, takeMissingFromHalf } from "./holes.ts";
import { levelsOf, restoreLevels, standardize } from "./levels.ts";
import { fillSparsely, LARGEST_BLOCK } from "./sparse-fill.ts";

const TILING = { area: 320 ** 2, margin: LARGEST_BLOCK };
const BYTES_A_SAMPLE = 40;
/** A hole that is left after this many halvings is too wide for the blocks, and is first filled at half the size. */
const HALVINGS_OF_A_WIDE_HOLE = 3;

const tileWork = definePieceWork("sparse-fill", (_: undefined, tile: Holed) => fillSparsely(tile));

/** The least region around the missing pixels of `within`, if there are any. */
function holeBounds({ image, missing }: Holed, within: Region): Region | undefined {
  let left = Infinity, top = Infinity, right = -1, bottom = -1;
  for (let y = within.top; y < within.top + within.height; y++) {
    const row = missing.subarray(y * image.width + within.left, y * image.width + within.left + within.width);
    if (!row.includes(1)) continue;
    [left, right] = [Math.min(left, row.indexOf(1)), Math.max(right, row.lastIndexOf(1))];
    [top, bottom] = [Math.min(top, y), y];
  }
  return bottom < 0 ? undefined : { left: within.left + left, top, width: right - left + 1, height: bottom - top + 1 };
}

/** Improves, in place, the guess that the holes hold. */
async function refine(holed: Holed, progress?: Progress): Promise<void> {
  const { image } = holed, { margin } = TILING, levels = levelsOf(image);
  const jobs = planTiles(image.width, image.height, TILING).flatMap((tile) => {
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
    requireMemory(width * height * image.channels * BYTES_A_SAMPLE, `Inpainting ${image.channels} channels`);
  }
  const whole = blankImage(image.width, image.height, image.channels);
  await spread(tileWork, {
    shared: undefined,
    count: jobs.length,
    progress,
    piece: (index) => ({
      image: standardize(crop(image, jobs[index].domain), levels),
      missing: cropMissing(holed, jobs[index].domain),
    }),
    accept(filled, index): void {
      const { tile, domain } = jobs[index], outer = widen(tile, margin, image);
      const part = crop(restoreLevels(filled, levels), {
        ...outer,
        left: outer.left - domain.left,
        top: outer.top - domain.top,
      });
      blendInto(whole, part, tile, margin);
    },
  });
  takeMissing(holed, whole);
}

async function fill(holed: Holed, progress?: Progress): Promise<Image> {
  const halves = [halve(holed)];
  while (halves.length < HALVINGS_OF_A_WIDE_HOLE) halves.push(halve(halves.at(-1)!));
  const isWide = halves.at(-1)!.missing.includes(1), filled = fillSmoothly(holed);
  if (isWide) takeMissingFromHalf(filled, await fill(halves[0], stage(progress, 0, 0.3)));
  await refine(filled, stage(progress, isWide ? 0.3 : 0, 1));
  return filled.image;
}

/** `missing` has a value for each pixel, not zero where it is lost. Known pixels stay as they are. Any units will do. */
export async function inpaint(
  image: Image,
  missing: Uint8Array,
  { progress }: { progress?: Progress } = {},
): Promise<Image> {
  checkHoles(image, missing);
  return await fill({ image, missing }, progress);
}
