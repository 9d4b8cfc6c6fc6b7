/** TIFF with 64-bit floats, which scientific Python writes by default and libvips does not read. */
import { decode, isMultiPage } from "tiff";
import { Refusal } from "../../../engine/refusal.ts";
import { type Reading, requirePixels } from "../limits.ts";
import { damaged } from "../refusals.ts";
import type { Picture } from "../types.ts";
import type { EncodedImage } from "./libvips.ts";
import { requireFinitePixels } from "./raster.ts";

export function isDoubleTiff({ format, bytes }: EncodedImage): boolean {
  try {
    return format === "tiff" && decode(bytes, { pages: [0], ignoreImageData: true })[0].bitsPerSample === 64;
  } catch {
    return false;
  }
}

export function decodeDoubleTiff({ name, bytes }: EncodedImage, reading: Reading): Picture {
  try {
    const [header] = decode(bytes, { pages: [0], ignoreImageData: true });
    const { width, height, components: channels, sampleFormat, planarConfiguration, predictor, orientation } = header;
    const isPlain = sampleFormat === 3 && predictor === 1 && (orientation ?? 1) === 1 &&
      (channels === 1 || channels === 3 && planarConfiguration === 1);
    if (!isPlain || isMultiPage(bytes)) {
      throw new Refusal(
        "unsupported",
        `${name} is a 64-bit TIFF that is not one plain page of gray or RGB floats. Save it with 32 bits, or as .npy.`,
      );
    }
    requirePixels(name, width, height, reading);
    const image = { width, height, channels, data: new Float32Array(decode(bytes, { pages: [0] })[0].data) };
    requireFinitePixels(name, image);
    return { name, image, storage: { format: "tiff", samples: "float32" } };
  } catch (error) {
    throw damaged(name, "TIFF", error);
  }
}
