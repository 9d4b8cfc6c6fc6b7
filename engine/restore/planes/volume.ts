/** The slices of a volume. Treated as frames and as bands they come out with unlike errors, so the two are mixed. */
import type { Image } from "../../arrays.ts";
import { moveToward } from "../../coding/channels.ts";
import type { DenoiseOptions } from "./bands.ts";
import { denoiseComponents } from "./components.ts";
import { type Cleaned, cleanFrames, type ReadPlane } from "./frames.ts";

/** Slices that are denoised at once. Each window overlaps the next by half. */
const WINDOW = 16;
/**
 * The components' result gets `MOST_SHARE` of the mix when a few components hold the whole picture. It gets none once
 * the picture fills `FULLEST` of them, as it does when things move from slice to slice.
 */
const MOST_SHARE = 0.6;
const FULLEST = 0.7;

/** Gives new images: for each slice, its parts mixed with what the window's components make of them. */
async function mixedWithComponents(slices: Cleaned[], options: DenoiseOptions): Promise<Image[][]> {
  const results = slices.map(({ clean }) => clean.map((image) => ({ ...image, data: image.data.slice() })));
  for (let part = 0; part < slices[0].parts.length; part++) {
    const { images, fullness } = await denoiseComponents(slices.flatMap(({ parts }) => parts[part] ?? []), options);
    slices.forEach(({ parts }, slice) => {
      const image = images.get(parts[part]);
      if (!image || fullness >= FULLEST) return;
      moveToward(results[slice][part], image, MOST_SHARE * (1 - fullness / FULLEST));
      slices[slice].joined = Math.max(slices[slice].joined, slices.length - 1);
    });
  }
  return results;
}

/** Reads and gives `count` slices in order, and holds a window of them at a time. */
export async function* cleanSlices(count: number, read: ReadPlane, options: DenoiseOptions): AsyncGenerator<Cleaned> {
  const frames = cleanFrames(count, read, options);
  let overlap: Image[][] = [];
  let slices: Cleaned[] = [];
  for (let start = 0, isLast = false; !isLast; start += WINDOW / 2) {
    // The last window takes what is left over, so that none is too short to tell the picture from the noise.
    isLast = start + 1.25 * WINDOW >= count;
    while (slices.length < (isLast ? count - start : WINDOW)) slices.push((await frames.next()).value);
    const results = await mixedWithComponents(slices, options);
    overlap.forEach((parts, slice) =>
      parts.forEach((earlier, part) => moveToward(results[slice][part], earlier, 1 - (slice + 0.5) / overlap.length))
    );
    overlap = isLast ? [] : results.splice(WINDOW / 2);
    yield* results.map((clean, slice) => ({ ...slices[slice], clean }));
    slices = slices.slice(WINDOW / 2);
  }
}
