/** What is wrong with a picture. Each fault is looked for in what remains once the faults before it are taken out. */
import type { Image } from "../../arrays.ts";
import { looksClipped } from "../../noise/clipping.ts";
import { type Estimate, estimateNoise, photonLawOf } from "../../noise/estimate.ts";
import { type NoiseModel, whiteNoise } from "../../noise/model.ts";
import { anscombe } from "../../noise/photons.ts";
import { withBlankHidden, withoutHiddenColours } from "../transparency.ts";
import { ditherSigma } from "./dither.ts";
import { findImpulses, type Impulses, withoutImpulses } from "./impulses.ts";
import { stepInPixels } from "./jpeg.ts";
import { grayScaleOf, sampleOf } from "../../coding/gray-scale.ts";
import { findStripes, type Stripes, withoutStripes } from "./stripes.ts";

const FINDINGS = ["white", "correlated", "photon", "scan", "jpeg", "impulses", "stripes", "blur", "wear"] as const;
export type Finding = (typeof FINDINGS)[number];

/** What the caller or the file says. */
export interface Known {
  /** The deviation of white noise, in the image's units. Left out, the noise's kind and strength are estimated. */
  sigma?: number;
  /** A JPEG's quantization step for its slowest cosines: 12 at quality 50. The pixels may show a coarser one. */
  jpegStep?: number;
  /** From 0 to 255. What lies under full transparency is no part of the picture. */
  alpha?: Image;
  /** Three channels are measurements, and not red, green and blue. */
  hasBands?: boolean;
  /** The file holds a palette of colours, as a GIF does. */
  hasPalette?: boolean;
  /** The values are an instrument's readings, and no picture for the eye, so nothing may be invented in them. */
  isMeasurement?: boolean;
}

/** Of one gray or RGB picture. It is plain data, and holds all that the repair needs. */
export interface Diagnosis extends Estimate {
  /** As in `Known`, or 0 where compression did no harm. */
  jpegStep: number;
  impulses?: Impulses;
  stripes: Stripes[];
  /** Whether the noise was cut off at black and white. */
  isClipped: boolean;
  /** Whether `noise` stands for the dithering of a palette. */
  isDithered?: boolean;
  /** From 0 to 1: the share of the result that comes from the network for pictures of unknown past. */
  wear?: number;
}

/** The names of what was found in any of the diagnoses, for the report. */
export function findingsOf(...diagnoses: Diagnosis[]): Finding[] {
  const found = diagnoses.flatMap(({ noise, jpegStep, impulses, stripes, isDithered, wear }) => [
    noise.sigma > 0 && !isDithered && (noise.photons ? "photon" : noise.correlated ? "correlated" : "white"),
    noise.scan && "scan",
    jpegStep > 0 && "jpeg",
    impulses && "impulses",
    stripes.length > 0 && "stripes",
    (isDithered || wear) && "wear",
  ]);
  return FINDINGS.filter((finding) => found.includes(finding));
}

/** For a task that leaves the noise in, or deals with it itself. */
export function withoutNoise(diagnosis: Diagnosis): Diagnosis {
  return {
    ...diagnosis,
    noise: { sigma: 0, levels: diagnosis.noise.levels.map(() => 0), correlated: false },
    isDithered: false,
  };
}

/** A finer step, as from quality 95 up, loses no more than rounding to 8 bits does. */
const FINEST_STEP = 1.4;

/** The step of any compression that did harm, or 0. A JPEG that was saved again keeps its first, coarser steps. */
export function findJpegStep(image: Image, told = 0): number {
  const step = Math.max(told, grayScaleOf(image).isEightBit ? stepInPixels(image) : 0);
  return step < FINEST_STEP ? 0 : step;
}

/** Noise below the rounding error of float32 cannot be removed. */
function isNegligible({ sigma }: NoiseModel, image: Image): boolean {
  const sample = sampleOf(image);
  return !(sigma > 1e-7 * Math.max(-sample[0], sample.at(-1)!));
}

/** In deviations. A detector's response to one photon varies, so the bound is wider than Poisson's law asks. */
const MOST_PHOTON_HEIGHT = 6;

/** In a dim scan a single photon stands out as a hot pixel does, but it is light, and must stay. */
function beyondPhotons(image: Image, candidates: Impulses): Impulses | undefined {
  const law = photonLawOf(image, looksClipped(image));
  if (!law) return candidates;
  const impulses = [...candidates].filter(([index, around]) =>
    Math.abs(anscombe(image.data[index], law) - anscombe(around, law)) > MOST_PHOTON_HEIGHT
  );
  return impulses.length > 0 ? new Map(impulses) : undefined;
}

/** The faults of single pixels and lines, which would mislead an estimate of the noise, and the image without them. */
export function findDefects(
  given: Image,
  scale = grayScaleOf(given),
): Pick<Diagnosis, "impulses" | "stripes"> & { mended: Image } {
  const candidates = findImpulses(given, scale);
  const impulses = candidates && beyondPhotons(given, candidates);
  const spotless = withoutImpulses(given, impulses);
  const stripes = findStripes(spotless, scale);
  return { impulses, stripes, mended: withoutStripes(spotless, stripes) };
}

/** `given` is gray or RGB, in any units. With a `sigma` of 0, the caller says that nothing is wrong. */
export async function diagnose(given: Image, known: Known): Promise<Diagnosis> {
  const { sigma, jpegStep: told = 0, alpha } = known;
  const none = whiteNoise(0, given.channels);
  if (sigma === 0) return { jpegStep: 0, stripes: [], noise: none, isClipped: false };
  const isClipped = looksClipped(given);
  const jpegStep = findJpegStep(given, told);
  const scale = grayScaleOf(given);
  const { impulses, stripes, mended } = findDefects(alpha ? withoutHiddenColours(given, alpha) : given, scale);

  const visible = alpha ? withBlankHidden(mended, alpha) : mended;
  const { noise: measured, roughness } = sigma === undefined
    ? await estimateNoise(visible, scale.isEightBit ? scale : grayScaleOf(mended), jpegStep || told, isClipped)
    : { noise: whiteNoise(sigma, given.channels) };
  // A few grays may as well be a few photons, so for gray the file must say that it has a palette.
  const mayBeDithered = scale.isEightBit && !known.isMeasurement && (given.channels === 3 || known.hasPalette);
  const dither = mayBeDithered && sigma === undefined && !measured.photons ? ditherSigma(given) : 0;
  if (dither > measured.sigma) {
    return { jpegStep: 0, stripes: [], noise: whiteNoise(dither, given.channels), isClipped: false, isDithered: true };
  }
  const noise = isNegligible(measured, mended) ? none : measured;
  // Zero is a valid photon count, so it is no sign of clipping.
  const isCounted = noise.photons || (isClipped && sigma !== undefined && photonLawOf(mended, isClipped));
  return { jpegStep, impulses, stripes, noise, roughness, isClipped: isClipped && !isCounted };
}
