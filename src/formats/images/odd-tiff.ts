/** The kinds of TIFF that libvips does not read, or misreads. */
import { decode, isMultiPage, type TiffIfd } from "tiff";
import { Refusal } from "../../../engine/refusal.ts";
import { type Reading, requirePixels } from "../limits.ts";
import { damaged } from "../refusals.ts";
import type { Picture } from "../types.ts";
import type { EncodedImage } from "./libvips.ts";
import { requireFinitePixels } from "./raster.ts";

const YCBCR = 6;
const JPEG_COMPRESSIONS = [6, 7];

/** Nothing where it cannot be parsed: libvips then reads the file, or says what is wrong. */
function firstPageHeader({ format, bytes }: EncodedImage): TiffIfd | undefined {
  try {
    return format === "tiff" ? decode(bytes, { pages: [0], ignoreImageData: true })[0] : undefined;
  } catch {
    return undefined;
  }
}

/** libvips would hand on luma and chroma as if they were red, green and blue. */
export function refuseRawYCbCr(file: EncodedImage): void {
  const header = firstPageHeader(file);
  if (header?.type !== YCBCR || JPEG_COMPRESSIONS.includes(header.compression)) return;
  throw new Refusal("unsupported", `${file.name} is a TIFF in YCbCr without JPEG compression. Save it as RGB.`);
}

/** Scientific Python writes 64-bit floats by default. */
export function isDoubleTiff(file: EncodedImage): boolean {
  return firstPageHeader(file)?.bitsPerSample === 64;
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
    requireFinitePixels(name, image, reading.allowMissingPixels);
    return { name, image, storage: { format: "tiff", samples: "float32" } };
  } catch (error) {
    throw damaged(name, "TIFF", error);
  }
}
