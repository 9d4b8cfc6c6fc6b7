import type { Image } from "../../../engine/arrays.ts";
import { customaryWhite } from "../../formats/images/raster.ts";
import type { Picture } from "../../formats/types.ts";

/** A picture that is nowhere darker than this share of white would vanish on white. */
const PALE = 0.85;

/** The picture on a white page, or on a black one if it is all pale. What transparency hides does not count. */
export function asSeen({ image, alpha, storage }: Picture): Image {
  if (!alpha || alpha.data.every((opacity) => opacity >= 255)) return image;
  const opacityAt = (at: number): number => alpha.data[Math.floor(at / image.channels)] / 255;
  const onBlack = image.data.map((value, at) => value * opacityAt(at));
  const white = storage.samples.startsWith("float") ? customaryWhite(onBlack) : 255;
  const onWhite = onBlack.map((value, at) => value + white * (1 - opacityAt(at)));
  const isPale = image.data.every((value, at) => value >= PALE * white || opacityAt(at) < 0.1);
  return { ...image, data: isPale ? onBlack : onWhite };
}
