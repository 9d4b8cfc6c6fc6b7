import { marked, maskImage, scratched } from "../../test/support/damage.js";
import { scene, withNoise } from "../../test/support/scenes.js";
import { png, side } from "../../test/support/uploads.js";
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

export const cases: Case[] = [
  { name: "inpaint scratches", task: "inpaint", method: "auto", input: picture(320, 3), side: { mask: scratches } },
  { name: "inpaint a wide hole", task: "inpaint", method: "auto", input: picture(512, 3), side: { mask: wideHole } },
  { name: "deblur", task: "deblur", method: "auto", options: { gaussian: 1.6 }, input: picture(320, 3) },
  { name: "cartoon and texture", task: "factorize", method: "cartoon-texture", input: picture(128, 1) },
];
