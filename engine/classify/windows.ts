/** The parts of an image whose texture is read, so that the work is bounded whatever its size. */
import type { Image } from "../arrays.ts";
import { crop } from "../coding/tiles.ts";

/** How many places a patch can take along a window's side, at most. */
const LONGEST_RUN = 128;
const WINDOWS_PER_SIDE = { least: 2, most: 4 };
/** With a mean well above 0, the atom that a patch chooses also tells its contrast and brightness. */
const LEVEL = 2;

/** Windows overlap by a patch, so that every patch of a small image lies in one. On a large image they lie apart. */
function layOut(length: number, patchSize: number): { starts: number[]; side: number } {
  const places = Math.max(length - patchSize + 1, 1), { least, most } = WINDOWS_PER_SIDE;
  const count = Math.min(Math.max(Math.ceil(places / LONGEST_RUN), least), most, places);
  const run = Math.min(Math.floor(places / count), LONGEST_RUN);
  const starts = Array.from({ length: count }, (_, index) => Math.floor((index + 0.5) * places / count - run / 2));
  return { starts, side: run + patchSize - 1 };
}

/**
 * Windows of one size from a gray image, with a fixed mean and a variance of 1 between them, which removes exposure and
 * contrast. An image smaller than a patch is mirrored outward.
 */
export function textureWindows(image: Image, patchSize: number): Image[] {
  const across = layOut(image.width, patchSize), down = layOut(image.height, patchSize);
  const windows = down.starts.flatMap((top) =>
    across.starts.map((left) => crop(image, { left, top, width: across.side, height: down.side }))
  );
  let sum = 0, squares = 0;
  for (const window of windows) for (const value of window.data) sum += value;
  const count = windows.length * across.side * down.side, mean = sum / count;
  for (const window of windows) for (const value of window.data) squares += (value - mean) ** 2;
  const deviation = Math.sqrt(squares / count) || 1;
  return windows.map((window) => ({ ...window, data: window.data.map((value) => (value - mean) / deviation + LEVEL) }));
}
