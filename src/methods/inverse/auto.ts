import { z } from "zod";
import { deblur, inpaint, withRinging } from "../../../engine/inverse/mod.ts";
import { defineMethod, type Method } from "../method.ts";
import { PAPERS } from "../papers.ts";
import { blurOptions, fillHoles, KERNEL_INPUT, MASK_INPUT, undoBlur } from "./damage.ts";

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

export const autoDeblur: Method = defineMethod({
  task: "deblur",
  name: "auto",
  summary: "Undoes a known blur, with the default denoiser as its prior. The one to use for photos.",
  paper: PAPERS.plugAndPlay,
  inputs: ["image", "stack"],
  sideInputs: KERNEL_INPUT,
  options: z.strictObject(blurOptions),
  run: (call) =>
    undoBlur(
      call,
      (image, { kernel }, progress, known) => deblur(image, kernel, { ...known, sigma: call.options.sigma, progress }),
    ),
});
