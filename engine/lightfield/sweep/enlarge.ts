/**
 * The default light-field super-resolution. Every view is enlarged alone, and then merged with its neighbours, whose
 * pixels fell between its own. A view that was not taken is merged from the neighbours alone.
 */
import { blankImage, type Image } from "../../arrays.ts";
import { resize } from "../../coding/resample.ts";
import { stage } from "../../progress.ts";
import { enlargeAnchored } from "../../restore/mod.ts";
import { backProjected, type FieldEnlarging, planEnlarging } from "../enlarging.ts";
import { isTaken, type LightField, viewAt } from "../field.ts";
import { fuseViews, sourcesFor } from "./fuse.ts";
import { findParallax } from "./parallax.ts";
import type { Parallax } from "./sources.ts";

const MOST_SOURCES = 25;
/** Aliasing gathers at edges, where it is several times its average. */
const DETAILS_TOLERATED = 3;

/** What the enlargement added to a bicubic one. Its own error is of that order. */
function addedDetail(small: Image, large: Image): number {
  const smooth = resize(small, large.width, large.height).data;
  return Math.sqrt(large.data.reduce((sum, value, index) => sum + (value - smooth[index]) ** 2, 0) / smooth.length);
}

export async function superResolveLightField(
  field: LightField,
  options: FieldEnlarging = {},
): Promise<{ views: Image[]; parallax: Parallax }> {
  const { targets, scale, modelAt } = planEnlarging(field, options), { progress } = options;
  const parallax = await findParallax(field), count = MOST_SOURCES;
  const fusing = targets.filter((target) => scale > 1 || !isTaken(target));
  let views = field.views, tolerance = 0;
  if (scale !== 1) {
    const model = await modelAt(scale);
    const needed = [
      ...new Set(fusing.flatMap((target) => sourcesFor(field, target, parallax, count).map(({ index }) => index))),
    ];
    views = views.map(() => blankImage(0, 0, 0));
    for (const [done, index] of needed.entries()) {
      views[index] = await enlargeAnchored(field.views[index], model);
      progress?.(0.4 * (done + 1) / needed.length);
    }
    tolerance = DETAILS_TOLERATED * addedDetail(field.views[needed[0]], views[needed[0]]);
  }
  const fusion = { parallax, sigma: 0, tolerance, count, enlarged: { scale, views } };
  const fused = await fuseViews(field, fusing, fusion, stage(progress, scale > 1 ? 0.4 : 0.05, 1));
  return {
    parallax,
    views: targets.map((target) => {
      if (!isTaken(target)) return fused.shift()!.image;
      return scale === 1
        ? structuredClone(viewAt(field, target))
        : backProjected(fused.shift()!.image, viewAt(field, target));
    }),
  };
}
