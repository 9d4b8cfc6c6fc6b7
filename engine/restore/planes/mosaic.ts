/** A camera's raw frame has a colour filter over each pixel, in squares of 2×2. Each of the four sites is a picture. */
import { blankImage, type Image } from "../../arrays.ts";
import { Random } from "../../linalg/random.ts";

const LEAST_SIDE = 32;
const PLACES = 4000;
/** In a picture, neighbours differ less than pixels two apart, and under noise they differ as much. A mosaic passes this ratio. */
const LEAST_RATIO = 1.15;

export function isMosaic({ width, height, channels, data }: Image): boolean {
  if (channels !== 1 || Math.min(width, height) < LEAST_SIDE) return false;
  const places = new Random(0).sample(data.length - 2 * width, PLACES);
  const differenceAt = (step: number): number =>
    places.reduce((sum, at) => sum + Math.abs(data[at + step] - data[at]), 0);
  return [1, width].every((step) => differenceAt(step) > LEAST_RATIO * differenceAt(2 * step));
}

/** Where a side is odd, the sites that lack a last row or column repeat the one before. */
export function sitesOf({ width, height, data }: Image): Image[] {
  const inside = (place: number, length: number): number => place < length ? place : place - 2;
  return [0, 1, 2, 3].map((site) => {
    const plane = blankImage(Math.ceil(width / 2), Math.ceil(height / 2), 1);
    for (let y = 0, to = 0; y < plane.height; y++) {
      const line = inside(2 * y + (site >> 1), height) * width;
      for (let x = 0; x < plane.width; x++) plane.data[to++] = data[line + inside(2 * x + site % 2, width)];
    }
    return plane;
  });
}

/** The inverse of `sitesOf`. */
export function mosaicOf(sites: Image[], { width, height }: Image): Image {
  const mosaic = blankImage(width, height, 1);
  for (let y = 0, to = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      mosaic.data[to++] = sites[y % 2 * 2 + x % 2].data[(y >> 1) * sites[0].width + (x >> 1)];
    }
  }
  return mosaic;
}
