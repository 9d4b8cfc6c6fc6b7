import { z } from "zod";
import type { Image } from "../../../engine/arrays.ts";
import { lumaOf } from "../../../engine/coding/channels.ts";
import { randomPart } from "../../../engine/coding/sample-patches.ts";
import { Random } from "../../../engine/linalg/random.ts";
import { stage } from "../../../engine/progress.ts";
import {
  anchoredToArrays,
  DEFAULT_PATCHES,
  requireTrainable,
  type Scale,
  trainAnchored,
} from "../../../engine/restore/mod.ts";
import { defineMethod, type Method } from "../method.ts";
import { seed, whole } from "../options.ts";
import { PAPERS } from "../papers.ts";

/** Of all the images together, which bounds the memory however many are sent. */
const MOST_PIXELS = 64e6;
const MOST_IMAGES = 2000;

export const anchoredTrain: Method = defineMethod({
  task: "train",
  name: "anchored",
  summary: "Super-resolution for your kind of image, from sharp examples with no labels. It reduces them itself.",
  paper: PAPERS.anchored,
  inputs: ["image", "stack"],
  options: z.strictObject({
    scale: whole(2, 4).default(2).describe("How many times the model enlarges."),
    patches: whole(10_000, 20_000_000).default(DEFAULT_PATCHES).describe(
      "How many patches to learn from, and at most four for each pixel sent. Time grows with it.",
    ),
    seed,
  }),
  async run({ options, input, progress }) {
    const files = await input.pictures();
    const random = new Random(options.seed);
    const scale = options.scale as Scale;
    const chosen = random.sample(files.length, MOST_IMAGES).sort();
    const photos: Image[] = [];
    const side = Math.floor(Math.sqrt(MOST_PIXELS / chosen.length));
    for (const index of chosen) {
      const { name, image } = await files[index].read();
      requireTrainable(image, scale, `"${name}"`);
      const part = { width: Math.min(image.width, side), height: Math.min(image.height, side) };
      photos.push(lumaOf(randomPart(image, part, random)));
      progress(0.05 * photos.length / chosen.length);
    }
    const model = await trainAnchored(photos, { ...options, scale, progress: stage(progress, 0.05, 1) });
    return {
      model: { method: "anchored", options, metrics: { images: photos.length }, tensors: anchoredToArrays(model) },
    };
  },
});
