import { z } from "zod";
import { blankImage, type Image } from "../../../engine/arrays.ts";
import {
  denoiseLightField,
  type FieldEnlarging,
  finerGrid,
  type LightField,
  middleOf,
  placesOf,
  superResolveEpi,
  superResolveLightField,
  viewAt,
} from "../../../engine/lightfield/mod.ts";
import { stage } from "../../../engine/progress.ts";
import { type Scale, settleScale, whiteNoiseToRemove } from "../../../engine/restore/mod.ts";
import type { Picture } from "../../formats/types.ts";
import { defineMethod, type Method } from "../method.ts";
import { sigma, whole } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { visibleImage } from "../restore-pictures.ts";
import { enlargedAlpha, storedAnchored } from "../super-resolve/photo.ts";
import { requireOutputFits } from "../super-resolve/size.ts";
import { answerWith, gridOf, placeOf, readViews, view, views } from "./views.ts";

type Enlarger = (field: LightField, options: FieldEnlarging) => Promise<{ views: Image[] }>;

function alphaOf({ image: { width, height }, alpha }: Picture): Image {
  if (alpha) return alpha;
  const opaque = blankImage(width, height, 1);
  opaque.data.fill(255);
  return opaque;
}

function fieldEnlarger(entry: Pick<Method, "name" | "summary" | "paper">, enlarge: Enlarger): Method {
  return defineMethod({
    ...entry,
    task: "super-resolve",
    selectedBy: "views",
    model: { required: false, trainedBy: ["anchored"] },
    inputs: ["stack"],
    options: z.strictObject({
      views,
      view: view.describe("The one view to return, as row,column from 0 in the grid that is returned."),
      scale: whole(1, 4).optional().describe("How many times to enlarge each view: 2, or as the model was trained."),
      angular: whole(1, 8).default(1).describe("Makes a(R−1)+1 by a(C−1)+1 views, named view_r_c, from R by C."),
      sigma,
    }),
    async run(call) {
      const { options, input, progress } = call;
      const { angular } = options;
      const model = storedAnchored(call);
      const grid = gridOf(options.views);
      const chosen = placeOf(options.view);
      const scale = settleScale(options.scale as 1 | Scale | undefined, model);
      const finer = finerGrid(grid, angular);
      const count = chosen ? placesOf(finer, chosen).length : finer.rows * finer.columns;
      const pictures = await readViews(
        input,
        grid,
        ({ image: { width, height } }) =>
          requireOutputFits(
            call,
            count * width * height * scale ** 2,
            `${count} views of ${scale * width}×${scale * height}`,
          ),
      );

      let field = { ...grid, views: pictures.map(visibleImage) };
      const sigma = options.sigma ?? await whiteNoiseToRemove(viewAt(field, middleOf(grid)));
      const share = sigma > 0 ? 0.5 : 0;
      if (sigma > 0) {
        field = {
          ...grid,
          views: (await denoiseLightField(field, { sigma, progress: stage(progress, 0, share) })).views,
        };
      }
      const wishes = { scale, angular, model, view: chosen };
      const { views: images, ...found } = await enlarge(field, { ...wishes, progress: stage(progress, share, 1) });
      // Outlines move from view to view as colours do.
      const alphas = pictures.some(({ alpha }) => alpha)
        ? (await enlarge({ ...grid, views: pictures.map(alphaOf) }, { ...wishes, scale: 1, model: undefined })).views
        : [];

      const results: Picture[] = [];
      for (const [index, { row, column }] of placesOf(finer, chosen).entries()) {
        const nearest = pictures[Math.round(row / angular) * grid.columns + Math.round(column / angular)];
        const alpha = alphas[index] && scale !== 1 ? await enlargedAlpha(alphas[index], scale) : alphas[index];
        results.push({
          ...nearest,
          name: angular > 1 ? `view_${row}_${column}` : nearest.name,
          image: images[index],
          alpha,
        });
      }
      return { answer: answerWith(results, chosen), report: { scale, sigma, ...found } };
    },
  });
}

export const fieldEnlargers: Method[] = [
  fieldEnlarger({
    name: "auto",
    summary: "Finds the disparities, and makes each view, finer or new, from the views around it.",
  }, superResolveLightField),
  fieldEnlarger({
    name: "epi",
    summary: "Enlarges the horizontal epipolar-plane images as photos, and then the vertical ones.",
    paper: PAPERS.liThesis,
  }, superResolveEpi),
];
