import { z } from "zod";
import type { Image } from "../../../engine/arrays.ts";
import { resize } from "../../../engine/coding/resample.ts";
import { stage } from "../../../engine/progress.ts";
import {
  anchoredFromArrays,
  type AnchoredModel,
  type Scale,
  settledAlpha,
  settleScale,
  shippedAnchored,
  superResolve,
} from "../../../engine/restore/mod.ts";
import { storedUnet } from "../denoise/unet-train.ts";
import { type Call, defineMethod, type Method, type Outcome } from "../method.ts";
import { real, sigma, strength, whole } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { asRestored, axesOf, knownOf, restorePictures } from "../restore-pictures.ts";
import { type Enlarge, enlargeToSize, type SizeOptions, sizeOptions } from "./size.ts";

export function storedAnchored({ model }: Call<unknown>): AnchoredModel | undefined {
  return model?.method === "anchored" ? anchoredFromArrays(model.tensors, model.options.scale) : undefined;
}

export async function enlargedAlpha(alpha: Image, scale: Scale): Promise<Image> {
  if (alpha.data.every((opacity) => opacity === alpha.data[0])) {
    return resize(alpha, scale * alpha.width, scale * alpha.height);
  }
  return settledAlpha((await superResolve(alpha, { scale, sigma: 0 })).image, alpha);
}

function run(
  call: Call<SizeOptions & { sigma?: number; strength?: number }>,
  anchored = storedAnchored(call),
): Promise<Outcome> {
  const model = anchored ?? storedUnet(call, ["enlarge", "worn"]);
  settleScale(call.options.scale, anchored);
  const enlarge: Enlarge = async (picture, scale, progress, isFirst) => {
    const { alpha } = picture;
    const { sigma, strength } = isFirst ? call.options : { sigma: 0, strength: 0 };
    const options = {
      ...knownOf(picture, await axesOf(call.input)),
      scale,
      model,
      sigma,
      strength,
      progress: stage(progress, 0, alpha ? 0.6 : 1),
    };
    const result = await superResolve(picture.image, options);
    if (isFirst && call.model?.options.network === "worn" && !result.diagnoses.some(({ wear }) => wear)) {
      call.warn("The shipped network ran: a model with network=worn takes only 8-bit photos, at a strength above 0.");
    }
    return asRestored({ ...picture, alpha: alpha && await enlargedAlpha(alpha, scale) }, result);
  };
  return restorePictures(
    call,
    (picture, progress) => enlargeToSize(call, picture, progress, enlarge, anchored?.scale),
  );
}

const sigmaToRemove = real(0).default(0).describe(
  "The deviation of noise to remove first, from 0 to 255 at any bit depth.",
);
const scale = whole(2, 4).optional().describe("How many times to enlarge: 2, or as many as the model was trained for.");

export const autoSuperResolve: Method = defineMethod({
  task: "super-resolve",
  name: "auto",
  summary: "Enlarges a picture, and undoes what would be sharpened with it: noise, JPEG artefacts, or an unknown past.",
  model: { required: false, trainedBy: ["unet", "anchored"] },
  inputs: ["image", "stack"],
  options: z.strictObject({ ...sizeOptions, sigma, strength }),
  run,
});

export const unetSuperResolve: Method = defineMethod({
  task: "super-resolve",
  name: "unet",
  summary: "A small U-net that adds detail to the bicubic picture. It takes the image to be clean.",
  paper: PAPERS.unet,
  model: { required: false, trainedBy: ["unet"] },
  inputs: ["image", "stack"],
  options: z.strictObject({ scale, sigma: sigmaToRemove }),
  run,
});

export const anchoredSuperResolve: Method = defineMethod({
  task: "super-resolve",
  name: "anchored",
  summary: "A cascade of ridge regressions, one for each atom of a learnt dictionary. It takes the image to be clean.",
  paper: PAPERS.anchored,
  model: { required: false, trainedBy: ["anchored"] },
  inputs: ["image", "stack"],
  options: z.strictObject({ scale, sigma: sigmaToRemove }),
  run: async (call) => run(call, storedAnchored(call) ?? await shippedAnchored((call.options.scale ?? 2) as Scale)),
});
