/** Decodes HEIC with libheif in WebAssembly: the libvips that comes with sharp reads its header, but has no HEVC. */
import { createRequire } from "node:module";
import type { Metadata } from "sharp";
import { type Reading, requirePixels } from "../limits.ts";
import { damaged } from "../refusals.ts";
import type { Picture } from "../types.ts";
import type { EncodedImage } from "./libvips.ts";
import { type Raster, takeChannels } from "./raster.ts";

interface Failure {
  code?: unknown;
  message?: string;
}

interface Decoded extends Failure {
  channels: { width: number; height: number; stride: number; data: Uint8Array }[];
}

/** The part of libheif's interface that is used here. */
interface Libheif {
  heif_error_Ok: unknown;
  heif_colorspace_RGB: unknown;
  heif_chroma_interleaved_RGB: unknown;
  heif_chroma_interleaved_RGBA: unknown;
  heif_context_alloc(): unknown;
  heif_context_read_from_memory(context: unknown, bytes: Uint8Array): Failure;
  heif_js_context_get_primary_image_handle(context: unknown): Failure;
  heif_js_decode_image2(handle: unknown, colourspace: unknown, chroma: unknown): Decoded | Promise<Decoded>;
}

/** The main picture, upright, in 8 bits. */
export async function decodeHeic(
  { name, format, bytes }: EncodedImage,
  header: Metadata,
  reading: Reading,
): Promise<Picture> {
  requirePixels(name, header.width, header.height, reading);
  const raster = await mainRaster(bytes, header.hasAlpha).catch((error) =>
    Promise.reject(damaged(name, "HEIC", error))
  );
  const alpha = header.hasAlpha ? takeChannels(raster, 3, 1) : undefined;
  return {
    name,
    image: takeChannels(raster, 0, 3),
    alpha,
    storage: { format, samples: "uint8", iccProfile: header.icc },
  };
}

async function mainRaster(bytes: Uint8Array, hasAlpha: boolean): Promise<Raster> {
  // An instance for each photo, since its heap never shrinks. Standard output belongs to the compute process's pipe.
  const quiet = { print: () => {}, printErr: () => {} };
  const heif: Libheif = createRequire(import.meta.url)("libheif-js/libheif-wasm/libheif-bundle.js")(quiet);
  const checked = <Result extends Failure>(result: Result): Result => {
    if (result.code === undefined || result.code === heif.heif_error_Ok) return result;
    throw new Error(result.message);
  };
  const context = heif.heif_context_alloc();
  checked(heif.heif_context_read_from_memory(context, bytes));
  const handle = checked(heif.heif_js_context_get_primary_image_handle(context));
  const chroma = hasAlpha ? heif.heif_chroma_interleaved_RGBA : heif.heif_chroma_interleaved_RGB;
  const decoded = checked(await heif.heif_js_decode_image2(handle, heif.heif_colorspace_RGB, chroma));
  const [{ width, height, stride, data }] = decoded.channels;
  const channels = hasAlpha ? 4 : 3;
  const line = width * channels;
  const samples = new Uint8Array(line * height);
  for (let y = 0; y < height; y++) samples.set(data.subarray(y * stride, y * stride + line), y * line);
  return { width, height, channels, samples };
}
