/** The default inpainting: a smooth first guess, made sparse from coarse to fine, and texture for deep holes. */
import { blankImage, type Image } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { crop, paste, planTiles, widen } from "../coding/tiles.ts";
import { meanOf } from "../linalg/statistics.ts";
import { partOf, type Progress, stage } from "../progress.ts";
import { type Finding, findJpegStep } from "../restore/mod.ts";
import { definePieceWork, spread } from "../spread.ts";
import { blendInto, tileArea } from "./blend.ts";
import { checkHoles } from "./damage.ts";
import { cropMissing, fillFromHalf, fillSmoothly, halve, type Holed, takeMissing, wideHoles } from "./holes.ts";
import { levelsOf, restoreLevels, standardize } from "./levels.ts";
import { boundsOf, depthOf, narrowed, piecesOf, widened } from "./mask-shape.ts";
import { BLOCK_SIZES, fillSparsely, type HoleKind } from "./sparse-fill.ts";
import { copyTexture } from "./texture-fill.ts";
import { tame } from "./wild-pixels.ts";

const TILE_AREA = 512 ** 2;
const BYTES_PER_SAMPLE = 24;
/** In pixels, and as a share of the picture. */
const RINGING = { reach: 2, mostCovered: 0.35 };
/** A hole gets texture where it is deeper than this, and up to `reach` from there. In a scratch, copies only add error. */
const DEEP = { depth: 9, reach: 24 };
/** Patches are taken from this far around a hole, and further for each pixel of its depth. */
const SOURCES = { margin: 64, perDepth: 2 };
/** More samples than this around one hole, with their two channels of roughness, would not fit in memory. */
const MOST_TEXTURE_SAMPLES = 2e8;

const tileWork = definePieceWork("sparse-fill", fillSparsely);

/** Improves, in place, the guess that the holes hold. */
async function refine(holed: Holed, kind: HoleKind, progress?: Progress): Promise<void> {
  const { image } = holed;
  const margin = Math.max(...BLOCK_SIZES[kind]);
  const levels = levelsOf(image);
  const jobs = planTiles(image.width, image.height, { margin, area: tileArea(TILE_AREA, image) }).flatMap((tile) => {
    const bounds = boundsOf(holed.missing, image, widen(tile, margin / 2, image));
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
  const wider = widened(missing, image, RINGING.reach);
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

/** Copies texture into each piece of `deep` in place, or else fills it smoothly. Says whether any piece got texture. */
async function fillDeepHoles(deep: Holed, barred: Uint8Array, progress: Progress): Promise<boolean> {
  const { image } = deep;
  const pieces = piecesOf(deep.missing, image);
  let hasCopied = false;
  for (const [index, piece] of pieces.entries()) {
    const framed = widen(piece, 1, image);
    const depth = Math.ceil(depthOf(cropMissing(deep, framed), framed));
    const region = widen(piece, SOURCES.margin + SOURCES.perDepth * depth, image);
    const { width, height } = region;
    const inner = { ...piece, left: piece.left - region.left, top: piece.top - region.top };
    const missing = new Uint8Array(width * height);
    for (let y = 0; y < piece.height; y++) {
      const from = (piece.top + y) * image.width + piece.left;
      missing.set(deep.missing.subarray(from, from + piece.width), (inner.top + y) * width + inner.left);
    }
    const part = { image: crop(image, region), missing, barred: cropMissing({ image, missing: barred }, region) };
    const share = partOf(progress, index, pieces.length);
    const isCopied = width * height * (image.channels + 2) <= MOST_TEXTURE_SAMPLES &&
      await copyTexture(part, fill, share);
    paste(image, piece.left, piece.top, isCopied ? part.image : await fill(part, share), inner);
    hasCopied ||= isCopied;
  }
  return hasCopied;
}

/**
 * As `inpaint`, but deep holes get texture from around them, which is invented data. `missing` is 0 or 1. Nothing is
 * copied from where `alpha` is 0. `fill` is "smooth" if no hole is deep, too little is left to copy, or memory is short.
 */
export async function inpaintWithTexture(
  image: Image,
  missing: Uint8Array,
  { alpha, progress }: { alpha?: Image; progress?: Progress } = {},
): Promise<{ image: Image; fill: "smooth" | "texture" }> {
  checkHoles(image, missing);
  const cores = narrowed(missing, image, DEEP.depth);
  if (!cores.includes(1)) return { image: await inpaint(image, missing, { progress }), fill: "smooth" };
  const deep = widened(cores, image, DEEP.reach);
  const rest = new Uint8Array(missing.length);
  for (let pixel = 0; pixel < missing.length; pixel++) {
    deep[pixel] &= missing[pixel];
    rest[pixel] = missing[pixel] - deep[pixel];
  }
  const tamed = tame(image, missing);
  const start = fillSmoothly({ image: tamed.image, missing }).image;
  const hasRest = rest.includes(1);
  const filled = hasRest ? await fill({ image: start, missing: rest }, stage(progress, 0, 0.5)) : start;
  const barred = alpha ? deep.map((isDeep, pixel) => isDeep | Number(alpha.data[pixel] === 0)) : deep;
  const hasCopied = await fillDeepHoles(
    { image: filled, missing: deep },
    barred,
    stage(progress, hasRest ? 0.5 : 0, 1),
  );
  return { image: tamed.putBack(filled), fill: hasCopied ? "texture" : "smooth" };
}
