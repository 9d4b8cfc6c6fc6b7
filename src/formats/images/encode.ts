/** From a picture to a file, as near to how it came as the format allows. */
import { Buffer } from "node:buffer";
import sharp from "sharp";
import { Refusal } from "../../../engine/refusal.ts";
import { PICTURE_FORMATS, type PictureFormat } from "../negotiate.ts";
import { encodeNpy } from "../npy.ts";
import { requireFiniteResult } from "../refusals.ts";
import type { Picture } from "../types.ts";
import { pictureOrder, reordered } from "./array.ts";
import { opaqueOf } from "./libvips.ts";
import { encodePng } from "./png.ts";
import { interleave, type Raster } from "./raster.ts";
import { encodeTiff } from "./tiff.ts";

const LONGEST_SIDE: Partial<Record<PictureFormat, number>> = { jpeg: 65_500, webp: 16_383, avif: 16_384 };
const JPEG_SEGMENT_BYTES = 65_519;

/** The format that the picture came in, or PNG where that one cannot be written or cannot hold it. */
export function ownFormat(picture: Picture): PictureFormat {
  const format = PICTURE_FORMATS.find((candidate) => candidate === picture.storage.format);
  return format && !whyUnfit(picture, format) && !(format === "jpeg" && picture.alpha) ? format : "png";
}

/** Why a format cannot hold the picture, if it cannot. */
export function whyUnfit({ image: { width, height, channels } }: Picture, format: PictureFormat): string | undefined {
  if (format !== "npy" && channels > 4) return `holds at most 4 channels; the image has ${channels}`;
  const longest = LONGEST_SIDE[format] ?? Infinity;
  if (Math.max(width, height) > longest) {
    return `holds at most ${longest} pixels a side; the image is ${width}×${height}`;
  }
}

export async function encodePicture(picture: Picture, format = ownFormat(picture)): Promise<Uint8Array> {
  const { image, storage } = picture;
  const unfit = whyUnfit(picture, format);
  if (unfit) throw new Refusal("option", `format=${format} ${unfit}.`);
  requireFiniteResult(picture.name, image.data);
  const profile = profileFor(picture, format);

  if (format === "npy") {
    const { width, height, channels, samples } = interleave(picture, "float32", 1, 255);
    const letters = storage.arrayAxes?.replace(/[tz]/g, "") ?? (channels > 1 ? "yxc" : "yx");
    const shape = [height, width, channels].slice(0, letters.length);
    return Buffer.concat(
      encodeNpy(reordered({ shape, data: samples as Float32Array }, pictureOrder(letters), letters)),
    );
  }
  if (format === "tiff" && storage.samples === "float32") {
    return encodeTiff(interleave(picture, storage.integers ?? "float32", 1, opaqueOf(storage)), profile);
  }
  const white = whiteOf(picture);
  const isDeep = (storage.samples === "uint16" || white > 255) && format !== "jpeg" && format !== "webp";
  const top = isDeep ? 65_535 : 255;
  const raster = interleave(picture, isDeep ? "uint16" : "uint8", top / white, top);
  if (format === "png") return encodePng(raster, profile);
  if (format === "tiff") return encodeTiff(raster, profile);
  if (format === "jpeg") return withJpegProfile(await compress(raster, format), profile);
  return await compress(raster, format, profile, storage.format === "webp" && !storage.compression);
}

/** A profile describes either gray or RGB, and only JPEG tolerates the other kind. WebP and AVIF are always RGB. */
function profileFor({ image, storage: { iccProfile } }: Picture, format: PictureFormat): Uint8Array | undefined {
  if (!iccProfile || format === "jpeg") return iccProfile;
  const space = String.fromCharCode(...iccProfile.subarray(16, 20));
  if (image.channels >= 3) return space === "RGB " ? iccProfile : undefined;
  return space === "GRAY" && (format === "png" || format === "tiff") ? iccProfile : undefined;
}

/** The profile goes into numbered APP2 segments, after the start marker and the JFIF segment if there is one. */
function withJpegProfile(jpeg: Uint8Array, profile?: Uint8Array): Uint8Array {
  const count = Math.ceil((profile?.length ?? 0) / JPEG_SEGMENT_BYTES);
  if (!profile || count > 255) return jpeg;
  const segments = Array.from({ length: count }, (_, index) => {
    const part = profile.subarray(index * JPEG_SEGMENT_BYTES, (index + 1) * JPEG_SEGMENT_BYTES);
    const length = part.length + 16;
    return [Uint8Array.of(0xff, 0xe2, length >> 8, length, ...Buffer.from("ICC_PROFILE\0"), index + 1, count), part];
  });
  const start = jpeg[3] === 0xe0 ? 4 + (jpeg[4] << 8 | jpeg[5]) : 2;
  return Buffer.concat([jpeg.subarray(0, start), ...segments.flat(), jpeg.subarray(start)]);
}

/** Floats do not say which value is white. Noise overshoots it, so up to twice a customary white still counts as that. */
function whiteOf({ image, storage }: Picture): number {
  if (storage.samples !== "float32") return 255;
  if (storage.integers) return storage.integers.endsWith("int8") ? 255 : 65_535;
  const peak = image.data.reduce((highest, value) => Math.max(highest, value), 0);
  return [1, 255, 65_535].find((white) => peak <= 2 * white) ?? peak;
}

/** At qualities where the encoder's error stays well below what denoising leaves. */
function compress(
  raster: Raster,
  format: "jpeg" | "webp" | "avif",
  profile?: Uint8Array,
  lossless = false,
): Promise<Uint8Array> {
  const { width, height, channels, samples } = raster;
  const isDeep = samples.BYTES_PER_ELEMENT === 2;
  // sharp keeps a profile only if it came in a file, so the pixels travel to it in a plain TIFF.
  const pipeline = profile
    ? sharp(encodeTiff(raster, profile), { limitInputPixels: false }).keepIccProfile()
    : sharp(samples, { limitInputPixels: false, raw: { width, height, channels: channels as 1 | 2 | 3 | 4 } });
  if (format === "webp") {
    return pipeline.webp({ quality: 98, lossless, exact: true, effort: lossless ? 0 : 1 }).toBuffer();
  }
  if (format === "avif") {
    pipeline.toColourspace(isDeep ? "rgb16" : "srgb");
    return pipeline.avif({ quality: 90, effort: 1, chromaSubsampling: "4:4:4", bitdepth: isDeep ? 12 : 8 }).toBuffer();
  }
  pipeline.flatten({ background: "white" }).toColourspace(channels < 3 ? "b-w" : "srgb");
  return pipeline.jpeg({ quality: 96, chromaSubsampling: "4:4:4", optimiseCoding: false }).toBuffer();
}
