import { z } from "zod";
import { unclipped } from "../../../engine/noise/clipping.ts";
import { groupLowRank } from "../../../engine/restore/mod.ts";
import { defineMethod, type Method } from "../method.ts";
import { sigma } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { restorePictures, sigmaOf } from "../restore-pictures.ts";

export const groupLowRankDenoise: Method = defineMethod({
  task: "denoise",
  name: "group-lowrank",
  summary:
    "Stacks similar patches and shrinks their singular values. Untrained, and strong on repeated texture under white noise.",
  paper: PAPERS.weightedNuclearNorm,
  inputs: ["image", "stack"],
  options: z.strictObject({ sigma }),
  run: (call) =>
    restorePictures(call, async (picture, progress) => {
      const noisy = picture.image;
      const sigma = call.options.sigma ?? sigmaOf(picture);
      const image = unclipped(await groupLowRank(noisy, { sigma, progress }), noisy, sigma);
      return { picture: { ...picture, image }, found: { sigma } };
    }),
});
