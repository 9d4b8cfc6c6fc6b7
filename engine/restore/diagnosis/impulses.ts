/**
 * Hot and dead pixels, and salt and pepper. An impulse stands far outside the range of its neighbours, which a thin line
 * does not, and leaves them as they were, which a star or a glint does not.
 */
import type { Image } from "../../arrays.ts";
import { mirror } from "../../coding/tiles.ts";
import { Random } from "../../linalg/random.ts";
import { meanOf, medianOf, quantile } from "../../linalg/statistics.ts";
import { type GrayScale, sampleOf } from "../../coding/gray-scale.ts";

/** An impulse must pass all three heights: in deviations of the noise, in gray levels, and in its neighbours' spread. */
const LEAST_HEIGHT = { deviations: 7, levels: 40, spreads: 3 };
/** A real point of light, blurred by half a pixel or more, raises its nearest neighbours by over this share of its height. */
const FLANK = 0.1;
/** Fewer candidates than this are left alone, since clean photos have a lone glint here and there. */
const FEWEST = { count: 8, share: 6e-5 };
/** A picture with fewer distinct values may be a count of photons, where a lone bright pixel is no fault. */
const FEWEST_VALUES = 24;
const PAIRS = 1024;

/** Steps across and down. */
const NEAREST = [[-1, 0], [1, 0], [0, -1], [0, 1]];
const AROUND = [...NEAREST, [-1, -1], [1, -1], [-1, 1], [1, 1]];
const BEYOND = AROUND.map((step) => step.map((length) => 2 * length));

/** The indices of a sample's neighbours in its channel. At the edge, those on the other side stand in. */
function neighbours({ width, height, channels }: Image, index: number, steps: number[][]): number[] {
  const pixel = Math.floor(index / channels);
  const x = pixel % width;
  const y = (pixel - x) / width;
  const moved = (place: number, step: number, length: number): number =>
    mirror(place + step < 0 || place + step >= length ? place - step : place + step, length) - place;
  return steps.map(([across, down]) => index + (moved(y, down, height) * width + moved(x, across, width)) * channels);
}

function sortedAt(image: Image, index: number, steps: number[][]): number[] {
  return neighbours(image, index, steps).map((at) => image.data[at]).sort((left, right) => left - right);
}

