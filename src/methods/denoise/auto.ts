import { z } from "zod";
import { denoise, denoiseBands } from "../../../engine/restore/mod.ts";
import { defineMethod, type Method } from "../method.ts";
import { sigma, strength } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { hasBands, knownOf, restorePictures } from "../restore-pictures.ts";
import { denoiseTogether } from "../../../engine/restore/planes/stack.ts";
import { requireColourFor, storedUnet } from "./unet-train.ts";

const options = {
  sigma,
  strength,
  quality: z.enum(["fast", "best"]).default("fast").describe(
    "best averages four runs and adds group-lowrank, and takes about ten times as long.",
  ),
};

export const autoDenoise: Method = defineMethod({
  task: "denoise",
  name: "auto",
  summary:
    "Finds noise, JPEG artefacts, hot pixels and stripes, and removes them. The one to use for photos and stacks.",
  inputs: ["image", "stack"],
  options: z.strictObject({
    ...options,
    planes: z.enum(["auto", "separate"]).default("auto").describe(
      "auto uses the neighbouring frames, slices or bands where they are alike.",
    ),
  }),
  async run(call) {
    const isJoint = call.options.planes === "auto" && call.options.sigma !== 0;
    return (isJoint && await denoiseTogether(call)) || restorePictures(call, async (picture, progress) => {
      const areBands = hasBands(picture) && call.options.sigma !== 0;
      const options = { ...call.options, ...knownOf(picture), progress };
      const { image, ...found } =
        await (areBands ? denoiseBands(picture.image, options, isJoint) : denoise(picture.image, options));
      return { picture: { ...picture, image }, found };
    });
  },
});

export const unetDenoise: Method = defineMethod({
  task: "denoise",
  name: "unet",
  summary: "What auto does to one picture at a time, on the shipped weights or your own.",
  paper: PAPERS.unet,
  model: { required: false, trainedBy: ["unet"] },
  inputs: ["image", "stack"],
  options: z.strictObject(options),
  run(call) {
    const weights = storedUnet(call, ["gray", "colour"]);
    return restorePictures(call, async (picture, progress) => {
      if (weights?.network === "colour") requireColourFor(picture, "network=gray");
      const { image, ...found } = await denoise(picture.image, {
        ...call.options,
        ...knownOf(picture),
        weights,
        progress,
      });
      return { picture: { ...picture, image }, found };
    });
  },
});
