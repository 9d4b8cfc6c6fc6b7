/**
 * Fills a hole with patches of the picture around it, from coarse to fine: Wexler, Shechtman and Irani, Space-time
 * completion of video, 2007, with the texture features of Newson et al., Non-local patch-based image inpainting, 2017.
 * Patches alone often break an edge that crosses the hole, so a smooth fill that continues it guides the coarse levels.
 */
import { blankImage, type Image } from "../arrays.ts";
import { brightnessOf } from "../coding/channels.ts";
import { resize } from "../coding/resample.ts";
import type { Progress } from "../progress.ts";
import { fillSmoothly, halve, type Holed, pixelsOf } from "./holes.ts";
import { LEAST_CHANNELS, type Matches, PATCH_RADIUS, withPatchMatcher } from "./kernels/patch-match.ts";
import { depthOf, type Size, widened } from "./mask-shape.ts";
import { pasteSeamlessly } from "./seams.ts";

/** Within this distance of a centre lie all the pixels of its patch. */
const PATCH_REACH = PATCH_RADIUS * Math.SQRT2;
/** With fewer patches to copy, a fill repeats itself. */
const LEAST_SOURCES = 64;
/** The picture is halved until the hole is no deeper than this. */
const COARSEST_DEPTH = 6;
const ROUGHNESS_WEIGHT = 9;
/** The coarsest levels settle the layout. Their `reach` doubles from one to the next, and `pull` is the guide's share. */
const GUIDED = { levels: 3, rounds: 10, reach: 32, pull: 0.5 };
/** The other levels only add detail, so a match stays near the one that was handed up. */
const FINE = { rounds: 3, reach: 8 };
const SWEEPS = 2;

/** A hole with its surroundings. `barred` marks it and whatever else must not be copied. */
export interface Surroundings extends Holed {
  barred: Uint8Array;
}

interface Level extends Surroundings {
  isSource: Uint8Array;
}

/** The first `count` channels, and zeros for those that the image lacks. */
function firstChannels({ width, height, channels, data }: Image, count: number): Image {
  const result = blankImage(width, height, count);
  const shared = Math.min(channels, count);
  for (let pixel = 0; pixel < width * height; pixel++) {
    for (let channel = 0; channel < shared; channel++) {
      result.data[pixel * count + channel] = data[pixel * channels + channel];
    }
  }
  return result;
}

/** Adds two channels, the local means of |∂x| and |∂y|. Without them a mean of patches is best matched by a flat one. */
function withRoughness({ image, missing }: Holed): Image {
  const { width, height, channels } = image;
  const { data: gray } = brightnessOf(image);
  const slopes = blankImage(width, height, 2);
  const unknown = new Uint8Array(missing.length).fill(1);
  for (let y = 1; y < height; y++) {
    for (let pixel = y * width + 1; pixel < (y + 1) * width; pixel++) {
      unknown[pixel] = missing[pixel] | missing[pixel - 1] | missing[pixel - width];
      slopes.data[2 * pixel] = Math.abs(gray[pixel] - gray[pixel - 1]);
      slopes.data[2 * pixel + 1] = Math.abs(gray[pixel] - gray[pixel - width]);
    }
  }
  const { data: means } = resize(fillSmoothly(halve(halve({ image: slopes, missing: unknown }))).image, width, height);
  const result = firstChannels(image, Math.max(channels + 2, LEAST_CHANNELS));
  const weight = ROUGHNESS_WEIGHT * Math.sqrt(channels / 3);
  for (let pixel = 0, to = channels; pixel < missing.length; pixel++, to += result.channels) {
    result.data[to] = weight * means[2 * pixel];
    result.data[to + 1] = weight * means[2 * pixel + 1];
  }
  return result;
}

/** The centres of the patches within the image that hold a mark, or of those that hold none. */
function centresOf(marks: Uint8Array, size: Size, holding: 0 | 1): Uint8Array {
  const { width, height } = size;
  const near = widened(marks, size, PATCH_REACH);
  const centres = new Uint8Array(marks.length);
  for (let y = PATCH_RADIUS; y < height - PATCH_RADIUS; y++) {
    for (let pixel = y * width + PATCH_RADIUS; pixel < (y + 1) * width - PATCH_RADIUS; pixel++) {
      if (near[pixel] === holding) centres[pixel] = 1;
    }
  }
  return centres;
}

/** From fine to coarse, until a patch reaches from the rim to about the middle, or too little is left to copy. */
function pyramidOf(around: Surroundings): Level[] {
  const { image, missing, barred } = around;
  const isSource = centresOf(barred, image, 0);
  if (pixelsOf(isSource).length < LEAST_SOURCES) return [];
  const level = { ...around, isSource };
  if (depthOf(missing, image) <= COARSEST_DEPTH) return [level];
  const halfBarred = halve({ image: blankImage(image.width, image.height, 0), missing: barred }).missing;
  return [level, ...pyramidOf({ ...halve(around), barred: halfBarred })];
}

