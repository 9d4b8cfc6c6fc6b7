/** Any size from the whole scales that a method has: it enlarges past the size, and is then reduced to it. */
import { z } from "zod";
import type { Image } from "../../../engine/arrays.ts";
import { resize } from "../../../engine/coding/resample.ts";
import { type Progress, stage } from "../../../engine/progress.ts";
import { Refusal } from "../../../engine/refusal.ts";
import { quote } from "../../formats/refusals.ts";
import type { Picture } from "../../formats/types.ts";
import type { Call } from "../method.ts";
import { numeric, whole } from "../options.ts";
import type { Restored } from "../restore-pictures.ts";

export interface SizeOptions {
  scale?: number;
  width?: number;
  height?: number;
}

type WholeScale = 2 | 3 | 4;

/** Only the first pass sees the upload's own noise and compression. */
export type Enlarge<Scale extends number = WholeScale> = (
  picture: Picture,
  scale: Scale,
  progress: Progress,
  isFirst: boolean,
) => Promise<Restored>;

const MOST_SCALE = 8;

export const sizeOptions = {
  scale: numeric(z.number().gt(1).max(MOST_SCALE)).optional().describe(
    "How many times to enlarge, fractions too: 2, or as many as the model was trained for.",
  ),
  width: whole(1, 1_000_000).optional().describe("In place of scale: the result's width. It keeps its proportions."),
  height: whole(1, 1_000_000).optional().describe("The result's height. With width as well, it fits inside both."),
};

/** `what` reads like "Enlarging photo.png 3 times". */
export function requireOutputFits({ limits }: Call<unknown>, pixels: number, what: string): void {
  if (pixels <= limits.outputPixels) return;
  throw new Refusal("limit", `${what} would make ${pixels} pixels; the limit is ${limits.outputPixels}.`);
}

function scaleFor({ name, image }: Picture, { scale, width, height }: SizeOptions, fallback: number): number {
  if (width === undefined && height === undefined) return scale ?? fallback;
  if (scale !== undefined) throw new Refusal("option", "Give either scale, or width and height; received both.");
  const fitting = Math.min((width ?? Infinity) / image.width, (height ?? Infinity) / image.height);
  if (fitting <= MOST_SCALE) return fitting;
  throw new Refusal(
    "option",
    `width and height may enlarge up to ${MOST_SCALE} times; ${quote(name)} of ${image.width}×${image.height} ` +
      `would need ${fitting.toFixed(1)}.`,
  );
}

function passesFor(scale: number, only?: number): number[] {
  if (scale <= 1) return [];
  if (only) return [only, ...passesFor(scale / only, only)];
  return scale <= 4 ? [Math.ceil(scale)] : [Math.ceil(scale / 2), 2];
}

/** `only` is the one scale that a stored model has. */
export async function enlargeToSize<Scale extends number = WholeScale>(
  call: Call<SizeOptions>,
  picture: Picture,
  progress: Progress,
  enlarge: Enlarge<Scale | WholeScale>,
  only?: Scale,
): Promise<Restored> {
  const { name, image: { width, height } } = picture;
  const scale = scaleFor(picture, call.options, only ?? 2);
  const passes = passesFor(scale, only) as (Scale | WholeScale)[];
  const reached = passes.reduce((all, pass) => all * pass, 1);
  const what = `Enlarging ${quote(name)} of ${width}×${height} by ${reached}`;
  requireOutputFits(call, width * height * reached ** 2, reached === scale ? what : `${what}, before reducing it,`);
  if (passes.length === 0) {
    call.warn(`${quote(name)} is ${width}×${height} already, so it was only fitted to the size.`);
  }

  let large = picture;
  let found: Restored["found"];
  for (const [index, pass] of passes.entries()) {
    // The work follows the pixels, so the last pass has most of it.
    const done = (large.image.width / width / reached) ** 2;
    const result = await enlarge(large, pass, stage(progress, index === 0 ? 0 : done, done * pass ** 2), index === 0);
    large = result.picture;
    found ??= result.found;
  }
  const fitted = (image: Image): Image =>
    reached === scale ? image : resize(image, Math.round(width * scale) || 1, Math.round(height * scale) || 1);
  const alpha = large.alpha && fitted(large.alpha);
  alpha?.data.forEach((opacity, pixel, data) => data[pixel] = Math.min(255, Math.max(0, opacity)));
  return { picture: { ...picture, image: fitted(large.image), alpha }, found: { ...found, scale } };
}
