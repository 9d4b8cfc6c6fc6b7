/** What tells a cover from a face at each pixel: brightness, grain and edges, against those that faces have there. */
import { blankImage, type Image } from "../arrays.ts";
import { withChannels } from "../coding/channels.ts";
import { localMean, smoothed } from "../coding/local-mean.ts";
import { medianOf, robustDeviation } from "../linalg/statistics.ts";
import { type Frame, fromTexture } from "./frame.ts";
import { gradients } from "./level.ts";

const MEASURES = 9;
/** Each is averaged over about three of these cells a side. */
const CELLS = [1, 3, 6];
/** Sizes below this share of the face's contrast are all alike. */
const LEAST_SIZE = 0.015;

export const CUES = MEASURES * CELLS.length;

/** The texture at a median of 0 and a robust deviation of 1, which a cover moves little. */
export function robustlyExposed(texture: Float32Array, { support }: Frame): Float32Array {
  const inside = texture.filter((_, at) => at % 5 === 0 && support[at % support.length]);
  const brightness = medianOf(inside);
  const distances = inside.map((value) => Math.abs(value - brightness));
  // Most of a face under a large plain cover has one value.
  const contrast = Math.max(robustDeviation(distances), 0.15 * Math.max(...distances)) || 1;
  return texture.map((value, at) => support[at % support.length] * (value - brightness) / contrast);
}

/** Each pixel's measures, and then the support, by which their means are divided. */
function measure(texture: Float32Array, explained: Float32Array, meanFace: Float32Array, frame: Frame): Image {
  const { width, height, support } = frame;
  const gray = (values: Float32Array): Image => withChannels(fromTexture(values, frame), 1);
  const seen = gray(texture);
  const usual = gray(meanFace);
  const fine = smoothed(seen);
  const coarse = localMean(fine, 2).data;
  const [slopes, coarseSlopes, usualSlopes] = [seen, fine, usual].map((image) => gradients(image).data);
  const measures = blankImage(width, height, MEASURES + 1);
  const { data } = measures;
  for (let pixel = 0; pixel < support.length; pixel++) {
    if (!support[pixel]) continue;
    const across = coarseSlopes[2 * pixel];
    const down = coarseSlopes[2 * pixel + 1];
    const agreement = across * usualSlopes[2 * pixel] + down * usualSlopes[2 * pixel + 1];
    let misfit = 0;
    for (let at = pixel; at < texture.length; at += support.length) misfit += Math.abs(texture[at] - explained[at]);
    const first = pixel * (MEASURES + 1);
    data[first] = seen.data[pixel] - usual.data[pixel];
    data[first + 1] = 10 * agreement / (Math.sqrt(across * across + down * down) + 0.1);
    data[first + 2] = 2 * Math.sqrt(Math.abs(data[first]));
    data[first + 3] = 3 * Math.sqrt(misfit / frame.channels);
    // A face has a few strong edges, and cloth a grain all over. The mean of a logarithm tells them apart.
    const grain = Math.abs(seen.data[pixel] - fine.data[pixel]);
    data[first + 4] = 10 * grain;
    data[first + 5] = Math.log(grain + LEAST_SIZE);
    data[first + 6] = Math.log(Math.abs(fine.data[pixel] - coarse[pixel]) + LEAST_SIZE);
    data[first + 7] = Math.log(Math.abs(slopes[2 * pixel]) + LEAST_SIZE);
    data[first + 8] = Math.log(Math.abs(slopes[2 * pixel + 1]) + LEAST_SIZE);
    data[first + MEASURES] = 1;
  }
  return measures;
}

/** pixels × CUES, for a robustly exposed texture and what the face's machine takes it for. */
export function cuesOf(
  texture: Float32Array,
  explained: Float32Array,
  meanFace: Float32Array,
  frame: Frame,
): Float32Array {
  const { support } = frame;
  const measures = measure(texture, explained, meanFace, frame);
  const cues = new Float32Array(support.length * CUES);
  CELLS.forEach((cell, scale) => {
    const { data } = localMean(measures, cell);
    for (let pixel = 0; pixel < support.length; pixel++) {
      const first = pixel * (MEASURES + 1);
      for (let kind = 0; kind < MEASURES && support[pixel]; kind++) {
        cues[pixel * CUES + scale * MEASURES + kind] = data[first + kind] / data[first + MEASURES];
      }
    }
  });
  return cues;
}
