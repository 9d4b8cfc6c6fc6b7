/** What saving as a JPEG does to a training crop, after ITU-T T.81 and the JFIF colour transform. */
import { blankImage, type Image } from "../../arrays.ts";
import { channelOf, setChannel } from "../../coding/channels.ts";
import { cosines } from "../../coding/cosines.ts";
import { cellMeans, expandCells } from "../../coding/local-mean.ts";
import { crop } from "../../coding/tiles.ts";
import type { Random } from "../../linalg/random.ts";

const SIDE = 8;
// deno-fmt-ignore
const STANDARD_LUMA = [
  16, 11, 10, 16, 24, 40, 51, 61, 12, 12, 14, 19, 26, 58, 60, 55, 14, 13, 16, 24, 40, 57, 69, 56,
  14, 17, 22, 29, 51, 87, 80, 62, 18, 22, 37, 56, 68, 109, 103, 77, 24, 35, 55, 64, 81, 104, 113, 92,
  49, 64, 78, 87, 103, 121, 120, 101, 72, 92, 95, 98, 112, 100, 103, 99,
];
const CHROMA_CORNER = [[17, 18, 24, 47], [18, 21, 26, 66], [24, 26, 56], [47, 66]];
const STANDARD_CHROMA = STANDARD_LUMA.map((_, at) => CHROMA_CORNER[Math.floor(at / SIDE)]?.[at % SIDE] ?? 99);
const TO_YCC = [0.299, 0.587, 0.114, -0.168736, -0.331264, 0.5, 0.5, -0.418688, -0.081312];
const FROM_YCC = [1, 0, 1.402, 1, -0.344136, -0.714136, 1, 1.772, 0];

export interface JpegSettings {
  luma: number[];
  chroma: number[];
  subsampled: boolean;
}

/** libjpeg's tables for this quality, or now and then flatter or steeper ones, as other encoders have. */
export function randomJpegSettings(quality: number, random: Random): JpegSettings {
  const scale = quality < 50 ? 50 / quality : 2 - quality / 50;
  const tilt = random.uniform() < 0.75 ? 1 : random.between(0.4, 1.2);
  const [luma, chroma] = [STANDARD_LUMA, STANDARD_CHROMA].map((table) =>
    table.map((step) => Math.min(Math.max(Math.round(scale * 16 * (step / 16) ** tilt), 1), 255))
  );
  return { luma, chroma: random.uniform() < 0.9 ? chroma : luma, subsampled: random.uniform() < 0.8 };
}

/**
 * Blocks of 4×4 with one step for all frequencies, as lossy WebP and video codecs have. Their prediction of each block
 * from its neighbours is left out, so the step of a block's mean is made finer in its place.
 */
export function smallBlockSettings(step: number): JpegSettings {
  const steps = Array.from({ length: 16 }, (_, at) => at === 0 ? step / 4 : step);
  return { luma: steps, chroma: steps, subsampled: true };
}

/** Transforms the rows and transposes, so that twice is the whole block's transform. */
function transformRows(from: Float64Array, to: Float64Array, basis: Float64Array, side: number): void {
  for (let row = 0; row < side; row++) {
    for (let wave = 0; wave < side; wave++) {
      let sum = 0;
      for (let at = 0; at < side; at++) sum += basis[wave * side + at] * from[row * side + at];
      to[wave * side + row] = sum;
    }
  }
}

/** Rounds the cosine coefficients of each block, in place. `steps` has one value for each pixel of a block. */
function quantized(plane: Image, steps: number[]): Image {
  const { width, height, data } = plane;
  const side = Math.sqrt(steps.length);
  const forward = cosines(side).data;
  const inverse = forward.map((_, at) => forward[at % side * side + Math.floor(at / side)]);
  const offsets = steps.map((_, at) => Math.floor(at / side) * width + at % side);
  const block = new Float64Array(steps.length);
  const spare = new Float64Array(steps.length);
  for (let top = 0; top < height; top += side) {
    for (let corner = top * width; corner < (top + 1) * width; corner += side) {
      for (let at = 0; at < block.length; at++) block[at] = data[corner + offsets[at]];
      transformRows(block, spare, forward, side);
      transformRows(spare, block, forward, side);
      for (let at = 0; at < block.length; at++) block[at] = steps[at] * Math.round(block[at] / steps[at]);
      transformRows(block, spare, inverse, side);
      transformRows(spare, block, inverse, side);
      for (let at = 0; at < block.length; at++) data[corner + offsets[at]] = block[at];
    }
  }
  return plane;
}

/** Adds `before` to every value, mixes the colours if there are any, and adds `after`. */
function mixed({ width, height, channels, data }: Image, matrix: number[], before: number, after: number): Image {
  const result = blankImage(width, height, channels);
  for (let at = 0; at < data.length; at += channels) {
    for (let to = 0; to < channels; to++) {
      let sum = after;
      for (let from = 0; from < channels; from++) {
        sum += (channels === 1 ? 1 : matrix[3 * to + from]) * (data[at + from] + before);
      }
      result.data[at + to] = sum;
    }
  }
  return result;
}

/** Not yet rounded or clipped. The blocks start `shift` pixels before the image's corner. */
export function asJpeg(image: Image, { luma, chroma, subsampled }: JpegSettings, shift = [0, 0]): Image {
  const [width, height] = [image.width + shift[0], image.height + shift[1]].map((side) => 16 * Math.ceil(side / 16));
  const planes = mixed(crop(image, { left: -shift[0], top: -shift[1], width, height }), TO_YCC, -128, 0);
  for (let channel = 0; channel < image.channels; channel++) {
    const plane = channelOf(planes, channel);
    const saved = channel > 0 && subsampled
      ? expandCells(quantized(cellMeans(plane, 2), chroma), 2, width, height)
      : quantized(plane, channel > 0 ? chroma : luma);
    setChannel(planes, channel, saved);
  }
  return crop(mixed(planes, FROM_YCC, 0, 128), { ...image, left: shift[0], top: shift[1] });
}
