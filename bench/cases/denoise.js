import { scene, withNoise } from "../../test/support/scenes.js";
import { png, side } from "../../test/support/uploads.js";

const noisy = (base, channels) => (scale) => png(withNoise(scene(side(base, scale), side(base, scale), channels), 25));

export const cases = [
  { name: "auto, 1024² gray", task: "denoise", method: "auto", input: noisy(1024, 1) },
  { name: "auto, 1024² colour", task: "denoise", method: "auto", input: noisy(1024, 3) },
  {
    name: "quality=best, 512² gray",
    task: "denoise",
    method: "auto",
    options: { quality: "best" },
    input: noisy(512, 1),
  },
];
