/**
 * A network's errors grow with its input, and reach as far as it sees. So a star or a glint that is many times brighter
 * than the picture would spoil what lies around it, and that is taken from a second run with the glare cut off.
 */
import type { Image } from "../arrays.ts";
import { quantile } from "../linalg/statistics.ts";
import { sampleOf } from "../coding/gray-scale.ts";

const TRIMMED = 0.05;
/** Glare is cut off this far outside the usual values: so many times their span, or the noise's sigma if that is more. */
const REACH = { spans: 2, sigmas: 40 };
/** Glare of up to this many times the cut-off does too little harm to be worth a second run. */
const HARMLESS = 6;
/** Within so many pixels of glare the first run's answer is kept, since the second did not see the true values. */
const RIM = 3;

export interface Usual {
  middle: number;
  reach: number;
}

export function usualValues(image: Image, sigma = 0): Usual {
  const sample = sampleOf(image);
  const [low, high] = [TRIMMED, 1 - TRIMMED].map((share) => quantile(sample, share));
  const reach = (high - low) / 2 + Math.max(REACH.spans * (high - low), REACH.sigmas * sigma);
  // A drawing that is nearly all one colour has no span, so nothing in it counts as glare.
  return { middle: (low + high) / 2, reach: reach || Infinity };
}

/** `changeOf` gives a position for each square of the image's pixels. */
export async function despiteGlare(
  image: Image,
  { middle, reach }: Usual,
  changeOf: (seen: Image) => Promise<Image>,
): Promise<Image> {
  const { width, height, channels, data } = image;
  const whole = await changeOf(image);
  let peak = 0;
  for (let index = 0; index < data.length; index++) peak = Math.max(peak, Math.abs(data[index] - middle));
  if (peak <= HARMLESS * reach) return whole;
  const cut = data.map((value) => Math.min(Math.max(value, middle - reach), middle + reach));
  const change = await changeOf({ ...image, data: cut });
  const side = width / whole.width;
  const square = (place: number, length: number): number => Math.floor(Math.min(Math.max(place, 0), length - 1) / side);
  for (let index = 0; index < data.length; index++) {
    if (cut[index] === data[index]) continue;
    const x = Math.floor(index / channels) % width;
    const y = Math.floor(index / channels / width);
    for (let row = square(y - RIM, height); row <= square(y + RIM, height); row++) {
      const start = (row * whole.width + square(x - RIM, width)) * whole.channels;
      const end = (row * whole.width + square(x + RIM, width) + 1) * whole.channels;
      change.data.set(whole.data.subarray(start, end), start);
    }
  }
  return change;
}
