/** Files to send, made in code. */
import { Buffer } from "node:buffer";
import { encodePicture } from "../../src/formats/images/encode.ts";
import { encodeTiff } from "../../src/formats/images/tiff/write.ts";
import { encodeNpy } from "../../src/formats/npy.ts";
import { zipOf } from "./formats.js";

/** The side of a square with `scale` times the area of one of side `base`. */
export const side = (base, scale) => Math.round(base * Math.sqrt(scale));

const encoded = (format) => (image) => encodePicture({ name: "image", image, storage: { format, samples: "uint8" } });

export const png = encoded("png");
export const jpeg = encoded("jpeg");

export const npy = (shape, data) =>
  Buffer.concat(encodeNpy({ shape, data: Array.isArray(data) ? Float32Array.from(data) : data }));

/** The files may be promises. */
export async function zip(files) {
  return await zipOf(
    Object.fromEntries(await Promise.all(Object.entries(files).map(async ([name, file]) => [name, await file]))),
  );
}

/** NaN and undefined become empty cells. */
export function csv(rows) {
  const cell = (value) =>
    typeof value === "string" && /[",\n]/.test(value)
      ? `"${value.replaceAll('"', '""')}"`
      : Number.isNaN(value)
      ? ""
      : value;
  return rows.map((row) => `${Array.from(row, cell).join(",")}\n`).join("");
}

/** One raster or several, with further fields by their tags. */
export function tiff(rasters, fields = {}) {
  const tagged = new Map(Object.entries(fields).map(([tag, field]) => [Number(tag), field]));
  return encodeTiff([rasters].flat().map((raster) => ({ raster, fields: tagged })));
}
