/**
 * Pastes copied pieces without seams: the hole takes the slopes of the pieces in place of their values (Pérez, Gangnet
 * and Blake, Poisson image editing, 2003).
 */
import { blankImage, type Image } from "../arrays.ts";
import { widen } from "../coding/tiles.ts";
import { addResiduals, cropMissing, fillFromHalf, halve, type Holed, pixelsOf } from "./holes.ts";
import { levelsOf } from "./levels.ts";
import { boundsOf } from "./mask-shape.ts";

/** As a share of the picture's range. What a seam jumps beyond this is an edge, whose colour must not bleed. */
const LARGEST_JUMP = 0.05;
const CYCLES = 3;
const SWEEPS = 3;

/** One multigrid cycle, in place, toward 4·value − neighbours = `sources` in the hole, with 0 outside it. */
function improve({ image, missing }: Holed, { data: sources }: Image): void {
  const { width, height, channels, data } = image;
  const pixels = pixelsOf(missing);
  if (pixels.length === 0 || pixels.length === missing.length) return;
  for (let sweep = 0; sweep < SWEEPS; sweep++) addResiduals(image, pixels, { sources });
  // A cell at half the size holds the sum of four residuals, and `halve` takes their mean.
  const residuals = blankImage(width, height, channels);
  addResiduals(image, pixels, { target: residuals.data, share: 4, sources });
  const halfSources = halve({ image: residuals, missing: new Uint8Array(missing.length) }).image;
  const half = halve({ image: blankImage(width, height, channels), missing });
  improve(half, halfSources);
  const change = fillFromHalf({ image: residuals, missing }, half.image).image.data;
  for (let at = 0; at < data.length; at++) data[at] += change[at];
  for (let sweep = 0; sweep < SWEEPS; sweep++) addResiduals(image, pixels, { sources });
}

/** In place. Each missing pixel is copied from `offsets[pixel]` pixels on, where it and its neighbours are known. */
export function pasteSeamlessly(holed: Holed, offsets: Int32Array): void {
  const { image, missing } = holed;
  const { width, channels, data } = image;
  const box = widen(boundsOf(missing, image)!, 1, image);
  const inBox = (pixel: number): number => (Math.floor(pixel / width) - box.top) * box.width + pixel % width - box.left;
  const pixels = pixelsOf(missing);
  for (const pixel of pixels) {
    const from = (pixel + offsets[pixel]) * channels;
    for (let channel = 0; channel < channels; channel++) data[pixel * channels + channel] = data[from + channel];
  }
  const limit = LARGEST_JUMP * levelsOf(image).unit;
  const sources = blankImage(box.width, box.height, channels);
  for (const pixel of pixels) {
    const x = pixel % width;
    for (const next of [x > 0 ? pixel - 1 : -1, x < width - 1 ? pixel + 1 : -1, pixel - width, pixel + width]) {
      if (next < 0 || next >= missing.length || offsets[next] === offsets[pixel]) continue;
      for (let channel = 0; channel < channels; channel++) {
        const found = data[next * channels + channel] - data[(next + offsets[pixel]) * channels + channel];
        // Two pieces each see the jump between them, and each adds half of it.
        const jump = Math.min(Math.max(found, -limit), limit) / (missing[next] ? 2 : 1);
        sources.data[inBox(pixel) * channels + channel] += jump;
        if (missing[next]) sources.data[inBox(next) * channels + channel] -= jump;
      }
    }
  }
  const correction = { image: blankImage(box.width, box.height, channels), missing: cropMissing(holed, box) };
  for (let cycle = 0; cycle < CYCLES; cycle++) improve(correction, sources);
  for (const pixel of pixels) {
    const from = inBox(pixel) * channels;
    for (let channel = 0; channel < channels; channel++) {
      data[pixel * channels + channel] += correction.image.data[from + channel];
    }
  }
}
