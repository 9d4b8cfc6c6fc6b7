import { z } from "zod";
import {
  denoise,
  type DenoiseOptions,
  denoiseStack,
  seemsToKeepNoise,
  type Stack,
} from "../../../engine/restore/mod.ts";
import { quote } from "../../formats/refusals.ts";
import type { Picture } from "../../formats/types.ts";
import { type Call, defineMethod, type Method } from "../method.ts";
import { sigma, strength } from "../options.ts";
import { PAPERS } from "../papers.ts";
import {
  answerWith,
  asRestored,
  axesOf,
  filesOf,
  knownOf,
  type Restoration,
  restorePictures,
  visibleImage,
} from "../restore-pictures.ts";
import { requireColourFor, storedUnet } from "./unet-train.ts";

const options = {
  sigma,
  strength,
  quality: z.enum(["fast", "best"]).default("fast").describe(
    "best averages four runs and adds group-lowrank, and takes about ten times as long.",
  ),
};

async function* denoised(call: Call<DenoiseOptions>): AsyncGenerator<Restoration> {
  const input = call.input.withFilledGaps();
  const files = await filesOf(input);
  // The engine reads ahead, and each result goes back with the name and the format of its upload.
  const waiting = new Map<number, Picture>();
  const stack: Stack = {
    axes: await axesOf(input),
    async read(index) {
      const picture = await files[index].read();
      waiting.set(index, picture);
      return { name: quote(picture.name), image: visibleImage(picture), ...knownOf(picture, stack.axes) };
    },
  };
  let index = 0;
  let hasWarned = false;
  for await (const result of denoiseStack(stack, { ...call.options, progress: call.progress })) {
    const given = waiting.get(index)!;
    waiting.delete(index++);
    if (!hasWarned && call.options.sigma === undefined && seemsToKeepNoise(given.image, result)) {
      hasWarned = true;
      call.warn(
        `${
          quote(given.name)
        } is rough all over, yet little of that was taken for noise. If it is no texture, send sigma.`,
      );
    }
    yield { given, ...asRestored(given, result) };
  }
}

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
  run: (call) => answerWith(call, denoised(call)),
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
      return asRestored(
        picture,
        await denoise(picture.image, { ...call.options, ...knownOf(picture), weights, progress }),
      );
    });
  },
});
