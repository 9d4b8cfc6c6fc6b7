import { z } from "zod";
import { denoise } from "../../../engine/restore/denoise.ts";
import { defineMethod, type Method } from "../method.ts";
import { sigma } from "../options.ts";
import { restorePictures } from "../restore-pictures.ts";

export const autoDenoise: Method = defineMethod({
  task: "denoise",
  name: "auto",
  summary: "Finds out what the noise is, a camera's too, and removes it. The one to use for photos.",
  inputs: ["image", "stack"],
  options: z.strictObject({
    sigma,
    quality: z.enum(["fast", "best"]).default("fast").describe(
      "best adds group-lowrank, and takes about ten times as long.",
    ),
  }),
  run: (call) =>
    restorePictures(call, async (picture, progress) => {
      const { image, ...found } = await denoise(picture.image, { ...call.options, progress });
      return { picture: { ...picture, image }, found };
    }),
});
