/** Dithering is noise whose strength follows from how far apart the palette's colours lie. */
import type { Image } from "../../arrays.ts";

const MOST_COLOURS = 256;
/** In a dithered picture at least this share of the pixels differ from two equal neighbours, across or down. */
const LEAST_ALTERNATING = 0.1;
/** The share of those that differ from all four neighbours is over 0.3 in dithering, and up to about 0.1 in text. */
const LEAST_DOTS = 0.2;
/** The noise that undoes dithering best, over the usual step between two colours. Chosen on the photos set aside. */
const SIGMA_PER_STEP = 0.9;

/** The deviation of the white noise that stands for an 8-bit picture's dithering, or 0 if it has none. */
export function ditherSigma({ width, channels, data }: Image): number {
  const colourAt = (at: number): number =>
    channels === 1 ? data[at] ?? NaN : (data[at] * 256 + data[at + 1]) * 256 + data[at + 2];
  const palette = new Map<number, { at: number; count: number }>();
  const line = width * channels;
  let alternating = 0;
  let dots = 0;
  for (let at = 0; at < data.length; at += channels) {
    const colour = colourAt(at);
    const entry = palette.get(colour) ?? palette.set(colour, { at, count: 0 }).get(colour)!;
    if (palette.size > MOST_COLOURS) return 0;
    entry.count++;
    const alternates = (step: number): boolean =>
      colourAt(at - step) !== colour && colourAt(at - step) === colourAt(at + step);
    if (!alternates(channels) && !alternates(line)) continue;
    alternating++;
    if ([-channels, channels, -line, line].every((step) => colourAt(at + step) !== colour)) dots++;
  }
  if (alternating <= LEAST_ALTERNATING * data.length / channels || dots < LEAST_DOTS * alternating) return 0;
  const entries = [...palette.values()];
  const squaredStep = (from: number, to: number): number =>
    data.subarray(from, from + channels).reduce((sum, value, channel) => sum + (value - data[to + channel]) ** 2, 0);
  const total = entries.reduce(
    (sum, { at, count }) => sum + count * Math.min(...entries.map((other) => squaredStep(at, other.at) || Infinity)),
    0,
  );
  return SIGMA_PER_STEP * Math.sqrt(total / data.length);
}
