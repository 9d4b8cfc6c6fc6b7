import type { Image } from "../../engine/arrays.ts";
import { estimateSigma } from "../../engine/noise/sigma.ts";
import { partOf, type Progress } from "../../engine/progress.ts";
import {
  type Diagnosis,
  type Known,
  stepOfTable,
  withBlankHidden,
  withoutHiddenColours,
} from "../../engine/restore/mod.ts";
import { quote } from "../formats/refusals.ts";
import type { Axis, Input, Picture, PictureFile } from "../formats/types.ts";
import type { Call, Outcome } from "./method.ts";

export interface Restored {
  picture: Picture;
  /** Values for the report, such as an estimated sigma. */
  found?: Record<string, unknown>;
}

type Restore = (picture: Picture, progress: Progress) => Promise<Restored>;

/** A 16-bit file's counts in one gray level of 255. */
export const COUNTS_PER_LEVEL = 257;
/** A given sigma that is so many times the estimate is probably in other units. */
const SUSPECT_RATIO = 5;
/** The JPEG step that undoes most of a lossy WebP's errors, for each unit of its quantizer. */
const STEP_PER_QUANTIZER = 0.15;

/** What a picture's file says about it. `axes` are those of the stack that it is in. */
export function knownOf({ alpha, storage }: Picture, axes: Axis[] = []): Known {
  const { compression, hasBands, samples, format, container } = storage;
  const isSlice = (container && format === "tiff") || axes.some(({ name }) => name === "z" || name === "c");
  const isMeasurement = samples !== "uint8" || hasBands || isSlice;
  const ofWebp = compression?.codec === "webp" ? STEP_PER_QUANTIZER * compression.quantizer : 0;
  return {
    alpha,
    hasBands,
    hasPalette: format === "gif",
    isMeasurement,
    jpegStep: compression?.codec === "jpeg" ? stepOfTable(compression.luma) : ofWebp,
  };
}

/** An engine's result as a picture and its report. The diagnoses are too large for a report, so bands give their sigmas. */
export function asRestored(given: Picture, result: { image: Image; diagnoses?: Diagnosis[] }): Restored {
  const { image, diagnoses = [], ...found } = result;
  const sigmas = diagnoses.map(({ noise }) => Number(noise.sigma.toPrecision(3)));
  return { picture: { ...given, image }, found: sigmas.length > 1 ? { ...found, sigmas } : found };
}

export function visibleImage({ image, alpha }: Picture): Image {
  return alpha ? withoutHiddenColours(image, alpha) : image;
}

/** The deviation of the white noise in what shows. */
export function sigmaOf({ image, alpha }: Picture): number {
  return estimateSigma(alpha ? withBlankHidden(image, alpha) : image);
}

/** For the report: a 16-bit file's noise in its own counts. A `sigma` that seems meant in other units gets a warning. */
function sigmaInCounts({ options, warn }: Call<unknown>, picture: Picture, used: unknown): Record<string, number> {
  const { samples } = picture.storage;
  if (samples === "uint8" || typeof used !== "number") return {};
  const counts = samples === "uint16" ? COUNTS_PER_LEVEL : 1;
  const estimate = (options as { sigma?: number }).sigma ? sigmaOf(picture) : 0;
  const short = (value: number): number => Number(value.toPrecision(3));
  if (estimate > 0 && used > SUSPECT_RATIO * estimate) {
    const unit = counts === 1
      ? "sigma is in a float image's own units"
      : `sigma runs from 0 to 255 at any bit depth, so ${used} is ${short(counts * used)} counts`;
    const inCounts = counts === 1 ? "" : `, or ${short(counts * estimate)} counts`;
    warn(`${unit}. The noise in ${quote(picture.name)} looks like sigma=${short(estimate)}${inCounts}.`);
  }
  return counts === 1 ? {} : { sigma_counts: counts * used };
}

export async function axesOf(input: Input): Promise<Axis[]> {
  return await input.kind() === "stack" ? await input.axes() : [];
}

/** The pictures of a stack, or the one picture of any other upload. */
export async function filesOf(input: Input): Promise<Pick<PictureFile, "read">[]> {
  return await input.kind() === "stack" ? await input.pictures() : [{ read: () => input.picture() }];
}

/**
 * Restores one image, or each image of a stack in turn, so that one is in memory at a time. For a stack, the report
 * has the findings of the first image, and each one's noise in `sigmas`. `iterations` and `converged` are those of an
 * image that did not converge, if there is one. Colours hidden under transparency are replaced, lest they bleed.
 */
export function restorePictures(
  call: Call<unknown>,
  restore: Restore,
  { showsHidden = false } = {},
): Promise<Outcome> {
  const input = call.input.withFilledGaps();
  return answerWith(
    call,
    async function* (): AsyncGenerator<Restoration> {
      const files = await filesOf(input);
      for (const [index, file] of files.entries()) {
        const given = await file.read();
        const picture = showsHidden ? given : { ...given, image: visibleImage(given) };
        yield { given, ...await restore(picture, partOf(call.progress, index, files.length)) };
      }
    }(),
  );
}

export interface Restoration extends Restored {
  given: Picture;
}

/** `results` has one for each picture of the input, in order. */
export async function answerWith(call: Call<unknown>, results: AsyncGenerator<Restoration>): Promise<Outcome> {
  if (await call.input.kind() !== "stack") {
    const { given, picture, found } = (await results.next()).value as Restoration;
    return { answer: { kind: "picture", picture }, report: { ...found, ...sigmaInCounts(call, given, found?.sigma) } };
  }
  const report: Record<string, unknown> = { images: (await call.input.pictures()).length };
  async function* pictures(): AsyncGenerator<Picture> {
    const sigmas: number[] = [];
    const joined: number[] = [];
    let isFirst = true;
    for await (const { given, picture, found } of results) {
      if (isFirst) Object.assign(report, found, sigmaInCounts(call, given, found?.sigma));
      else if (found?.converged === false) Object.assign(report, { iterations: found.iterations, converged: false });
      isFirst = false;
      if (Array.isArray(found?.found)) report.found = [...new Set([report.found ?? [], found.found].flat())];
      if (typeof found?.sigma === "number") sigmas.push(Number(found.sigma.toPrecision(4)));
      if (sigmas.length > 0) report.sigmas = sigmas;
      if (typeof found?.joined === "number" && joined.push(found.joined)) report.joined = joined;
      yield picture;
    }
  }
  return { answer: { kind: "pictures", pictures: pictures() }, report };
}
