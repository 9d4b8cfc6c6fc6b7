import { z } from "zod";
import {
  denoiseCubeMeans,
  type DenoisedViews,
  denoiseEpi,
  denoiseLightField,
  denoisePatchCube,
  type FieldDenoising,
  type LightField,
  placesOf,
} from "../../../engine/lightfield/mod.ts";
import { defineMethod, type Method } from "../method.ts";
import { seed, sigma } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { requireOutputFits } from "../super-resolve/size.ts";
import { answerWith, gridOf, placeOf, readViews, view, views } from "./views.ts";

function fieldDenoiser(
  { isRandom, ...entry }: Pick<Method, "name" | "summary" | "paper"> & { isRandom?: boolean },
  restore: (field: LightField, options: FieldDenoising) => Promise<DenoisedViews>,
): Method {
  return defineMethod<{ views: string; view?: string; sigma?: number; seed?: number }>({
    ...entry,
    task: "denoise",
    selectedBy: "views",
    inputs: ["stack"],
    options: isRandom ? z.strictObject({ views, view, sigma, seed }) : z.strictObject({ views, view, sigma }),
    async run(call) {
      const { options, input, progress } = call;
      const grid = gridOf(options.views);
      const chosen = placeOf(options.view);
      const places = placesOf(grid, chosen);
      const pictures = await readViews(
        input,
        grid,
        ({ image }) =>
          requireOutputFits(call, places.length * image.width * image.height, `Denoising ${places.length} views`),
      );
      const field = { ...grid, views: pictures.map(({ image }) => image) };
      const { views: images, ...report } = await restore(field, { ...options, view: chosen, progress });
      const restored = places.map(({ row, column }, index) => ({
        ...pictures[row * grid.columns + column],
        image: images[index],
      }));
      return { answer: answerWith(restored, chosen), report };
    },
  });
}

export const fieldDenoisers: Method[] = [
  fieldDenoiser({
    name: "auto",
    summary: "Finds the disparities, averages the views that see each point, and denoises that mean as a photo.",
  }, denoiseLightField),
  fieldDenoiser({
    name: "patch-cube",
    summary: "Sparse codes of a patch across its row and its column of views, made to agree with each other.",
    paper: PAPERS.liThesis,
    isRandom: true,
  }, denoisePatchCube),
  fieldDenoiser({
    name: "epi",
    summary: "Sparse coding of the horizontal epipolar-plane images, and then of the vertical ones.",
    paper: PAPERS.liThesis,
    isRandom: true,
  }, denoiseEpi),
  fieldDenoiser({
    name: "patch-cube-nlm",
    summary: "Non-local means within a view, with weights from the patches of its row and its column of views.",
    paper: PAPERS.liThesis,
  }, denoiseCubeMeans),
];
