/** Pairs of small and large images to learn from, cut from turned and reduced copies of the photos. */
import type { Image } from "../../arrays.ts";
import { resize, warp } from "../../coding/resample.ts";
import { randomPart } from "../../coding/sample-patches.ts";
import { crop } from "../../coding/tiles.ts";
import type { Random } from "../../linalg/random.ts";
import type { Scale } from "./geometry.ts";

export interface Example {
  /** The small image at first, and then what the stages so far make of it. */
  estimate: Image;
  /** The large image. It is cut anew at each call, since all of them together would fill the memory. */
  truth(): Image;
}

/** The longest side of a small image. */
const SIDE = 288;
/** The shortest side of a small image: a little more than a window. */
export const LEAST_SIDE = 8;

/** The largest square about the centre that stays inside the photo when turned. */
function turned(photo: Image, angle: number): Image {
  const cos = Math.cos(angle), sin = Math.sin(angle);
  const side = Math.ceil(Math.min(photo.width, photo.height) / (cos + sin)), middle = (side - 1) / 2;
  return warp(photo, side, side, (x, y) => [
    (photo.width - 1) / 2 + cos * (x - middle) - sin * (y - middle),
    (photo.height - 1) / 2 + sin * (x - middle) + cos * (y - middle),
  ]);
}

/** Mirror images and quarter turns would add nothing: every patch is brought to one pose. */
function copyOf(photo: Image, isPlain: boolean, scale: Scale, random: Random): Image {
  const span = (length: number): number => Math.min(length, SIDE * scale);
  const part = randomPart(photo, { width: span(photo.width), height: span(photo.height) }, random);
  if (isPlain) return part;
  const source = random.uniform() < 0.5 ? turned(part, random.between(0, Math.PI / 4)) : part;
  const zoom = random.logBetween(0.35, 0.9);
  const isTooSmall = Math.min(source.width, source.height) * zoom < (LEAST_SIDE + 1) * scale;
  return isTooSmall ? part : resize(source, Math.ceil(source.width * zoom), Math.ceil(source.height * zoom));
}

/** Goes round the one-channel photos until the small images have `pixels` pixels together. */
export function makeExamples(photos: Image[], scale: Scale, pixels: number, random: Random): Example[] {
  const examples: Example[] = [], order = random.permutation(photos.length);
  for (let index = 0, made = 0; made < pixels; index++) {
    const copy = copyOf(photos[order[index % photos.length]], index < photos.length, scale, random);
    // Each offset of the coarse grid aliases the same picture in another way.
    for (const offset of random.sample(scale ** 2, 2)) {
      const left = offset % scale, top = Math.floor(offset / scale);
      const along = (length: number): number => Math.max(Math.floor(length / scale), LEAST_SIDE);
      const width = along(copy.width - left), height = along(copy.height - top);
      const truth = (): Image => crop(copy, { left, top, width: width * scale, height: height * scale });
      examples.push({ estimate: resize(truth(), width, height), truth });
      made += width * height;
    }
  }
  return examples;
}
