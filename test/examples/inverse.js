import { marked, maskImage, scratched } from "../support/damage.js";
import { scene, withNoise } from "../support/scenes.js";
import { png, side } from "../support/uploads.js";

const picture = (scale) => withNoise(scene(side(24, scale), side(24, scale)), 5);
const input = (scale) => png(picture(scale));
const mask = (scale) => png(maskImage(picture(scale), scratched(picture(scale))));
const wider = (scale) => withNoise(scene(side(48, scale), side(48, scale)), 5);
const wideHole = (scale) =>
  png(maskImage(wider(scale), marked(wider(scale), (x, y) => Math.hypot(x - 16, y - 16) < 11)));
const brief = { max_iterations: 20 };

export const examples = [
  { task: "inpaint", method: "auto", input, side: { mask } },
  { task: "inpaint", method: "auto", input: (scale) => png(wider(scale)), side: { mask: wideHole } },
  // Less noise takes more steps, so an estimate would blur the comparison of sizes.
  { task: "deblur", method: "auto", options: { gaussian: 0.7, sigma: 5 }, input },
  ...["tgv", "cartoon-texture"].flatMap((method) => [
    { task: "denoise", method, options: brief, input },
    { task: "inpaint", method, options: brief, input, side: { mask } },
    { task: "deblur", method, options: { ...brief, gaussian: 0.7 }, input },
  ]),
  { task: "factorize", method: "cartoon-texture", options: brief, input },
];
