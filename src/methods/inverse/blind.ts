/** A request to deblur that says nothing of the blur. */
import { z } from "zod";
import type { Matrix } from "../../../engine/arrays.ts";
import { WHITE } from "../../../engine/coding/gray-scale.ts";
import { deblurBlind, findBlur } from "../../../engine/inverse/mod.ts";
import { largestMagnitude } from "../../../engine/linalg/dense.ts";
import { Refusal } from "../../../engine/refusal.ts";
import { quote } from "../../formats/refusals.ts";
import type { Picture } from "../../formats/types.ts";
import type { Call, Outcome } from "../method.ts";
import { asRestored, knownOf, restorePictures } from "../restore-pictures.ts";

export const output = z.enum(["image", "kernel"]).default("image")
  .describe("With neither kernel nor gaussian: the sharpened image, or the kernel that was found.");

type BlurCall = Call<{ gaussian?: number; sigma?: number; output: z.output<typeof output> }>;

export function isBlurUnknown({ options, side }: BlurCall): boolean {
  const isUnknown = options.gaussian === undefined && side.kernel === undefined;
  if (!isUnknown && options.output === "kernel") {
    const received = side.kernel ? "kernel" : "gaussian";
    throw new Refusal(
      "option",
      `output=kernel finds the blur, so it takes no kernel or gaussian; received ${received}.`,
    );
  }
  return isUnknown;
}

/** White at its peak, and in a lossless format whatever the photo's was, so that it can be seen and sent back. */
function kernelAsPicture({ rows, columns, data }: Matrix, name: string): Picture {
  const gain = WHITE / largestMagnitude(data);
  const image = { width: columns, height: rows, channels: 1, data: Float32Array.from(data, (value) => gain * value) };
  return { name, image, storage: { format: "png", samples: "uint16" } };
}

export async function undoUnknownBlur(call: BlurCall): Promise<Outcome> {
  const isStack = await call.input.kind() === "stack";
  return restorePictures(call, async (picture, progress) => {
    const warn = (warning: string): void => call.warn(isStack ? `${quote(picture.name)}: ${warning}` : warning);
    if (call.options.output === "kernel") {
      const { kernel, warnings } = findBlur(picture.image, { ...knownOf(picture), progress });
      warnings.forEach(warn);
      return { picture: kernelAsPicture(kernel, picture.name), found: { found: kernel.rows > 1 ? ["blur"] : [] } };
    }
    const options = { ...knownOf(picture), sigma: call.options.sigma, progress };
    const { kernel: _, warnings, ...result } = await deblurBlind(picture.image, options);
    warnings.forEach(warn);
    return asRestored(picture, result);
  });
}
