/** Made-up covers, from plain to finely patterned, pasted over clean faces so that their masks are known. */
import { smoothed } from "../coding/local-mean.ts";
import type { Random } from "../linalg/random.ts";
import { dilate, randomBox, randomCover } from "./covers.ts";
import { type Frame, fromTexture, toTexture } from "./frame.ts";

export interface Pasted {
  texture: Float32Array;
  mask: Float32Array;
}

/** One wave makes stripes, two make checks, and many make a weave or a grain. */
const WAVE_COUNTS = [1, 2, 8, 16, 16, 16];
/** In radians a pixel. */
const FREQUENCIES = { least: 0.25, most: 1.4 };

/** A function of the place whose deviation is about 1. */
function wavePattern(random: Random): (x: number, y: number) => number {
  const count = WAVE_COUNTS[random.integer(WAVE_COUNTS.length)];
  const usual = random.logBetween(FREQUENCIES.least, FREQUENCIES.most);
  const direction = random.between(0, Math.PI);
  const scatter = random.logBetween(0.3, 8);
  const waves = Array.from({ length: count }, () => {
    const frequency = Math.min(usual * Math.exp(0.6 * random.normal()), 1.5 * FREQUENCIES.most);
    const angle = direction + scatter * random.normal();
    return { across: frequency * Math.cos(angle), down: frequency * Math.sin(angle), phase: 7 * random.uniform() };
  });
  const sharpness = random.logBetween(0.3, 2.5);
  return (x, y) => {
    let sum = 0;
    for (const { across, down, phase } of waves) sum += Math.sin(across * x + down * y + phase);
    return Math.tanh(sharpness * sum * Math.sqrt(2 / count)) / Math.tanh(sharpness);
  };
}

/** Cells of their own brightness with dark or light seams between them, like pebbles, tiles or a large print. */
function cellPattern(random: Random): (x: number, y: number) => number {
  const [wide, tall] = [random.logBetween(3, 20), random.logBetween(3, 14)];
  const scatter = random.between(0, 0.5);
  const seam = random.between(-3, 2);
  const shades = random.normals(64, random.between(0.1, 1));
  const shifts = random.normals(65, scatter);
  return (x, y) => {
    let [nearest, next, shade] = [Infinity, Infinity, 0];
    for (let corner = 0; corner < 4; corner++) {
      const column = Math.floor(x / wide) + (corner & 1);
      const row = Math.floor(y / tall) + (corner >> 1);
      const cell = (7 * column + 19 * row) % shades.length;
      const distance = Math.sqrt(
        (x - wide * (column + shifts[cell])) ** 2 + (y - tall * (row + shifts[cell + 1])) ** 2,
      );
      next = Math.min(next, Math.max(distance, nearest));
      if (distance < nearest) [nearest, shade] = [distance, shades[cell]];
    }
    return shade + seam * Math.max(1 - (next - nearest) / 2.5, 0);
  };
}

/** The middle of a face, turned, shrunk and mirrored into tiles: a pattern with a photo's edges and patches. */
function patternFrom(face: Float32Array, { width, height }: Frame, random: Random): (x: number, y: number) => number {
  const angle = random.between(0, 2 * Math.PI);
  const step = random.between(1.8, 5);
  const [cos, sin] = [step * Math.cos(angle), step * Math.sin(angle)];
  const folded = (place: number, side: number): number =>
    Math.floor(0.2 * side + Math.abs(Math.abs(place) % (1.2 * side) - 0.6 * side));
  return (x, y) => 1.3 * face[folded(cos * y - sin * x, height) * width + folded(cos * x + sin * y, width)];
}

/** `face` is at the standard exposure: a mean of 0 and a deviation of 1. The mask may be empty. */
export function pasteCover(face: Float32Array, frame: Frame, random: Random): Pasted {
  const { width, channels, support } = frame;
  const drawn = random.integer(3) ? randomBox(frame, random) : randomCover(frame, random);
  const mask = drawn.map((covered, pixel) => covered * support[pixel]);
  const pattern = random.integer(4)
    ? (random.integer(5) < 3 ? wavePattern : cellPattern)(random)
    : patternFrom(face, frame, random);
  const contrast = random.integer(6) ? random.logBetween(0.3, 3) : random.between(0, 0.15);
  const brightness = random.between(0.5, 3) * random.normal() - 0.3;
  const tints = random.normals(channels, channels > 1 ? random.between(0, 1) : 0);
  const texture = face.slice();
  mask.forEach((covered, pixel) => {
    if (!covered) return;
    const value = brightness + contrast * pattern(pixel % width, Math.floor(pixel / width));
    tints.forEach((tint, channel) => texture[channel * mask.length + pixel] = value + tint);
  });
  // A real cover is warped with its photo, which softens its pattern and its edge.
  const softened = toTexture(smoothed(fromTexture(texture, frame)));
  const softness = random.between(0.4, 1);
  const near = dilate(mask, width);
  return {
    texture: texture.map((value, at) => value + near[at % near.length] * softness * (softened[at] - value)),
    mask,
  };
}
