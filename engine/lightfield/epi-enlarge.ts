/**
 * Joint angular and spatial super-resolution: every horizontal EPI is enlarged as if it were a photo, and then every
 * vertical EPI of the result. Li, "Image patch modeling in a light field", 2014, algorithm 5.
 */
import { blankImage, type Image } from "../arrays.ts";
import { cubic, resize } from "../coding/resample.ts";
import { mirror } from "../coding/tiles.ts";
import { partOf, type Progress, stage } from "../progress.ts";
import { type AnchoredModel, enlargeAnchored, type Scale } from "../restore/mod.ts";
import { backProjected, type FieldEnlarging, planEnlarging } from "./enlarging.ts";
import { isTaken, type LightField, viewAt } from "./field.ts";
import { stackLines } from "./lines.ts";

/** Mirrored views above and below each EPI, which keep it from the next one on the sheet. */
const GUARD = 2;
const SHEET_PIXELS = 2 ** 19;

function transposed(image: Image): Image {
  return stackLines([image], "vertical");
}

/** The EPIs of some lines of pixels, one below the other, so that one call enlarges them all. */
function sheetOf(views: Image[], firstLine: number, lines: number): Image {
  const { width, channels } = views[0], run = width * channels, rows = views.length + 2 * GUARD;
  const sheet = blankImage(width, lines * rows, channels);
  for (let row = 0; row < sheet.height; row++) {
    const from = (firstLine + Math.floor(row / rows)) * run;
    sheet.data.set(views[mirror(row % rows - GUARD, views.length)].data.subarray(from, from + run), row * run);
  }
  return sheet;
}

/** The views at `places` along one row of cameras, `scale` times as wide. */
async function enlargeRow(
  views: Image[],
  places: number[],
  scale: number,
  model: AnchoredModel,
  progress: Progress,
): Promise<Image[]> {
  const { width, height, channels } = views[0], rows = views.length + 2 * GUARD, zoom = model.scale;
  const made = places.map(() => blankImage(zoom * width, height, channels)), run = zoom * width * channels;
  const lines = Math.ceil(SHEET_PIXELS / (width * rows));
  for (let first = 0; first < height; first += lines) {
    const count = Math.min(lines, height - first);
    const sheet = await enlargeAnchored(
      sheetOf(views, first, count),
      model,
      stage(progress, first / height, (first + count) / height),
    );
    for (const [index, place] of places.entries()) {
      const centre = (place + GUARD + 0.5) * zoom - 0.5, { data } = made[index];
      for (let row = Math.floor(centre) - 1; row <= Math.floor(centre) + 2; row++) {
        const weight = cubic(row - centre);
        for (let line = 0; line < count; line++) {
          const from = (line * rows * zoom + row) * run, to = (first + line) * run;
          for (let offset = 0; offset < run; offset++) data[to + offset] += weight * sheet.data[from + offset];
        }
      }
    }
  }
  return made.map((view, index) => {
    if (scale === 1 && Number.isInteger(places[index])) return views[places[index]];
    return zoom === scale ? view : resize(view, scale * width, height);
  });
}

export async function superResolveEpi(field: LightField, options: FieldEnlarging = {}): Promise<{ views: Image[] }> {
  const { targets, scale, angular, modelAt } = planEnlarging(field, options), { progress } = options;
  const model = await modelAt(scale > 1 ? scale as Scale : Math.min(Math.max(angular, 2), 4) as Scale);
  const rows = [...new Set(targets.map(({ row }) => row))], columns = [...new Set(targets.map(({ column }) => column))];
  const widened: Image[][] = [], views: Image[] = [], half = field.rows / (field.rows + scale * columns.length);
  for (let row = 0; row < field.rows; row++) {
    const share = stage(progress, half * row / field.rows, half * (row + 1) / field.rows);
    widened.push(
      await enlargeRow(field.views.slice(row * field.columns, (row + 1) * field.columns), columns, scale, model, share),
    );
  }
  for (let column = 0; column < columns.length; column++) {
    const share = partOf(stage(progress, half, 1), column, columns.length);
    const made = await enlargeRow(widened.map((row) => transposed(row.shift()!)), rows, scale, model, share);
    made.forEach((view, row) => views[row * columns.length + column] = transposed(view));
  }
  return {
    views: views.map((view, index) =>
      scale > 1 && isTaken(targets[index]) ? backProjected(view, viewAt(field, targets[index])) : view
    ),
  };
}
