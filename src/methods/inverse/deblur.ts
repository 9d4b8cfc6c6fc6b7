/** From a request to the blur that has damaged its pictures, and the default method that undoes it. */
import { z } from "zod";
import type { Image, Matrix } from "../../../engine/arrays.ts";
import { deblur, estimateNoiseAfterBlur, fitKernel, gaussianKernel, type Kernel } from "../../../engine/inverse/mod.ts";
import type { Progress } from "../../../engine/progress.ts";
import { Refusal } from "../../../engine/refusal.ts";
import { inParts, type Known, meaningOf } from "../../../engine/restore/mod.ts";
import { type Call, defineMethod, type Method, type Outcome } from "../method.ts";
import { numeric, sigma } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { asRestored, knownOf, restorePictures } from "../restore-pictures.ts";
import { isBlurUnknown, output, undoUnknownBlur } from "./blind.ts";
import type { Restorer } from "./damage.ts";
import { inFocus, readKernel } from "./kernel.ts";
import { deblurVolumes } from "./volumes.ts";

export const KERNEL_INPUT: Method["sideInputs"] = {
  kernel: {
    required: false,
    description: "What the blur makes of one point: an image or a matrix, of any sum. Three axes for a z-stack.",
  },
};

export const blurOptions = {
  gaussian: numeric(z.number().gt(0)).optional().describe("In place of a kernel: a Gaussian's deviation in pixels."),
  sigma,
};

type BlurCall = Call<{ gaussian?: number; sigma?: number }>;

/** The file `kernel`, or nothing if `gaussian` stands for it. */
async function sentKernel({ options: { gaussian }, side }: BlurCall): Promise<Kernel | undefined> {
  if ((gaussian === undefined) === (side.kernel === undefined)) {
    const received = side.kernel ? "both" : "neither";
    throw new Refusal("option", `deblur needs either the file kernel or the option gaussian; received ${received}.`);
  }
  return side.kernel && await readKernel(side.kernel);
}

/** Restores one picture at a time. Of a stack, only the first picture that the kernel does not fit gets warnings. */
function deblurPictures(
  call: BlurCall,
  sent: Kernel | undefined,
  restore: (
    image: Image,
    kernel: Matrix,
    known: Known,
    progress: Progress,
  ) => Promise<{ image: Image; warnings: string[] }>,
): Promise<Outcome> {
  const flat = sent && inFocus(sent, call.warn);
  let hasWarned = false;
  return restorePictures(call, async (picture, progress) => {
    const kernel = flat ?? gaussianKernel(call.options.gaussian!, picture.image);
    const { warnings, ...result } = await restore(picture.image, kernel, knownOf(picture), progress);
    if (!hasWarned) warnings.forEach((warning) => call.warn(warning));
    hasWarned ||= warnings.length > 0;
    return asRestored(picture, result);
  });
}

/** For a solver that takes a gray or RGB picture, and trusts its kernel. */
export async function undoBlur(call: BlurCall, restore: Restorer<"blur">): Promise<Outcome> {
  return deblurPictures(call, await sentKernel(call), async (whole, given, known, progress) => {
    const { kernel, warnings } = await fitKernel(whole, given, known);
    const { image, parts } = await inParts(whole, meaningOf(whole, known), progress, async (part, share) => {
      const sigma = call.options.sigma ?? estimateNoiseAfterBlur(part);
      return { sigma, ...await restore(part, { kind: "blur", kernel, sigma }, share, known) };
    });
    const reported = parts.find((part) => "converged" in part && !part.converged) ?? parts[0];
    return { ...reported, image, warnings };
  });
}

async function undoKnownBlur(call: BlurCall): Promise<Outcome> {
  const sent = await sentKernel(call), { sigma } = call.options;
  return (sent && await deblurVolumes(call, sent)) ??
    deblurPictures(
      call,
      sent,
      (image, kernel, known, progress) => deblur(image, kernel, { ...known, sigma, progress }),
    );
}

export const autoDeblur: Method = defineMethod({
  task: "deblur",
  name: "auto",
  summary:
    "Undoes a blur, which it finds unless told, with the default denoiser as its prior. The one to use for photos.",
  paper: PAPERS.unet,
  inputs: ["image", "stack"],
  sideInputs: KERNEL_INPUT,
  options: z.strictObject({ ...blurOptions, output }),
  run: (call) => isBlurUnknown(call) ? undoUnknownBlur(call) : undoKnownBlur(call),
});
