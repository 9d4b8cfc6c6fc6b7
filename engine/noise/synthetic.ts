/** Noise like a camera's, for training: demosaicing, noise reduction and sharpening all correlate neighbours. */
import { blankImage, type Image } from "../arrays.ts";
import type { Random } from "../linalg/random.ts";
import { fromOpponent } from "./bands.ts";

/** White noise under a Gaussian blur that wraps around, with unit variance. */
function blurredNoise(side: number, blur: number, random: Random): Float32Array {
  const radius = Math.ceil(2.5 * blur);
  const bell = Array.from({ length: 2 * radius + 1 }, (_, tap) => Math.exp(-0.5 * ((tap - radius) / blur) ** 2));
  const taps = Float32Array.from(bell, (weight) => weight / Math.hypot(...bell));
  let values = random.normals(side * side);
  for (let pass = 0; pass < 2; pass++) {
    const turned = new Float32Array(side * side), wrapped = new Float32Array(side + 2 * radius);
    for (let y = 0; y < side; y++) {
      for (let x = 0; x < wrapped.length; x++) wrapped[x] = values[y * side + x % side];
      for (let x = 0; x < side; x++) {
        let sum = 0;
        for (let tap = 0; tap < taps.length; tap++) sum += taps[tap] * wrapped[x + tap];
        turned[x * side + y] = sum;
      }
    }
    values = turned;
  }
  return values;
}

/** A square of correlated noise with a random spectrum, and a deviation of 1 over its gray or RGB samples. */
export function cameraNoise(side: number, channels: number, random: Random): Image {
  const grain = random.between(0.3, 1.2),
    blotch = random.logBetween(1.2, 3.5),
    blotchShare = random.logBetween(0.05, 0.7);
  const colourGrain = random.logBetween(0.4, 2), colourShare = random.logBetween(0.2, 2);
  const colourStrength = random.uniform() < 0.1 ? random.logBetween(0.02, 0.2) : random.logBetween(0.2, 1.1);
  const noise = blankImage(side, side, channels);
  let energy = 0;
  for (let channel = 0; channel < channels; channel++) {
    const isColour = channel > 0, share = isColour ? colourShare : blotchShare;
    const fine = blurredNoise(side, isColour ? colourGrain : grain, random);
    const coarse = blurredNoise(side, isColour ? blotch + colourGrain : blotch, random);
    const strength = (isColour ? colourStrength * random.logBetween(0.8, 1.25) : 1) / Math.hypot(1, share);
    for (let pixel = 0; pixel < fine.length; pixel++) {
      const value = strength * (fine[pixel] + share * coarse[pixel]);
      noise.data[pixel * channels + channel] = value;
      energy += value * value;
    }
  }
  const deviation = Math.sqrt(energy / noise.data.length);
  return fromOpponent({ ...noise, data: noise.data.map((value) => value / deviation) });
}

/** How noise varies with brightness from 0 to 255: a random smooth curve that is 1 at mid-gray. */
export function brightnessCurve(random: Random): (brightness: number) => number {
  const slope = random.between(-0.7, 0.4), bend = random.between(-0.6, 0.1);
  return (brightness) => {
    const place = Math.min(Math.max(brightness / 128 - 1, -1), 1);
    return Math.exp(slope * place + bend * place * place);
  };
}
