/** The default light-field denoiser: every view is the mean of all the views warped onto it, denoised as a photo. */
import type { Image } from "../../arrays.ts";
import { looksClipped, unclipped } from "../../noise/clipping.ts";
import { partOf, stage } from "../../progress.ts";
import { denoise } from "../../restore/mod.ts";
import { type DenoisedViews, denoiseViews, type FieldDenoising, type LightField, viewAt } from "../field.ts";
import { fuseViews } from "./fuse.ts";
import { findParallax } from "./parallax.ts";
import type { Parallax } from "./sources.ts";

const MOST_SOURCES = 81;
/** The share of the noise that is left by the interpolation of the warps. */
const WARP_GAIN = 0.8;

export async function denoiseLightField(
  noisy: LightField,
  options: FieldDenoising = {},
): Promise<DenoisedViews & { parallax?: Parallax }> {
  let parallax: Parallax | undefined;
  const denoised = await denoiseViews(noisy, options, async (field, targets, sigma) => {
    parallax = await findParallax(field);
    const { progress } = options, fusion = { parallax, sigma, tolerance: sigma, count: MOST_SOURCES };
    const fused = await fuseViews(field, targets, fusion, stage(progress, 0.05, 0.7)), views: Image[] = [];
    for (const [index, target] of targets.entries()) {
      const { image, count } = fused.shift()!;
      const share = partOf(stage(progress, 0.7, 1), index, targets.length);
      const photo = await denoise(image, { sigma: WARP_GAIN * sigma / Math.sqrt(count), progress: share });
      // A mean of one view is still clipped, and the photo denoiser has seen to that.
      views.push(looksClipped(image) ? photo.image : unclipped(photo.image, viewAt(field, target), sigma));
    }
    return views;
  });
  return { ...denoised, parallax };
}
