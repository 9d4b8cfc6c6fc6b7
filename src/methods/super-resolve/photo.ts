import { z } from "zod";
import type { Image } from "../../../engine/arrays.ts";
import { resize } from "../../../engine/coding/resample.ts";
import { stage } from "../../../engine/progress.ts";
import type { AnchoredModel } from "../../../engine/restore/anchored/enlarge.ts";
import type { Scale } from "../../../engine/restore/anchored/geometry.ts";
import { anchoredFromArrays } from "../../../engine/restore/anchored/stored.ts";
import { settleScale, superResolve } from "../../../engine/restore/anchored/super-resolve.ts";
import { settledAlpha, withoutHiddenColours } from "../../../engine/restore/anchored/transparency.ts";
import type { Picture } from "../../formats/types.ts";
import { type Call, defineMethod, type Method, type Outcome } from "../method.ts";
import { real, sigma, whole } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { restorePictures } from "../restore-pictures.ts";
import { type Enlarge, enlargeToSize, type SizeOptions, sizeOptions } from "./size.ts";

export function storedAnchored({ model }: Call<unknown>): AnchoredModel | undefined {
  return model && anchoredFromArrays(model.tensors, model.options.scale);
}

export function visibleImage({ image, alpha }: Picture): Image {
  return alpha ? withoutHiddenColours(image, alpha) : image;
}

export async function enlargedAlpha(alpha: Image, scale: Scale): Promise<Image> {
  if (alpha.data.every((opacity) => opacity === alpha.data[0])) {
    return resize(alpha, scale * alpha.width, scale * alpha.height);
  }
  return settledAlpha((await superResolve(alpha, { scale, sigma: 0 })).image, alpha);
}

function run(call: Call<SizeOptions & { sigma?: number }>): Promise<Outcome> {
  const model = storedAnchored(call);
  settleScale(call.options.scale, model);
  const enlarge: Enlarge = async (picture, scale, progress, isFirst) => {
    const { alpha } = picture;
    const sigma = isFirst ? call.options.sigma : 0;
    const options = { scale, model, sigma, progress: stage(progress, 0, alpha ? 0.7 : 1) };
    const { image, ...found } = await superResolve(visibleImage(picture), options);
    return { picture: { ...picture, image, alpha: alpha && await enlargedAlpha(alpha, scale) }, found };
  };
  return restorePictures(call, (picture, progress) => enlargeToSize(call, picture, progress, enlarge, model?.scale));
}

const scale = whole(2, 4).optional().describe("How many times to enlarge: 2, or as many as the model was trained for.");
const common: Pick<Method, "task" | "model" | "inputs"> = {
  task: "super-resolve",
  model: { required: false, trainedBy: ["anchored"] },
  inputs: ["image", "stack"],
};

export const autoSuperResolve: Method = defineMethod({
  ...common,
  name: "auto",
  summary: "Removes any noise or JPEG artefacts that it finds, and enlarges by anchored regression.",
  options: z.strictObject({ ...sizeOptions, sigma }),
  run,
});

export const anchoredSuperResolve: Method = defineMethod({
  ...common,
  name: "anchored",
  summary: "A cascade of ridge regressions, one for each atom of a learnt dictionary. It takes the image to be clean.",
  paper: PAPERS.anchored,
  options: z.strictObject({
    scale,
    sigma: real(0).default(0).describe("The deviation of noise to remove first, from 0 to 255 at any bit depth."),
  }),
  run,
});
