import { z } from "zod";
import { inpaint, inpaintWithTexture, withRinging } from "../../../engine/inverse/mod.ts";
import { defineMethod, type Method } from "../method.ts";
import { fillHoles, MASK_INPUT } from "./damage.ts";
import { grow } from "./mask.ts";

export const autoInpaint: Method = defineMethod({
  task: "inpaint",
  name: "auto",
  summary:
    "Fills scattered pixels, scratches, text and holes, continuing edges, patterns and texture. The one to use for photos.",
  inputs: ["image", "stack"],
  sideInputs: MASK_INPUT,
  options: z.strictObject({
    grow,
    fill: z.enum(["auto", "smooth", "texture"]).default("auto").describe(
      "texture copies the picture's own into wide holes, and smooth invents nothing. auto is smooth for measurements.",
    ),
  }),
  run: (call) =>
    fillHoles(call, async (image, holes, progress, known) => {
      const { missing, found } = withRinging({ image, missing: holes.missing }, known.jpegStep);
      const { fill } = call.options;
      const filled = fill === "texture" || fill === "auto" && !known.isMeasurement
        ? await inpaintWithTexture(image, missing, { alpha: known.alpha, progress })
        : { image: await inpaint(image, missing, { progress }), fill: "smooth" };
      return { ...filled, missing, found };
    }),
});
