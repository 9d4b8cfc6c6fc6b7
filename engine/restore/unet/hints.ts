/** The denoisers are told the damage, in four channels beside each square's pixels. */
import type { Image } from "../../arrays.ts";
import { BLOCK, centredBlocks } from "../../nets/blocks.ts";
import { SCALES } from "../../noise/bands.ts";
import { sigmaOfLevels } from "../../noise/model.ts";

/** What a denoiser is told, in the image's units. */
export interface Hints {
  /** The noise's deviation in each band, as it was before any compression. */
  levels: number[];
  /** As `stepOfTable` gives it, or 0 for a picture that was not compressed. */
  jpegStep: number;
}

/** A denoiser's input. `gains` multiplies the noise, with one value for each square. */
export function hintedBlocks(image: Image, { levels, jpegStep }: Hints, gains?: Float32Array, factor = 1): Image {
  const first = BLOCK ** 2 * image.channels;
  const blocks = centredBlocks(image, BLOCK, first + 4, factor);
  const brightness = sigmaOfLevels(levels.slice(0, SCALES));
  const colour = sigmaOfLevels(levels.slice(-SCALES));
  const { data } = blocks;
  for (let square = 0, at = first; at < data.length; square++, at += blocks.channels) {
    const gain = gains ? factor * gains[square] : factor;
    data[at] = gain * brightness;
    data[at + 1] = gain * levels[0];
    data[at + 2] = gain * colour;
    data[at + 3] = factor * jpegStep / 4;
  }
  return blocks;
}
