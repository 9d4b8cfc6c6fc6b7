import { scene } from "../support/scenes.js";
import { png, side } from "../support/uploads.js";

export const examples = [
  { task: "preview", method: "auto", input: (scale = 1) => png(scene(side(16, scale), side(16, scale))) },
];
