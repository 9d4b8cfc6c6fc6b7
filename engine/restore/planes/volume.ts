/** The slices of a volume. As frames and by their components they come out with unlike errors, so the two are mixed. */
import type { Image } from "../../arrays.ts";
import { moveToward } from "../../coding/channels.ts";
import type { Denoised, DenoiseOptions } from "../denoise.ts";
import { denoiseComponents } from "./components.ts";
import { type Cleaned, cleanFrames, finished, type Frame } from "./frames.ts";

/** Slices that are denoised at once. Each window overlaps the next by half. */
const WINDOW = 16;
/** The components' share falls from the most to none as the picture fills them, which things that move do. */
const MOST_SHARE = 0.6;
const FULLEST = 0.7;

/** Reads and gives `count` slices in order, and holds a window of them at a time. */
export async function* denoiseSlices(
  count: number,
  read: (index: number) => Promise<Frame>,
  options: DenoiseOptions,
): AsyncGenerator<Denoised> {
  const frames = cleanFrames(count, read, options);
  let overlap: Image[] = [];
  let slices: Cleaned[] = [];
  for (let start = 0, isLast = false; !isLast; start += WINDOW / 2) {
    // The last window takes what is left over, so that none is too short to tell the picture from the noise.
    isLast = start + 1.25 * WINDOW >= count;
    while (slices.length < (isLast ? count - start : WINDOW)) slices.push((await frames.next()).value);
    const { images, fullness } = await denoiseComponents(slices.map(({ diagnosis }) => diagnosis), options);
    const results = slices.map(({ clean, diagnosis }, index) => {
      const result = { ...clean, data: clean.data.slice() };
      moveToward(result, images.get(diagnosis) ?? result, MOST_SHARE * Math.max(1 - fullness / FULLEST, 0));
      if (index < overlap.length) moveToward(result, overlap[index], 1 - (index + 0.5) / overlap.length);
      return result;
    });
    overlap = isLast ? [] : results.splice(WINDOW / 2);
    yield* results.map((clean, index) => finished({ ...slices[index], clean }, options));
    slices = slices.slice(WINDOW / 2);
  }
}
