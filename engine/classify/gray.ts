import type { Image } from "../arrays.ts";
import { lumaOf } from "../coding/channels.ts";

/** An image, or a function that loads it, so that a large set need not be in memory at once. It may be called twice. */
export type ImageSource = Image | (() => Promise<Image>);

export async function readGray(source: ImageSource): Promise<Image> {
  return lumaOf(typeof source === "function" ? await source() : source);
}
