import { scene } from "../support/scenes.js";
import { png, side, zip } from "../support/uploads.js";

const small = (scale) => png(scene(side(24, scale), side(24, scale), 3));
const photos = (scale = 1) => zip({ "a.png": png(scene(side(24, scale), side(24, scale))) });
const model = { method: "anchored", options: { patches: 10000 }, input: photos };

export const examples = [
  { task: "super-resolve", method: "auto", input: small },
  { task: "super-resolve", method: "unet", input: small },
  { task: "super-resolve", method: "anchored", input: small, model },
];
