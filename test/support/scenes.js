import { blankImage } from "../../engine/arrays.ts";
import { Random } from "../../engine/linalg/random.ts";

/** A clean test picture: a ramp, a disc and a band of stripes, in values from about 40 to 215. */
export function scene(width, height, channels = 1) {
  const image = blankImage(width, height, channels);
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const inDisc = Math.hypot(x / width - 0.35, y / height - 0.35) < 0.22;
      const stripes = y > 0.7 * height ? 30 * Math.sin(0.7 * x + 0.3 * y) : 0;
      for (let channel = 0; channel < channels; channel++) {
        const ground = 70 + 60 * x / width + 12 * (channel % 3);
        image.data[(y * width + x) * channels + channel] = inDisc ? 200 - 45 * (channel % 3) : ground + stripes;
      }
    }
  }
  return image;
}

export function withNoise(image, sigma, seed = 0) {
  const random = new Random(seed);
  return { ...image, data: image.data.map((value) => value + sigma * random.normal()) };
}

export const mapValues = (image, change) => ({ ...image, data: image.data.map(change) });

/** Rounds and clips, as saving a file does. */
export const toEightBits = (image) => ({ ...image, data: Float32Array.from(new Uint8ClampedArray(image.data)) });

/** A draw from Poisson's distribution. */
export function photonCount(mean, random) {
  let count = 0;
  const wait = () => -Math.log(random.uniform());
  for (let time = wait(); time < mean; time += wait()) count++;
  return count;
}

/** Overlapping discs, which have edges in every direction. */
export function discs(side) {
  const image = blankImage(side, side, 1), random = new Random(1);
  image.data.fill(120);
  for (let count = 0; count < 90; count++) {
    const [left, top, radius, gray] = [side, side, 14, 180].map((most) => random.sample(most, 1)[0]);
    for (let index = 0; index < side * side; index++) {
      if (Math.hypot(index % side - left, Math.floor(index / side) - top) < radius + 4) image.data[index] = 30 + gray;
    }
  }
  return image;
}
