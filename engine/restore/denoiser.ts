/** Chooses what removes the noise from a gray or RGB picture: which network, whose weights, and how thoroughly. */
import type { Image } from "../arrays.ts";
import { brightnessOf, withChannels } from "../coding/channels.ts";
import type { UnetWeights } from "../nets/layouts.ts";
import { grayLevelsAsColour } from "../noise/bands.ts";
import { overallGain } from "../noise/model.ts";
import { unwhitened, whitened } from "../noise/scan.ts";
import type { Progress } from "../progress.ts";
import { denoiseThoroughly } from "./best.ts";
import { applyConvSparse } from "./conv-sparse/apply.ts";
import type { ConvSparseWeights } from "./conv-sparse/network.ts";
import { shippedConvSparse } from "./conv-sparse/stored.ts";
import { restrainFibres } from "./limit-change.ts";
import type { Denoiser } from "./remove-noise.ts";
import { applyUnet, type Damage } from "./unet/apply.ts";

export interface DenoiserOptions {
  /** `best` averages mirrored runs and, under even white noise, group-lowrank. It takes about ten times as long. */
  quality?: "fast" | "best";
  /** `unet`, unless the weights are those of `conv-sparse`. */
  method?: "unet" | "conv-sparse";
  /** In place of the shipped ones. */
  weights?: ConvSparseWeights | UnetWeights;
}

/** How many channels a user's weights take. */
export function channelsOf({ weights }: DenoiserOptions): number | undefined {
  return weights && ("channels" in weights ? weights.channels : weights.network === "colour" ? 3 : 1);
}

export function denoiserFor(options: DenoiserOptions, whole?: Progress): Denoiser {
  const { quality, method, weights } = options;
  async function once(image: Image, damage: Damage, progress?: Progress): Promise<Image> {
    const { noise } = damage;
    if (noise.scan) {
      const white = { ...damage, noise: { ...noise, scan: undefined } };
      const even = whitened(image, noise.scan);
      const variance = (noise.sigma * overallGain(damage.gains?.data)) ** 2;
      return unwhitened(restrainFibres(await once(even, white, progress), even, variance), noise.scan);
    }
    if (channelsOf(options) === 3 && image.channels === 1) {
      const inColour = { ...damage, noise: { ...noise, levels: grayLevelsAsColour(noise.levels) } };
      return brightnessOf(await once(withChannels(image, 3), inColour, progress));
    }
    if (weights ? "network" in weights : method !== "conv-sparse") {
      return await applyUnet(image, damage, { weights: weights as UnetWeights | undefined, progress });
    }
    // conv-sparse cannot undo compression, so without noise it has nothing to do.
    if (noise.sigma === 0) return { ...image, data: image.data.slice() };
    const own = weights as ConvSparseWeights | undefined;
    return await applyConvSparse(image, own ?? await shippedConvSparse(image.channels), noise, progress);
  }
  return (image, damage) =>
    quality === "best" ? denoiseThoroughly(image, damage, once, whole) : once(image, damage, whole);
}
