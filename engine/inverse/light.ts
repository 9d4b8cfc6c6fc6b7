/** Where light departs from a blur plus even noise: it comes in photons, in points on a dark sky, or past white. */
import type { Image, Matrix } from "../arrays.ts";
import { brightnessOf } from "../coding/channels.ts";
import { sampleOf, WHITE } from "../coding/gray-scale.ts";
import { meanOf } from "../linalg/statistics.ts";
import type { PhotonLaw } from "../noise/model.ts";
import type { Progress } from "../progress.ts";
import { richardsonLucy, spreadsLight } from "./richardson-lucy.ts";

/** Points of light stand above the sky by more than this many times the range of most other values. */
const LEAST_CONTRAST = 30;
/** The darkest pixels still have this share of the mean variance, from the sensor and from the repair. */
const LEAST_VARIANCE = 0.2;
const MOST_UNDER_WHITE = 10;

/**
 * Deconvolves points of light, such as stars or beads, and gives nothing for any other image. The denoiser knows photos,
 * and would leave dark rings around a point that is far brighter than its ground.
 */
export async function sharpenedPoints(image: Image, kernel: Matrix, progress?: Progress): Promise<Image | undefined> {
  const sample = sampleOf(image), at = (share: number): number => sample[Math.floor(share * sample.length)];
  const brightest = image.data.reduce((most, value) => Math.max(most, value), -Infinity);
  const sky = at(0.01), range = at(0.8) - sky;
  if (!(brightest - at(0.5) > LEAST_CONTRAST * range) || !spreadsLight(kernel)) return undefined;
  const sharp = await richardsonLucy(image, { kernel, floor: sky, isPoints: true }, progress);
  // The result never falls under the sky, which would erase a dark mark. So what is too dark to be noise stays as sent.
  return {
    ...sharp,
    data: sharp.data.map((value, index) => image.data[index] < sky - 2 * range ? image.data[index] : value),
  };
}

/** Each pixel's variance over the mean one. `clean` is the blurred picture without its noise. */
export function photonVariances(clean: Image, { zero }: PhotonLaw): Image {
  const gray = brightnessOf(clean), mean = meanOf(gray.data) - zero;
  return { ...gray, data: gray.data.map((value) => mean > 0 ? Math.max((value - zero) / mean, LEAST_VARIANCE) : 1) };
}

/** In place: no count is under zero, and each channel has the light of `given`. */
export function keepLight(sharp: Image, given: Image, zero = 0): Image {
  const { channels, data } = sharp;
  const darkest = given.data.reduce((least, value) => Math.min(least, value), Infinity);
  // A fitted law's zero lies under the true one by the sensor's own noise.
  const floor = Math.min(Math.max(zero, 0), darkest);
  for (let channel = 0; channel < channels; channel++) {
    let wanted = 0, found = 0;
    for (let index = channel; index < data.length; index += channels) {
      wanted += given.data[index] - floor;
      found += data[index] = Math.max(data[index] - floor, 0);
    }
    for (let index = channel; index < data.length; index += channels) {
      data[index] = floor + data[index] * wanted / (found || 1);
    }
  }
  return sharp;
}

/**
 * A clipped highlight has edges that no blur could have made, and dividing by the blur would spread them as rings. So
 * the light past white is estimated, and what the blur spread of it is taken out of `repaired`.
 */
export async function unclipped(given: Image, repaired: Image, kernel: Matrix, sigma: number): Promise<Image> {
  const isClipped = given.data.includes(WHITE) && given.data.every((value) => value >= 0 && value <= WHITE);
  if (!isClipped || !spreadsLight(kernel)) return repaired;
  // Noise and compression leave some clipped samples a little under white.
  const white = WHITE - Math.min(Math.max(2 * sigma, 0.5), MOST_UNDER_WHITE);
  // In a picture that is mostly white, the white is paper or a backdrop, and looking for light past it only blurs the rest.
  const isPaper = meanOf(sampleOf(given).map((value) => Number(value >= white))) > 0.5;
  return isPaper ? repaired : await richardsonLucy(repaired, { kernel, floor: 0, white });
}
