import { Refusal } from "../../engine/refusal.ts";
import type { FileOptions, InputLimits, Warn } from "./types.ts";

export const DEFAULT_LIMITS = { unpackedBytes: 4 * 2 ** 30, entries: 200_000 };
/** The most that is held in memory at once, of one file or of one matrix. */
export const MAX_HELD_BYTES = 2 ** 31 - 1;
/** Methods pad a narrow image, which makes a single column cost ten times its pixels. */
const STRIP = { narrow: 32, longest: 100_000 };

/** TIFF counts its bands in 16 bits. */
const MOST_BANDS = 65_535;
/** What the pixels of one image may take. Whoever raises the limit on pixels above the default raises this in step. */
const IMAGE_ROOM = { bytes: 3 * 2 ** 30, pixels: 64e6 };

/** What the readers of one upload share. */
export interface Reading {
  limits: Required<InputLimits>;
  warn: Warn;
  options: FileOptions;
  /** What becomes of pixels without data. Left out, NaN is refused. */
  gaps?: "nan" | "filled";
}

export function requirePixels(name: string, width: number, height: number, { limits }: Reading, frames = 1): void {
  const pixels = width * height * frames;
  const size = `${frames > 1 ? `${frames} frames of ` : ""}${width}×${height}`;
  if (pixels === 0) throw new Refusal("content", `${name} has no pixels: its size is ${size}.`);
  if (pixels > limits.pixels) {
    throw new Refusal("limit", `${name} has ${pixels} pixels (${size}); the limit is ${limits.pixels}.`);
  }
  if (Math.min(width, height) < STRIP.narrow && Math.max(width, height) > STRIP.longest) {
    throw new Refusal(
      "limit",
      `${name} is ${size}; the limit for an image under ${STRIP.narrow} pixels across is ${STRIP.longest} along.`,
    );
  }
}

/**
 * Refuses from its header an image that would not fit. A sample is held twice as stored, for reading and for writing,
 * and three times as a float: given, mended and restored. Alpha, which counts among `channels`, is a float only once.
 */
export function requireRoomForSamples(
  name: string,
  { width, height, channels, hasAlpha }: { width: number; height: number; channels: number; hasAlpha?: boolean },
  sampleBytes: number,
  { limits }: Reading,
): void {
  if (channels > MOST_BANDS) throw new Refusal("limit", `${name} has ${channels} bands; the limit is ${MOST_BANDS}.`);
  const bytes = width * height * (channels * (2 * sampleBytes + 12) - (hasAlpha ? 8 : 0));
  const room = IMAGE_ROOM.bytes * Math.max(1, limits.pixels / IMAGE_ROOM.pixels);
  if (bytes <= room) return;
  const [needed, most] = [bytes, room].map((count) => (count / 2 ** 30).toFixed(1));
  throw new Refusal(
    "limit",
    `${name}, ${width}×${height} with ${channels} bands, needs about ${needed} GiB of ` +
      `memory; the limit is ${most} GiB. Send it in tiles or fewer bands, or raise PATCHCUBE_MAX_PIXELS.`,
  );
}

/** `what` reads like "x.npy, a 9000×9000 matrix,". */
export function requireRoom(what: string, bytes: number): void {
  if (bytes > MAX_HELD_BYTES) {
    throw new Refusal("limit", `${what} takes ${bytes} bytes in memory; the limit is ${MAX_HELD_BYTES}.`);
  }
}
