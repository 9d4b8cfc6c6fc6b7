/** Guards against a network's own errors, which matter where the noise is very faint or very strong. */
import { blankImage, type Image } from "../arrays.ts";
import { cellMeans, expandCells, localMean } from "../coding/local-mean.ts";
import { gaussianFilter, resize } from "../coding/resample.ts";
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

/** In pixels. If the wider Gaussian blur is the better denoiser, the noise has drowned all fine detail. */
const BLURS = { narrow: 1.4, wide: 2 };
/** Structure that the blur loses is kept if it has this share of the noise's variance, five times what the blur leaves. */
const SURE_STRUCTURE = 0.1;

/**
 * Where white noise drowns all fine detail, a network that knows photos draws fibres through it. A blur cannot, and errs
 * little more there, so `denoised` is then moved half way to it, in place. Stein's estimate compares the two blurs.
 */
export function restrainFibres(denoised: Image, noisy: Image, variance: number): Image {
  const [narrow, wide] = [BLURS.narrow, BLURS.wide].map((deviation) => {
    const image = resize(noisy, noisy.width, noisy.height, gaussianFilter(deviation));
    const removed = noisy.data.reduce((sum, value, at) => sum + (value - image.data[at]) ** 2, 0) / noisy.data.length;
    return { image, risk: removed + variance / (Math.PI * deviation ** 2) };
  });
  if (wide.risk >= narrow.risk) return denoised;
  const gaps = wide.image.data.map((value, at) => value - denoised.data[at]);
  const energies = localMean({ ...denoised, data: gaps.map((gap) => gap * gap / variance) }, 2).data;
  gaps.forEach((gap, at) => denoised.data[at] += gap / (2 + 2 * (energies[at] / SURE_STRUCTURE) ** 2));
  return denoised;
}