/** Each target takes the match of its parent at half the size, if there is one and it may be copied here too. */
function handedUp({ image: { width }, isSource }: Level, targets: Int32Array, half?: Matches): Matches {
  const matches = new Int32Array(isSource.length).fill(-1);
  const costs = new Float32Array(isSource.length);
  const halfWidth = (width + 1) >> 1;
  for (let place = 0; half && place < targets.length; place++) {
    const target = targets[place];
    const x = target % width;
    const y = (target - x) / width;
    const parent = (y >> 1) * halfWidth + (x >> 1);
    const found = half.matches[parent];
    const match = (2 * Math.floor(found / halfWidth) + y % 2) * width + 2 * (found % halfWidth) + x % 2;
    if (found < 0 || !isSource[match]) continue;
    matches[target] = match;
    costs[target] = half.costs[parent];
  }
  return { matches, costs };
}

/** Moves the colours that were voted for `pixels` toward the guide's, in place. */
function pull(voted: Float32Array, pixels: Int32Array, { channels, data }: Image, share: number): void {
  const depth = voted.length / pixels.length;
  pixels.forEach((pixel, place) => {
    for (let channel = 0, to = place * depth; channel < channels; channel++, to++) {
      voted[to] += share * (data[pixel * channels + channel] - voted[to]);
    }
  });
}

/** A mean of patches is blurred, so each pixel is at last copied by the best patch that holds it and its neighbours. */
function bestOffsets({ image: { width, height }, missing }: Holed, { matches, costs }: Matches): Int32Array {
  const offsets = new Int32Array(missing.length);
  const inside = (place: number, length: number): number =>
    Math.min(Math.max(place, PATCH_RADIUS), length - 1 - PATCH_RADIUS);
  const reach = PATCH_RADIUS - 1;
  for (const pixel of pixelsOf(missing)) {
    const x = pixel % width;
    const y = (pixel - x) / width;
    const left = inside(x - reach, width);
    const right = inside(x + reach, width);
    let best = inside(y, height) * width + left;
    for (let row = inside(y - reach, height); row <= inside(y + reach, height); row++) {
      for (let target = row * width + left; target <= row * width + right; target++) {
        if (costs[target] < costs[best]) best = target;
      }
    }
    offsets[pixel] = matches[best] - best;
  }
  return offsets;
}

type SmoothFill = (holed: Holed) => Promise<Image>;

/** The smooth fill of each guided level, at the level's index. Its cost does not grow with the hole. */
async function guidesFor(levels: Level[], channels: number, guideOf: SmoothFill): Promise<(Image | undefined)[]> {
  const first = Math.max(levels.length - GUIDED.levels, 0);
  const guides: Image[] = [];
  guides[first] = await guideOf({
    image: firstChannels(levels[first].image, channels),
    missing: levels[first].missing,
  });
  for (let index = first; index < levels.length - 1; index++) {
    guides[index + 1] = halve({ image: guides[index], missing: new Uint8Array(levels[index].missing.length) }).image;
  }
  return guides;
}

/** Fills the hole in place, unless too little is left to copy, and says whether it did. */
export async function copyTexture(
  around: Surroundings,
  guideOf: SmoothFill,
  progress?: Progress,
): Promise<boolean> {
  if (!centresOf(around.barred, around.image, 0).includes(1)) return false;
  const levels = pyramidOf({ ...around, image: withRoughness(around) });
  if (levels.length === 0) return false;

  const guides = await guidesFor(levels, around.image.channels, guideOf);
  let found: Matches | undefined;
  for (let index = levels.length - 1; index >= 0; index--) {
    const level = levels[index];
    const { missing, isSource } = level;
    const guide = guides[index];
    const { image } = fillSmoothly(level);
    const hole = pixelsOf(missing);
    const targets = pixelsOf(centresOf(missing, image, 1));
    const rounds = guide ? GUIDED.rounds : FINE.rounds;
    const reach = guide ? GUIDED.reach << (levels.length - 1 - index) : FINE.reach;
    found = withPatchMatcher({ image, targets, isSource, start: handedUp(level, targets, found) }, (matcher) => {
      for (let round = 0; round < rounds; round++) {
        const voted = matcher.vote(hole);
        if (guide) pull(voted, hole, guide, !found && round === 0 ? 1 : GUIDED.pull);
        matcher.set(hole, voted);
        matcher.search(reach, SWEEPS, 1 + round + rounds * index);
        progress?.((1 + 3 * (round + 1) / rounds) / 4 ** (index + 1));
      }
      return matcher.matches();
    });
  }
  pasteSeamlessly(around, bestOffsets(around, found!));
  return true;
}
