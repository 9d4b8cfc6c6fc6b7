/** Reads a kernel from any form that people save one in. */
import type { Image } from "../../../engine/arrays.ts";
import { brightnessOf } from "../../../engine/coding/channels.ts";
import type { Kernel } from "../../../engine/inverse/mod.ts";
import { meanOf } from "../../../engine/linalg/statistics.ts";
import { Refusal } from "../../../engine/refusal.ts";
import type { Input, Picture, Warn } from "../../formats/types.ts";

/** An `.npy` array of three axes comes as one picture. Its last axis is taken for columns if it is too long for colours. */
export function isUnnamedVolume({ image, storage }: Picture): boolean {
  return storage.format === "npy" && image.channels > 4;
}

function planeOf({ image, alpha }: Picture): Image {
  const gray = brightnessOf(image);
  if (!alpha) return gray;
  const shown = gray.data.map((value, pixel) => value * alpha.data[pixel]);
  // Black strokes on a transparent ground are all in the alpha.
  return { ...gray, data: shown.some((value) => value !== 0) ? shown : alpha.data };
}

export async function readKernel(input: Input): Promise<Kernel> {
  if (await input.kind() === "table") return (await input.matrix()).matrix;
  const pictures = await Array.fromAsync(await input.pictures(), (file) => file.read());
  if (pictures.length === 1 && pictures[0].storage.format === "npy") {
    const { width, height, channels, data } = pictures[0].image;
    const isVolume = isUnnamedVolume(pictures[0]) || (channels > 1 && width === channels);
    if (isVolume) return { depth: height, rows: width, columns: channels, data };
  }
  const planes = pictures.map(planeOf), [{ width, height }] = planes;
  if (planes.some((plane) => plane.width !== width || plane.height !== height)) {
    throw new Refusal("content", `The slices of kernel must all have one size; the first is ${width}×${height}.`);
  }
  const data = new Float32Array(planes.length * width * height);
  planes.forEach((plane, z) => data.set(plane.data, z * width * height));
  return { depth: planes.length, rows: height, columns: width, data };
}

/** For flat pictures, a kernel of three axes gives its sharpest slice. */
export function inFocus({ depth = 1, rows, columns, data }: Kernel, warn: Warn): Kernel {
  if (depth === 1) return { rows, columns, data };
  const slices = Array.from({ length: depth }, (_, z) => data.subarray(z * rows * columns, (z + 1) * rows * columns));
  const contrasts = slices.map((slice) => meanOf(slice.map((value) => value ** 2)) - meanOf(slice) ** 2);
  const sharpest = Math.max(contrasts.indexOf(Math.max(...contrasts)), 0);
  warn(
    `kernel has three axes, and only its slice in focus (${sharpest + 1} of ${depth}) was used. ` +
      "To deconvolve a volume, send a z-stack with method=auto, and axes=zyx if its file does not name them.",
  );
  return { rows, columns, data: slices[sharpest] };
}
