/** Noise is described by its strength in a few bands: four scales of Haar detail, for brightness and for colour. */
import { blankImage, type Image } from "../arrays.ts";
import { cosines } from "../coding/cosines.ts";
import { splitRows } from "../linalg/rows.ts";

export const SCALES = 4;

/** Rows of an orthonormal change from RGB to brightness and two colour differences. It keeps white noise white. */
export const OPPONENT: readonly Float64Array[] = splitRows(cosines(3));

/** The scales of brightness from fine to coarse, and then, for RGB, those of colour. */
export function bandCount(channels: number): number {
  return channels === 3 ? 2 * SCALES : SCALES;
}

/** White noise has its deviation in every band. */
export function whiteLevels(sigma: number, channels: number): number[] {
  return new Array<number>(bandCount(channels)).fill(sigma);
}

/** The levels of a gray picture's noise once it is saved as RGB, where all of it lies in the brightness. */
export function grayLevelsAsColour(levels: number[]): number[] {
  return [...levels.map((level) => Math.sqrt(3) * level), ...levels.map(() => 0)];
}

function mixChannels(image: Image, weight: (to: number, from: number) => number): Image {
  if (image.channels !== 3) return image;
  const source = image.data, data = new Float32Array(source.length);
  for (let to = 0; to < 3; to++) {
    const first = weight(to, 0), second = weight(to, 1), third = weight(to, 2);
    for (let at = 0; at < data.length; at += 3) {
      data[at + to] = first * source[at] + second * source[at + 1] + third * source[at + 2];
    }
  }
  return { ...image, data };
}

function toOpponent(image: Image): Image {
  return mixChannels(image, (to, from) => OPPONENT[to][from]);
}

export function fromOpponent(image: Image): Image {
  return mixChannels(image, (to, from) => OPPONENT[from][to]);
}

/** One orthonormal Haar step. `energies` has each channel's mean square of the details. */
function haarStep({ width, height, channels, data }: Image): { coarse: Image; energies: Float64Array } {
  const coarse = blankImage(width >> 1, height >> 1, channels), energies = new Float64Array(channels);
  const line = width * channels;
  for (let y = 0, to = 0; y < coarse.height; y++) {
    for (let x = 0; x < coarse.width; x++) {
      for (let channel = 0, from = 2 * (y * line + x * channels); channel < channels; channel++, from++, to++) {
        const a = data[from], b = data[from + channels], c = data[from + line], d = data[from + line + channels];
        coarse.data[to] = (a + b + c + d) / 2;
        energies[channel] += ((a - b + c - d) ** 2 + (a + b - c - d) ** 2 + (a - b - c + d) ** 2) / 12;
      }
    }
  }
  return { coarse, energies: energies.map((sum) => sum / (coarse.width * coarse.height)) };
}

/** The deviation in each band of an image that holds noise alone. */
export function bandLevels(noise: Image): number[] {
  const { channels } = noise, variances = whiteLevels(0, channels);
  let remaining = toOpponent(noise);
  for (let scale = 0; scale < SCALES; scale++) {
    const { coarse, energies } = haarStep(remaining);
    variances[scale] = energies[0];
    if (channels === 3) variances[SCALES + scale] = (energies[1] + energies[2]) / 2;
    remaining = coarse;
  }
  return variances.map(Math.sqrt);
}
