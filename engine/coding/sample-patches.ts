/** Random patches to learn from. */
import type { Image, Matrix } from "../arrays.ts";
import type { Random } from "../linalg/random.ts";
import { crop } from "./tiles.ts";

interface PatchShape {
  width: number;
  height: number;
}

/**
 * `count` patches at different places, or all that there are, one a row, laid out as height × width × channels. Every
 * place in every image is equally likely. The images have the same channels; those smaller than a patch give none.
 */
export function samplePatches(
  images: Image[],
  { width, height }: PatchShape,
  count: number,
  random: Random,
): Matrix<Float32Array> {
  const across = images.map((image) => Math.max(image.width - width + 1, 0));
  const places = images.map((image, index) => across[index] * Math.max(image.height - height + 1, 0));
  const chosen = random.sample(places.reduce((sum, more) => sum + more, 0), count).sort();
  const channels = images[0]?.channels ?? 1, run = width * channels;
  const data = new Float32Array(chosen.length * height * run);
  let index = 0, placesBefore = 0, to = 0;
  for (const overall of chosen) {
    while (overall >= placesBefore + places[index]) placesBefore += places[index++];
    const place = overall - placesBefore, pixels = images[index].data, line = images[index].width * channels;
    let from = Math.floor(place / across[index]) * line + place % across[index] * channels;
    for (let y = 0; y < height; y++, from += line) {
      for (let offset = 0; offset < run; offset++) data[to++] = pixels[from + offset];
    }
  }
  return { rows: chosen.length, columns: height * run, data };
}

/** One patch as an image. An image that is smaller than the patch is mirrored outward. */
export function randomPart(image: Image, { width, height }: PatchShape, random: Random): Image {
  const [left, top] = [image.width - width, image.height - height].map((room) => random.integer(Math.max(room, 0) + 1));
  return crop(image, { left, top, width, height });
}
