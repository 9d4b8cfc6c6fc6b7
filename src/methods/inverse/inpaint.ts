import { z } from "zod";
import { inpaint, withRinging } from "../../../engine/inverse/mod.ts";
import { defineMethod, type Method } from "../method.ts";
import { fillHoles, MASK_INPUT } from "./damage.ts";

export const autoInpaint: Method = defineMethod({
  task: "inpaint",
  name: "auto",
  summary:
    "Fills scattered pixels, scratches, text and holes, continuing edges and patterns. The one to use for photos.",
  inputs: ["image", "stack"],
  sideInputs: MASK_INPUT,
  options: z.strictObject({}),
  run: (call) =>
    fillHoles(call, async (image, holes, progress, known) => {
      const { missing, found } = withRinging({ image, missing: holes.missing }, known.jpegStep);
      return { image: await inpaint(image, missing, { progress }), found };
    }),
});
