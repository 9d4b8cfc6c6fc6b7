/** Denoising and inpainting, each as the way from a request to what has damaged its pictures. */
import type { Image } from "../../../engine/arrays.ts";
import { type Damage, softRimWidth } from "../../../engine/inverse/mod.ts";
import type { Progress } from "../../../engine/progress.ts";
import type { Known } from "../../../engine/restore/mod.ts";
import type { Picture } from "../../formats/types.ts";
import type { Call, Method, Outcome } from "../method.ts";
import { axesOf, knownOf, restorePictures, sigmaOf } from "../restore-pictures.ts";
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

export function removeNoise(call: Call<{ sigma?: number }>, restore: Restorer<"noise">): Promise<Outcome> {
  return restorePictures(call, async (picture, progress) => {
    const sigma = call.options.sigma ?? sigmaOf(picture);
    const { image, ...found } = await restore(picture.image, { kind: "noise", sigma }, progress, knownOf(picture));
    return { picture: { ...picture, image }, found: { sigma, ...found } };
  });
}

/** `restore` gives `missing` too if it filled more than it was asked to. */
export async function fillHoles(
  call: Call<{ grow: number }>,
  restore: (...given: [...Parameters<Restorer<"holes">>, Picture]) => Promise<{ image: Image; missing?: Uint8Array }>,
): Promise<Outcome> {
  const { options: { grow }, warn } = call;
  const mask = call.side.mask && await readMask(call.side.mask, warn, grow);
  const input = call.input.withMissingPixels();
  const axes = await axesOf(input);
  let rim = 0;
  return restorePictures({ ...call, input }, async (picture, progress) => {
    const { image: damaged, missing, alpha, gaps } = holesOf(picture, mask, grow);
    if (!missing.includes(1)) warn("mask is zero all over, so nothing was filled.");
    const { image, missing: filled = missing, ...found } = await restore(
      damaged,
      { kind: "holes", missing },
      progress,
      knownOf(picture, axes),
      picture,
    );
    // One warning serves a whole stack.
    if (rim === 0 && (rim = softRimWidth({ image: damaged, missing: filled })) > 0) {
      warn(
        `The mask seems to miss a soft rim around what it covers, which leaves a ghost. Try grow=${grow + rim + 1}.`,
      );
    }
    const count = missing.reduce((sum, lost) => sum + lost, 0);
    return { picture: { ...picture, image, alpha, gaps }, found: { missing_pixels: count, ...found } };
  }, { showsHidden: true });
}