function middleOf(sorted: number[]): number {
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The first index from `index` on whose sample differs by `least` from the one before it in its channel, or has none. */
function nextStep(data: Float32Array, index: number, channels: number, least: number): number {
  if (index < channels) return index;
  while (index < data.length && Math.abs(data[index] - data[index - channels]) < least) index++;
  return index;
}

/** The samples that stand above or below both their neighbours in the row, and both in the column. */
function peaks({ width, channels, data }: Image, least: number): number[] {
  const line = width * channels;
  const found: number[] = [];
  const others = [channels, -line, line];
  for (let index = 0; index < data.length; index = nextStep(data, index + 1, channels, least)) {
    const across = data[index] - data[index < channels ? index + channels : index - channels];
    if (Math.abs(across) < least) continue;
    let beaten = 0;
    while (beaten < others.length && !(Math.sign(across) * (data[index] - data[index + others[beaten]]) < least)) {
      beaten++;
    }
    if (beaten === others.length) found.push(index);
  }
  return found;
}

function hasFlank(image: Image, index: number): boolean {
  const ground = middleOf(sortedAt(image, index, BEYOND));
  return (middleOf(sortedAt(image, index, NEAREST)) - ground) / (image.data[index] - ground) > FLANK;
}

function isLone(image: Image, index: number, least: number): boolean {
  const around = sortedAt(image, index, AROUND);
  const value = image.data[index];
  const height = Math.max(value - around[7], around[0] - value);
  return height > Math.max(least, LEAST_HEIGHT.spreads * (around[6] - around[1])) && !hasFlank(image, index);
}

/** A sensor's faults are spread evenly over the picture, which tells them from a dotted line or from full stops. */
function areScattered({ width, height, channels }: Image, indices: number[]): boolean {
  const pixels = indices.map((index) => Math.floor(index / channels));
  const cells = new Set(
    pixels.map((at) => Math.floor(at / width / height * 4) * 4 + Math.floor(at % width / width * 4)),
  );
  const lines = [new Set(pixels.map((at) => at % width)), new Set(pixels.map((at) => Math.floor(at / width)))];
  const byChance = (places: number): number => places * (1 - Math.exp(-indices.length / places));
  return cells.size > 0.7 * byChance(16) && lines[0].size > 0.7 * byChance(width) &&
    lines[1].size > 0.7 * byChance(height);
}

/** When impulses all have one value, such as white, that value gives away the faint and the touching ones too. */
function stuckAt(image: Image, value: number, loneShare: number, least: number, deviation: number): number[] {
  const { data } = image;
  const away = Array.from(new Random(0).sample(data.length, PAIRS))
    .filter((index) => Math.abs(middleOf(sortedAt(image, index, BEYOND)) - value) > least);
  const density = loneShare < 0.003 ? loneShare : meanOf(away.map((index) => Number(data[index] === value)));
  // A pixel with more neighbours of this value than chance would give belongs to a line or an area.
  const mostAlike = density < 0.006 ? 1 : density < 0.06 ? 4 : 6;
  const stuck: number[] = [];
  for (let index = data.indexOf(value); index >= 0; index = data.indexOf(value, index + 1)) {
    if (mostAlike === 1 && data[index - image.channels] === value && data[index + image.channels] === value) continue;
    const around = sortedAt(image, index, AROUND);
    if (around.filter((other) => other === value).length > mostAlike) continue;
    const distance = Math.abs(middleOf(around.filter((other) => other !== value)) - value);
    const isStar = (): boolean => mostAlike === 1 && hasFlank(image, index) && !isStepEdge(image, index);
    if (distance > 2.5 * deviation && !isStar()) stuck.push(index);
  }
  return stuck;
}

/** An edge raises a pixel's neighbours as a star does, but the ground around it is uneven, and a star's is level. */
function isStepEdge(image: Image, index: number): boolean {
  const beyond = sortedAt(image, index, BEYOND);
  return beyond[7] - beyond[0] > FLANK * Math.abs(image.data[index] - middleOf(beyond));
}

/** For the index of each impulse, the value to put in its place. */
export type Impulses = Map<number, number>;

/** Each impulse gets the median of its nearest neighbours that are not impulses themselves. */
function replacements(image: Image, indices: Set<number>): Impulses {
  const impulses: Impulses = new Map();
  for (const index of indices) {
    for (const steps of [NEAREST, AROUND, BEYOND]) {
      const sound = neighbours(image, index, steps).filter((at) => !indices.has(at)).map((at) => image.data[at]);
      if (sound.length > 0) impulses.set(index, middleOf(sound.sort((left, right) => left - right)));
      if (sound.length > 1) break;
    }
  }
  return impulses;
}

export function withoutImpulses(image: Image, impulses?: Impulses): Image {
  if (!impulses) return image;
  const data = image.data.slice();
  for (const [index, value] of impulses) data[index] = value;
  return { ...image, data };
}

export function findImpulses(image: Image, { level }: GrayScale): Impulses | undefined {
  const { width, height, channels, data } = image;
  if (Math.min(width, height) < 8) return undefined;
  const picks = Array.from(new Random(0).sample(data.length - channels, PAIRS));
  const nearSteps = picks.map((index) => Math.abs(data[index] - data[index + channels]));
  // Dense impulses would inflate the median step, so a lower quantile is used. Under noise it is 0.64 deviations.
  const deviation = quantile(Float64Array.from(nearSteps).sort(), 0.35) / 0.64;
  const least = Math.max(LEAST_HEIGHT.deviations * deviation, LEAST_HEIGHT.levels * level);
  const lone = least > 0 ? peaks(image, least).filter((index) => isLone(image, index, least)) : [];
  if (lone.length < Math.max(FEWEST.count, FEWEST.share * data.length) || !areScattered(image, lone)) return undefined;

  const sample = sampleOf(image);
  const distinct = new Set(sample).size;
  const low = lone.reduce((end, index) => Math.min(end, data[index]), sample[0]);
  const high = lone.reduce((end, index) => Math.max(end, data[index]), sample.at(-1)!);
  // A picture of only black and white, with many lone pixels, is dithered.
  if (distinct === 2 && sample[0] === low && sample.at(-1) === high && lone.length > data.length / 100) {
    return undefined;
  }
  const countAt = (value: number): number => lone.filter((index) => data[index] === value).length;
  const common = [low, high].filter((end) => countAt(end) > lone.length / (distinct < FEWEST_VALUES ? 3 : 8));
  const stuck = common.flatMap((value) => stuckAt(image, value, countAt(value) / data.length, least, deviation));
  // On an empty ground, such as a night sky, points of varied brightness are the subject and must stay.
  const farSteps = picks.map((index, pick) => Math.abs(data[index] - data[picks.at(pick - 1)!]));
  const isPicture = distinct >= FEWEST_VALUES && 1.5 * medianOf(nearSteps) < medianOf(farSteps);
  const impulses = new Set([...stuck, ...(isPicture ? lone.filter((index) => !common.includes(data[index])) : [])]);
  return impulses.size > 0 ? replacements(image, impulses) : undefined;
}
