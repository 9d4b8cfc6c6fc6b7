/** Where a picture is flat, all its detail is noise. So its flattest blocks show noise that the network took for texture. */
import type { Image } from "../arrays.ts";
import type { GrayScale } from "../coding/gray-scale.ts";
import { randomPart } from "../coding/sample-patches.ts";
import { Random } from "../linalg/random.ts";
import { meanOf, medianOf } from "../linalg/statistics.ts";
import { bandLevels } from "./bands.ts";

const BLOCK = { width: 32, height: 32 };
const BLOCKS = 300;
const FLAT_SHARE = 0.06;
/** Blocks that were chosen for being flat also have less noise than the rest. Fitted on a simulated camera. */
const FLATNESS_ALLOWANCE = 1.12;
const MOST_RAISE = 1.6;
/** A smaller picture may have no flat block, so its blocks count for less. */
const FULL_SIZE_PIXELS = 200_000;

/** The network's levels err low and the flattest blocks' err high, so each is raised toward their geometric mean. */
export function raisedByFlatBlocks(levels: number[], image: Image, { black, level }: GrayScale): number[] {
  const random = new Random(0);
  const blocks = Array.from({ length: BLOCKS }, () => randomPart(image, BLOCK, random))
    // Cameras crush the noise next to black and white, so it says little about the rest.
    .filter(({ data }) => Math.abs((meanOf(data) - black) / level - 127.5) < 117.5)
    .map(bandLevels)
    .filter(([finest]) => finest > 0);
  if (blocks.length === 0) return levels;
  const structure = (block: number[]): number => Math.hypot(block[1], block[2], block[3] / 2);
  const flat = blocks.sort((left, right) => structure(left) - structure(right)).slice(
    0,
    FLAT_SHARE * blocks.length + 1,
  );
  const weight = Math.min(image.width * image.height / FULL_SIZE_PIXELS, 1) / 2;
  return levels.map((read, band) => {
    const floor = FLATNESS_ALLOWANCE * medianOf(flat.map((block) => block[band]));
    return read * Math.min(Math.max((floor / read) ** weight, 1), MOST_RAISE);
  });
}
