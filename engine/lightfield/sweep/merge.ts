/**
 * Averages the groups of warped views. Where a group differs from a trusted image by more than noise explains, it sees
 * something else there, an occluder or a highlight, and counts for less.
 */
import { blankImage, type Image } from "../../arrays.ts";
import { smoothed } from "../../coding/local-mean.ts";
import { OWN, SECTORS } from "../kernels/sweep.ts";

/** Errors of alignment are alike in neighbouring groups, and so do not average out as noise does. */
const BIAS_WEIGHT = 12;

/** A mean of views, and at each pixel how many views' worth of noise reduction it has. */
export interface Mean {
  image: Image;
  counts: Float32Array;
}

function mergeToward(trusted: Mean, groups: Mean[], variance: number): Mean {
  const { width, height, channels, data: reference } = trusted.image;
  const pixels = width * height;
  const image = blankImage(width, height, channels);
  const { data: sums } = image;
  const squares = blankImage(width, height, 1);
  const totals = new Float32Array(pixels);
  const noise = new Float32Array(pixels);
  for (const { image: { data }, counts } of groups) {
    for (let pixel = 0, index = 0; pixel < pixels; pixel++) {
      let sum = 0;
      for (let channel = 0; channel < channels; channel++, index++) sum += (data[index] - reference[index]) ** 2;
      squares.data[pixel] = sum / (channels * variance);
    }
    const distances = smoothed(squares).data;
    for (let pixel = 0, index = 0; pixel < pixels; pixel++) {
      const own = 1 / counts[pixel];
      const bias = Math.max(distances[pixel] - own - 1 / trusted.counts[pixel], 0);
      const weight = 1 / (own + BIAS_WEIGHT * bias);
      totals[pixel] += weight;
      noise[pixel] += weight * weight * own;
      for (let channel = 0; channel < channels; channel++, index++) sums[index] += weight * data[index];
    }
  }
  for (let pixel = 0, index = 0; pixel < pixels; pixel++) {
    for (let channel = 0; channel < channels; channel++) sums[index++] /= totals[pixel];
  }
  return { image, counts: totals.map((total, pixel) => total * total / noise[pixel]) };
}

/** Value by value, among the groups that saw the pixel. A point is seldom hidden from more than half of them. */
function medianImage(groups: Mean[]): Mean {
  const { width, height, channels } = groups[0].image;
  const image = blankImage(width, height, channels);
  const sorted = new Float32Array(groups.length);
  for (let index = 0; index < image.data.length; index++) {
    const pixel = Math.floor(index / channels);
    const isSeen = groups.some(({ counts }) => counts[pixel] > 0.5);
    let count = 0;
    for (const { image: { data }, counts } of groups) {
      if (isSeen && counts[pixel] <= 0.5) continue;
      let place = count++;
      for (; place > 0 && sorted[place - 1] > data[index]; place--) sorted[place] = sorted[place - 1];
      sorted[place] = data[index];
    }
    image.data[index] = (sorted[(count - 1) >> 1] + sorted[count >> 1]) / 2;
  }
  return { image, counts: new Float32Array(width * height).fill(groups.length) };
}

/** `variance` is that of one view's noise, or of any other error that should be averaged away. */
export function mergeGroups(groups: Map<number, Mean>, variance: number): Mean {
  const own = groups.get(OWN);
  const all = [...groups.values()];
  if (!own) return mergeToward(medianImage(all), all, variance);
  const near = [...groups].filter(([group]) => group < SECTORS).map(([, mean]) => mean);
  // The near views are seldom occluded, and their mean is a less noisy judge of the far ones than the target alone.
  return mergeToward(mergeToward(own, [own, ...near], variance), all, variance);
}
