/**
 * Photon noise has a variance that grows in step with brightness. Anscombe's transform makes it even, and its unbiased
 * inverse follows Mäkitalo and Foi, "A closed-form approximation of the exact unbiased inverse of the Anscombe
 * variance-stabilizing transformation", 2011.
 */
import type { Image } from "../arrays.ts";
import { meanOf, medianOf } from "../linalg/statistics.ts";
import { sampleOf, WHITE } from "../coding/gray-scale.ts";
import type { Knot } from "./by-brightness.ts";
import type { PhotonLaw } from "./model.ts";

const FEWEST_KNOTS = 4;
/** Below this ratio between the variances at the bright end and the dark one, the noise is as good as even. */
const LEAST_GROWTH = { stepped: 1.3, fitted: 1.7 };
/** A law fits if it gives the median knot's variance to within this share. */
const MOST_MISFIT = 0.1;

function varianceAt({ zero, gain }: PhotonLaw, { brightness }: Knot): number {
  return gain * (brightness - zero);
}

function fits(knots: Knot[], law: PhotonLaw): boolean {
  return medianOf(knots.map((knot) => Math.abs(knot.variance / varianceAt(law, knot) - 1))) < MOST_MISFIT;
}

/** A count of few photons takes few values, one gain apart. Their spacing gives the gain more exactly than a fit would. */
function lawOfSteps(image: Image): PhotonLaw {
  const values = [...new Set(sampleOf(image))];
  const steps = values.slice(1).map((value, index) => value - values[index]);
  const typical = medianOf(steps);
  return { zero: values[0], gain: meanOf(steps.filter((step) => step < 1.5 * typical)) };
}

/** The line of the median slope (Theil and Sen), which a textured knot does not move. Nothing if it is nearly level. */
function fittedLaw(knots: Knot[], leastGrowth: number): PhotonLaw | undefined {
  const half = knots.length >> 1;
  const gain = medianOf(
    knots.flatMap((dark, place) =>
      knots.slice(place + half).map((bright) =>
        (bright.variance - dark.variance) / (bright.brightness - dark.brightness)
      )
    ),
  );
  const law = { gain, zero: medianOf(knots.map(({ brightness, variance }) => brightness - variance / gain)) };
  const [least, most] = [knots[0], knots.at(-1)!].map((knot) => varianceAt(law, knot));
  return least > 0 && most > leastGrowth * least ? law : undefined;
}

export function findPhotonLaw(image: Image, knots: Knot[], isClipped: boolean): PhotonLaw | undefined {
  const isClear = (distance: number, { variance }: Knot): boolean => !isClipped || distance > 2 * Math.sqrt(variance);
  const belowWhite = knots.filter((knot) => isClear(WHITE - knot.brightness, knot));
  if (belowWhite.length < FEWEST_KNOTS) return undefined;
  const stepped = lawOfSteps(image);
  // Even noise in whole numbers may fit by chance over a narrow range of brightness.
  const isSure = fittedLaw(belowWhite, LEAST_GROWTH.stepped) ||
    varianceAt(stepped, belowWhite[0]) < 2 * stepped.gain ** 2;
  if (isSure && fits(belowWhite, stepped)) return stepped;
  const lawThrough = (some: Knot[]): PhotonLaw | undefined => {
    const law = some.length >= FEWEST_KNOTS ? fittedLaw(some, LEAST_GROWTH.fitted) : undefined;
    return law && law.zero < knots[0].brightness && fits(some, law) ? law : undefined;
  };
  // Even noise that is clipped at black grows with brightness too, but its line meets zero far below black.
  const ofAll = lawThrough(belowWhite);
  if (ofAll && ofAll.zero > -ofAll.gain / 4) return ofAll;
  return lawThrough(belowWhite.filter((knot) => isClear(knot.brightness, knot)));
}

/** Anscombe's transform, after which the noise has a deviation of 1 at every brightness. */
export function anscombe(value: number, { zero, gain }: PhotonLaw): number {
  return 2 * Math.sqrt(Math.max((value - zero) / gain + 3 / 8, 0));
}

export function stabilized(image: Image, law: PhotonLaw): Image {
  return { ...image, data: image.data.map((value) => anscombe(value, law)) };
}

/** Takes a denoised `stabilized` image back, in place. */
export function unstabilize({ data }: Image, { zero, gain }: PhotonLaw): void {
  const ofNone = Math.sqrt(1.5);
  for (let index = 0; index < data.length; index++) {
    const value = Math.max(data[index], ofNone);
    const correction = (ofNone / 4 + (5 / 8 * ofNone / value - 11 / 8) / value) / value;
    data[index] = zero + gain * (value * value / 4 - 1 / 8 + correction);
  }
}
