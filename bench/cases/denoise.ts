import { crop } from "../../engine/coding/tiles.ts";
import { stackRows } from "../../engine/linalg/rows.ts";
import { scene, withNoise } from "../../test/support/scenes.js";
import { npy, png, side } from "../../test/support/uploads.js";
import type { Case } from "../types.ts";

const noisy = (base: number, channels: number) => (scale: number) =>
  png(withNoise(scene(side(base, scale), side(base, scale), channels), 25));

/** A scene that drifts by a pixel from each plane to the next. */
function planes(count: number, width: number) {
  const wide = scene(width + count, width);
  const parts = Array.from({ length: count }, (_, left) => crop(wide, { left, top: 0, width, height: width }).data);
  return npy([count, width, width], withNoise(stackRows(parts), 25).data);
}

const together = (name: string, axes: string, input: Case["input"]): Case => ({
  name,
  task: "denoise",
  method: "auto",
  options: { axes },
  input,
});

export const cases: Case[] = [
  together("a video of 12 frames of 256²", "tyx", (scale) => planes(12 * scale, 256)),
  together("a volume of 24 slices of 128²", "zyx", (scale) => planes(24 * scale, 128)),
  together("a cube of 100 bands of 96²", "cyx", (scale) => planes(100, side(96, scale))),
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
