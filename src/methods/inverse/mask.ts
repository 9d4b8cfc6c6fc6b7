/** Which pixels a request calls missing: those that are NaN, and those of its `mask` or else the transparent ones. */
import type { Image } from "../../../engine/arrays.ts";
import { fillSmoothly, type Holed } from "../../../engine/inverse/holes.ts";
import { Refusal } from "../../../engine/refusal.ts";
import type { Input, Picture } from "../../formats/types.ts";
import type { Call } from "../method.ts";

export interface Mask {
  width: number;
  height: number;
  missing: Uint8Array;
}

const OPAQUE = 255;

function marked({ width, height, channels, data }: Image, above: number): Uint8Array {
  const missing = new Uint8Array(width * height);
  for (let index = 0; index < data.length; index++) {
    if (Math.abs(data[index]) > above) missing[Math.floor(index / channels)] = 1;
  }
  return missing;
}

export async function readMask(input: Input, warn: Call<unknown>["warn"]): Promise<Mask> {
  if (await input.kind() === "table") {
    const { rows: height, columns: width, data } = (await input.matrix()).matrix;
    return { width, height, missing: marked({ width, height, channels: 1, data: new Float32Array(data) }, 0) };
  }
  const { image, alpha, storage: { compression } } = await input.picture(), { width, height } = image;
  // Compression leaves ripples around every stroke, which are not meant as part of it.
  const missing = marked(image, compression ? image.data.reduce((most, value) => Math.max(most, value)) / 4 : 0);
  const painted = alpha && marked(alpha, 0);
  if (!painted?.includes(0)) return { width, height, missing };
  const visible = missing.map((lost, pixel) => lost & painted[pixel]);
  if (visible.includes(1)) return { width, height, missing: visible };
  warn("mask is black on a transparent ground, so its painted pixels were taken as the missing ones.");
  return { width, height, missing: painted };
}

/** The mask's pixels, if it fits the picture. */
export function missingIn({ name, image }: Picture, { width, height, missing }: Mask): Uint8Array {
  if (width === image.width && height === image.height) return missing;
  throw new Refusal(
    "content",
    `mask must have the size of the image: ${name} is ${image.width}×${image.height}, and mask is ${width}×${height}.`,
  );
}

/** `holes` and the pixels with a channel that is NaN, and the image with 0 for each NaN. */
function withGaps(image: Image, holes: Uint8Array): Holed {
  const { channels, data } = image;
  if (!data.includes(NaN)) return { image, missing: holes };
  const missing = holes.slice();
  data.forEach((value, index) => missing[Math.floor(index / channels)] ||= Number(Number.isNaN(value)));
  return { image: { ...image, data: data.map((value) => value || 0) }, missing };
}

/** A picture's image with its holes, and the alpha that it has once they are filled. */
export function holesOf(picture: Picture, mask: Mask | undefined): Holed & { alpha?: Image } {
  const { name, image: { width, height }, alpha } = picture;
  if (mask) {
    const { image, missing } = withGaps(picture.image, missingIn(picture, mask));
    const fillsAlpha = alpha && missing.includes(0);
    return { image, missing, alpha: fillsAlpha ? fillSmoothly({ image: alpha, missing }).image : alpha };
  }
  const transparent = alpha ? marked(alpha, OPAQUE / 2).map((shown) => 1 - shown) : new Uint8Array(width * height);
  const { image, missing } = withGaps(picture.image, transparent);
  if (!missing.includes(1)) {
    throw new Refusal(
      "option",
      `inpaint needs the file mask, or an image with transparent or NaN pixels; ${name} has none.`,
    );
  }
  if (!missing.includes(0)) {
    throw new Refusal(
      "content",
      `${name} is ${alpha ? "transparent" : "NaN"} all over, so as a mask it covers every pixel.`,
    );
  }
  return { image, missing, alpha: alpha && { ...alpha, data: new Float32Array(missing.length).fill(OPAQUE) } };
}
