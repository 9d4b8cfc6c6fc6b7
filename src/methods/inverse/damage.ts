/** The three restoring tasks, each as the way from a request to what has damaged its pictures. */
import { z } from "zod";
import type { Image, Matrix } from "../../../engine/arrays.ts";
import { brightnessOf } from "../../../engine/coding/channels.ts";
import { type Damage, estimateNoiseAfterBlur, gaussianKernel } from "../../../engine/inverse/mod.ts";
import type { Progress } from "../../../engine/progress.ts";
import { Refusal } from "../../../engine/refusal.ts";
import { inParts, type Known, meaningOf } from "../../../engine/restore/mod.ts";
import type { Input, Picture } from "../../formats/types.ts";
import type { Call, Method, Outcome } from "../method.ts";
import { numeric, sigma } from "../options.ts";
import { asRestored, knownOf, restorePictures, sigmaOf } from "../restore-pictures.ts";
import { holesOf, readMask } from "./mask.ts";

/** Gives the restored image, beside any values for the report. */
export type Restorer<Kind extends Damage["kind"]> = (
  image: Image,
  damage: Damage & { kind: Kind },
  progress: Progress,
  known: Known,
) => Promise<{ image: Image }>;

export const MASK_INPUT: Method["sideInputs"] = {
  mask: {
    required: false,
    description: "As large as the image, and not zero where a pixel is missing. Left out, transparent pixels are.",
  },
};

export const KERNEL_INPUT: Method["sideInputs"] = {
  kernel: { required: false, description: "What the blur makes of one point: an image or a matrix, of any sum." },
};

export const blurOptions = {
  gaussian: numeric(z.number().gt(0)).optional().describe("In place of a kernel: a Gaussian's deviation in pixels."),
  sigma,
};

export function removeNoise(call: Call<{ sigma?: number }>, restore: Restorer<"noise">): Promise<Outcome> {
  return restorePictures(call, async (picture, progress) => {
    const sigma = call.options.sigma ?? sigmaOf(picture);
    const { image, ...found } = await restore(picture.image, { kind: "noise", sigma }, progress, knownOf(picture));
    return { picture: { ...picture, image }, found: { sigma, ...found } };
  });
}

export async function fillHoles(
  call: Call<unknown>,
  restore: (...given: [...Parameters<Restorer<"holes">>, Picture]) => Promise<{ image: Image }>,
): Promise<Outcome> {
  const mask = call.side.mask && await readMask(call.side.mask, call.warn);
  return restorePictures({ ...call, input: call.input.withMissingPixels() }, async (picture, progress) => {
    const { image: damaged, missing, alpha, gaps } = holesOf(picture, mask);
    if (!missing.includes(1)) call.warn("mask is zero all over, so nothing was filled.");
    const { image, ...found } = await restore(damaged, { kind: "holes", missing }, progress, knownOf(picture), picture);
    const count = missing.reduce((sum, lost) => sum + lost, 0);
    return { picture: { ...picture, image, alpha, gaps }, found: { missing_pixels: count, ...found } };
  }, { showsHidden: true });
}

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
