import { scene, withNoise } from "../support/scenes.js";
import { png, side, zip } from "../support/uploads.js";

const noisy = (channels) => (scale) => png(withNoise(scene(side(40, scale), side(40, scale), channels), 20));
const model = {
  method: "conv-sparse",
  options: { iterations: 1 },
  input: async (scale) => zip({ "a.png": await png(scene(side(48, scale), side(48, scale))) }),
};

export const examples = [
  { task: "denoise", method: "auto", input: noisy(3) },
  { task: "denoise", method: "unet", input: noisy(1), model: { ...model, method: "unet" } },
  { task: "denoise", method: "conv-sparse", input: noisy(1), model },
  { task: "denoise", method: "group-lowrank", input: noisy(1) },
];
