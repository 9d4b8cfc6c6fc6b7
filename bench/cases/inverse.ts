import { blurredPart, marked, maskImage, scratched } from "../../test/support/damage.js";
import { scene, withNoise } from "../../test/support/scenes.js";
import { npy, png, side } from "../../test/support/uploads.js";
import type { Case } from "../types.ts";

const picture = (base: number, channels: number) => (scale: number) =>
  png(withNoise(scene(side(base, scale), side(base, scale), channels), 3));

function scratches(scale: number) {
  const size = { width: side(320, scale), height: side(320, scale) };
  return png(maskImage(size, scratched(size)));
}

/** A disc whose diameter is a fifth of the picture's side. */
function wideHole(scale: number) {
  const width = side(512, scale);
  const size = { width, height: width };
  return png(
    maskImage(size, marked(size, (x: number, y: number) => Math.hypot(x - width / 2, y - width / 2) < width / 10)),
  );
}

function volume(scale: number) {
  const across = side(96, scale);
  return npy([32, across, across], withNoise(scene(across, 32 * across), 3).data);
}

function ball() {
  const distance = (at: number) => Math.hypot(at % 9 - 4, Math.floor(at / 9) % 9 - 4, Math.floor(at / 81) - 4);
  return npy([9, 9, 9], new Float32Array(729).map((_, at) => Math.exp(-(distance(at) ** 2) / 4)));
}

function shaken(scale: number) {
  const slant = { rows: 11, columns: 11, data: new Float64Array(121).map((_, index) => index % 12 ? 0 : 1 / 11) };
  return png(withNoise(blurredPart(scene(side(320, scale), side(320, scale), 3), slant).blurred, 1));
}

export const cases: Case[] = [
  { name: "inpaint scratches", task: "inpaint", method: "auto", input: picture(320, 3), side: { mask: scratches } },
  { name: "inpaint a wide hole", task: "inpaint", method: "auto", input: picture(512, 3), side: { mask: wideHole } },
  { name: "deblur", task: "deblur", method: "auto", options: { gaussian: 1.6 }, input: picture(320, 3) },
  { name: "deblur, too wide", task: "deblur", method: "auto", options: { gaussian: 4 }, input: picture(320, 1) },
  { name: "deblur a volume", task: "deblur", method: "auto", input: volume, side: { kernel: ball } },
  { name: "deblur without a kernel", task: "deblur", method: "auto", input: shaken },
  { name: "cartoon and texture", task: "factorize", method: "cartoon-texture", input: picture(128, 1) },
];
