import { z } from "zod";
import { type Correspondence, findRectification, rectifyView } from "../../../engine/lightfield/mod.ts";
import { stage } from "../../../engine/progress.ts";
import { Refusal } from "../../../engine/refusal.ts";
import type { Input, Picture } from "../../formats/types.ts";
import { defineMethod, type Method } from "../method.ts";
import { PAPERS } from "../papers.ts";
import { visibleImage } from "../restore-pictures.ts";
import { requireOutputFits } from "../super-resolve/size.ts";
import { gridOf, listViews, readLike, views } from "./views.ts";

const COLUMNS = ["point", "row", "column", "x", "y"];
/** In pixels. A larger error shows as blur in everything that is made from the views. */
const MOST_RESIDUAL = 2;

/** Columns go by the header's names, or else by their order. A point's name may be any text, if it comes first. */
async function readCorrespondences(input: Input): Promise<Correspondence[]> {
  const { matrix: { rows, columns, data }, rowNames, columnNames } = await input.matrix({ picksColumns: true });
  const names = columnNames?.map((name) => name.trim().toLowerCase().replace(/^col$/, "column")) ?? [];
  const isNamed = COLUMNS.slice(1).every((name) => names.includes(name)) && (names.includes("point") || rowNames);
  if (!isNamed && columns !== COLUMNS.length - (rowNames ? 1 : 0)) {
    const found = columnNames ? `the columns ${columnNames.slice(0, 8).join(", ")}` : `${columns} columns`;
    throw new Refusal("content", `points must be a table of ${COLUMNS.join(", ")}; it has ${found}.`);
  }
  const places = COLUMNS.map((name, index) => isNamed ? names.indexOf(name) : index - (rowNames ? 1 : 0));
  return Array.from({ length: rows }, (_, line) => {
    const [point, row, column, x, y] = places.map((place) => data[line * columns + place]);
    return { point: places[0] < 0 ? rowNames![line] : point, row, column, x, y };
  });
}

export const rectify: Method = defineMethod({
  task: "rectify",
  name: "auto",
  summary:
    "Finds a homography for each camera of an array from matched points, and warps the views into a light field.",
  paper: PAPERS.liThesis,
  inputs: ["stack"],
  sideInputs: {
    points: {
      required: true,
      description: "A table of point,row,column,x,y: where each point shows in each view, from 0.",
    },
  },
  options: z.strictObject({ views }),
  async run(call) {
    const { options, input, side, progress, warn } = call;
    const grid = gridOf(options.views);
    const files = await listViews(input, grid);
    const first = await files[0].read();
    const { width, height } = first.image;
    requireOutputFits(call, files.length * width * height, `Rectifying ${files.length} views`);
    const points = await readCorrespondences(side.points!);
    const { homographies, residuals, ...found } = await findRectification(
      { ...grid, width, height },
      points,
      stage(progress, 0, 0.3),
    );
    if (residuals.after > MOST_RESIDUAL) {
      warn(
        `The points are still ${
          residuals.after.toFixed(1)
        } pixels off: look for wrong matches, and check the views' order.`,
      );
    }
    async function* pictures(): AsyncGenerator<Picture> {
      for (const [index, file] of files.entries()) {
        const picture = index === 0 ? first : await readLike(file, first);
        const homography = homographies[index];
        const alpha = picture.alpha && rectifyView(picture.alpha, homography);
        yield { ...picture, image: rectifyView(visibleImage(picture), homography), alpha };
        progress(0.3 + 0.7 * (index + 1) / files.length);
      }
    }
    const { baselines, ...convergence } = found;
    return {
      answer: { kind: "pictures", pictures: pictures(), extras: { homographies, residuals, baselines } },
      report: { ...convergence, residual_before: residuals.before, residual_after: residuals.after },
    };
  },
});
