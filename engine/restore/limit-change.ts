/** Guards against a network's own errors, which matter where the noise is faint. */
import { blankImage, type Image } from "../arrays.ts";
import { cellMeans, expandCells } from "../coding/local-mean.ts";
import { dot } from "../linalg/dense.ts";

/** The change's energy in a cell, over the noise's, that chance does not explain. */
const SUSPECT_ENERGY = 2;

/**
 * Where the noise is far weaker than the contrast, a network's own error exceeds it. No more can be noise than sigma
 * allows, so such a change is scaled down, in place, as a Wiener filter would. It is in units of sigma.
 */
export function limitChange({ width, height, channels, data }: Image, cell: number, gains?: Image): void {
  const squares = blankImage(width, height, 1);
  for (let pixel = 0, index = 0; index < data.length; pixel++) {
    let sum = 0;
    for (let channel = 0; channel < channels; channel++, index++) sum += data[index] * data[index];
    squares.data[pixel] = sum / channels;
  }
  const energies = cellMeans(squares, cell);
  const cellGains = gains && cellMeans(gains, cell * gains.width / width).data;
  const shares = energies.data.map((energy, at) =>
    Math.min((SUSPECT_ENERGY * (cellGains?.[at] ?? 1) ** 2 / energy) ** 2, 1)
  );
  if (shares.every((share) => share === 1)) return;
  const kept = expandCells({ ...energies, data: shares }, cell, width, height).data;
  for (let pixel = 0, index = 0; index < data.length; pixel++) {
    for (let channel = 0; channel < channels; channel++) data[index++] *= kept[pixel];
  }
}

/**
 * The share of a change that leaves the least error under white noise, by Stein's unbiased risk estimate. `probed` is the
 * change that was made once `probe` had been added to the image, all in units of sigma (Ramani, Blu and Unser, "Monte-Carlo
 * SURE: a black-box optimization of regularization parameters for general denoising algorithms", 2008).
 */
export function helpfulShare(change: Image, probed: Image, probe: Image): number {
  const removed = (dot(change.data, probe.data) - dot(probed.data, probe.data)) / dot(probe.data, probe.data);
  return Math.min(Math.max(removed * change.data.length / dot(change.data, change.data), 0), 1) || 0;
}
