/** Which pixels a request calls missing: those that are NaN, and those of its `mask` or else the transparent ones. */
import { blankImage, type Image } from "../../../engine/arrays.ts";
import { sampleOf } from "../../../engine/coding/gray-scale.ts";
import { fillSmoothly, type Holed, wideHoles, widened } from "../../../engine/inverse/mod.ts";
import { Refusal } from "../../../engine/refusal.ts";
import { GAP } from "../../formats/images/gaps.ts";
import type { Gaps, Input, Picture, Warn } from "../../formats/types.ts";
import { whole } from "../options.ts";

export interface Mask {
  width: number;
  height: number;
  missing: Uint8Array;
}

export const grow = whole(0, 256).default(0).describe(
  "Widens the mask by so many pixels, to cover an object's soft rim or shadow.",
);

const OPAQUE = 255;
/** With more different values, a mask is the photo itself, in which the holes were erased. */
const MOST_PAINTS = 32;

function marked({ width, height, channels, data }: Image, above: number): Uint8Array {
  const missing = new Uint8Array(width * height);
  for (let index = 0; index < data.length; index++) {
    if (Math.abs(data[index]) > above) missing[Math.floor(index / channels)] = 1;
  }
  return missing;
}

function grown(mask: Mask, pixels: number): Mask {
  if (pixels === 0 || !mask.missing.includes(0)) return mask;
  const missing = widened(mask.missing, mask, pixels);
  if (missing.includes(0)) return { ...mask, missing };
  throw new Refusal("option", `grow=${pixels} widens the mask over every pixel, which leaves nothing to fill it from.`);
}

export async function readMask(input: Input, warn: Warn, grow: number): Promise<Mask> {
  const mask = await input.kind() === "table" ? await maskOfTable(input) : maskOfPicture(await input.picture(), warn);
  const { width, height, missing } = mask;
  const share = shareOf(missing);
  // Most of the pixels may well be lost at random, but hardly in one piece.
  if (share > 0.95 || share > 0.5 && wideHoles({ image: blankImage(width, height, 0), missing })) {
    warn(
      `mask marks ${
        Math.floor(100 * share)
      }% of the image as missing. It must be black except on what is to be filled: ` +
        "it may be inverted, or be the photo itself.",
    );
  }
  return grown(mask, grow);
}

function shareOf(marks: Uint8Array): number {
  return marks.reduce((sum, mark) => sum + mark, 0) / marks.length;
}

async function maskOfTable(input: Input): Promise<Mask> {
  const { rows: height, columns: width, data } = (await input.matrix()).matrix;
  return { width, height, missing: marked({ width, height, channels: 1, data: new Float32Array(data) }, 0) };
}

function maskOfPicture({ image, alpha, storage }: Picture, warn: Warn): Mask {
  const { width, height } = image;
  const bright = marked(image, image.data.reduce((most, value) => Math.max(most, value)) / 4);
  // Compression leaves ripples around every stroke, which are not meant as part of it.
  const missing = storage.compression ? bright : marked(image, 0);
  const painted = alpha && marked(alpha, 0);
  if (!painted?.includes(0)) {
    if (shareOf(missing) > 2 * shareOf(bright)) {
      warn("Most of what mask marks is nearly black, as in a blurred or once compressed mask. All but 0 was filled.");
    }
    return { width, height, missing };
  }
  const visible = missing.map((lost, pixel) => lost & painted[pixel]);
  const isPhoto = shareOf(visible) > 0.5 && new Set(sampleOf(image)).size > MOST_PAINTS;
  if (visible.includes(1) && !isPhoto) return { width, height, missing: visible };
  if (isPhoto || shareOf(painted) > 0.9) {
    warn(
      `mask is ${isPhoto ? "a photo" : "black"} with transparent holes, so the holes were taken as the missing pixels.`,
    );
    return { width, height, missing: painted.map((isPainted) => 1 - isPainted) };
  }
  warn("mask is black on a transparent ground, so its painted pixels were taken as the missing ones.");
  return { width, height, missing: painted };
}

/** The mask's pixels, if it fits the picture. */
export function missingIn({ name, image }: Picture, { width, height, missing }: Mask): Uint8Array {
  if (width === image.width && height === image.height) return missing;
  const isTurned = width === image.height && height === image.width;
  throw new Refusal(
    "content",
    `mask must have the size of the image: ${name} is ${image.width}×${image.height}, and mask is ${width}×${height}.` +
      (isTurned ? " Draw it on the upright photo, after its EXIF orientation." : ""),
  );
}

/** Pixels that a file declares to have no data stay so, unless the mask covers them. NaN is filled anywhere. */
function gapsOutside({ gaps }: Picture, marks: Uint8Array): Gaps | undefined {
  const isKept = (kind: number, index: number): boolean =>
    kind === GAP.noData && !marks[Math.floor(index / gaps!.channels)];
  return gaps && { ...gaps, kinds: gaps.kinds?.map((kind, index) => isKept(kind, index) ? kind : GAP.none) };
}

/** `holes` and the pixels with a channel that is NaN, and the image with 0 for each NaN. */
function withGaps(image: Image, holes: Uint8Array): Holed {
  const { channels, data } = image;
  if (!data.includes(NaN)) return { image, missing: holes };
  const missing = holes.slice();
  data.forEach((value, index) => missing[Math.floor(index / channels)] ||= Number(Number.isNaN(value)));
  return { image: { ...image, data: data.map((value) => value || 0) }, missing };
}

/**
 * A picture's image with its holes, and the alpha and the gaps that it has once they are filled. `grow` widens the holes
 * that are found without a mask.
 */
export function holesOf(
  picture: Picture,
  mask: Mask | undefined,
  grow: number,
): Holed & Pick<Picture, "alpha" | "gaps"> {
  const { name, image: { width, height }, alpha } = picture;
  if (mask) {
    const { image, missing } = withGaps(picture.image, missingIn(picture, mask));
    const fillsAlpha = alpha && missing.includes(0);
    const gaps = gapsOutside(picture, mask.missing);
    return { image, missing, gaps, alpha: fillsAlpha ? fillSmoothly({ image: alpha, missing }).image : alpha };
  }
  const transparent = alpha ? marked(alpha, OPAQUE / 2).map((shown) => 1 - shown) : new Uint8Array(width * height);
  const { image, missing } = withGaps(picture.image, transparent);
  if (!missing.includes(1)) {
    throw new Refusal(
      "option",
      `inpaint needs the file mask, or an image with transparent, no-data or NaN pixels; ${name} has none.`,
    );
  }
  if (!missing.includes(0)) {
    throw new Refusal(
      "content",
      `${name} is ${alpha ? "transparent" : "NaN"} all over, so as a mask it covers every pixel.`,
    );
  }
  const gaps = picture.gaps && { ...picture.gaps, kinds: undefined };
  const opaque = alpha && { ...alpha, data: new Float32Array(missing.length).fill(OPAQUE) };
  return { image, missing: grown({ width, height, missing }, grow).missing, gaps, alpha: opaque };
}
