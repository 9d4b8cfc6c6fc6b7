/** From a request to the blur that has damaged its pictures, and the default method that undoes it. */
import { z } from "zod";
import type { Matrix } from "../../../engine/arrays.ts";
import { brightnessOf } from "../../../engine/coding/channels.ts";
import { deblur, estimateNoiseAfterBlur, gaussianKernel } from "../../../engine/inverse/mod.ts";
import { Refusal } from "../../../engine/refusal.ts";
import { inParts, meaningOf } from "../../../engine/restore/mod.ts";
import type { Input } from "../../formats/types.ts";
import { type Call, defineMethod, type Method, type Outcome } from "../method.ts";
import { numeric, sigma } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { asRestored, knownOf, restorePictures } from "../restore-pictures.ts";
import type { Restorer } from "./damage.ts";

export const KERNEL_INPUT: Method["sideInputs"] = {
  kernel: { required: false, description: "What the blur makes of one point: an image or a matrix, of any sum." },
};

export const blurOptions = {
  gaussian: numeric(z.number().gt(0)).optional().describe("In place of a kernel: a Gaussian's deviation in pixels."),
  sigma,
};

async function readKernel(input: Input): Promise<Matrix> {
  if (["table", "array"].includes(await input.kind())) return (await input.matrix()).matrix;
  const { image, alpha } = await input.picture();
  const { height: rows, width: columns, data } = brightnessOf(image);
  return { rows, columns, data: alpha ? data.map((value, pixel) => value * alpha.data[pixel]) : data };
}

export async function undoBlur(
  call: Call<{ gaussian?: number; sigma?: number }>,
  restore: Restorer<"blur">,
): Promise<Outcome> {
  const { options: { gaussian }, side } = call;
  if ((gaussian === undefined) === (side.kernel === undefined)) {
    const received = side.kernel ? "both" : "neither";
    throw new Refusal("option", `deblur needs either the file kernel or the option gaussian; received ${received}.`);
  }
  const sent = side.kernel && await readKernel(side.kernel);
  return restorePictures(call, async (picture, progress) => {
    const kernel = sent ?? gaussianKernel(gaussian!, picture.image);
    const known = knownOf(picture);
    const { image, parts } = await inParts(
      picture.image,
      meaningOf(picture.image, known),
      progress,
      async (part, share) => {
        const sigma = call.options.sigma ?? estimateNoiseAfterBlur(part);
        return { sigma, ...await restore(part, { kind: "blur", kernel, sigma }, share, known) };
      },
    );
    return asRestored(picture, { ...parts[0], image });
  });
}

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
