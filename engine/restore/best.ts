/** `quality=best`: the mean of estimates whose errors differ. */
import { blankImage, type Image } from "../arrays.ts";
import { type Progress, stage } from "../progress.ts";
import { applyConvSparse } from "./conv-sparse/apply.ts";
import type { ConvSparseWeights } from "./conv-sparse/network.ts";
import { groupLowRank } from "./group-lowrank.ts";
import type { NoiseModel } from "./noise/model.ts";

const MIRRORINGS = 4;

/** Bit 0 of `mirroring` swaps left and right, and bit 1 top and bottom. */
function mirrored({ width, height, channels, data }: Image, mirroring: number): Image {
  const result = blankImage(width, height, channels);
  for (let y = 0, to = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const from = ((mirroring & 2 ? height - 1 - y : y) * width + (mirroring & 1 ? width - 1 - x : x)) * channels;
      for (let channel = 0; channel < channels; channel++) result.data[to++] = data[from + channel];
    }
  }
  return result;
}

function blendInto({ data }: Image, other: Image, share: number): void {
  for (let index = 0; index < data.length; index++) data[index] += share * (other.data[index] - data[index]);
}

export async function denoiseThoroughly(
  image: Image,
  weights: ConvSparseWeights,
  noise: NoiseModel,
  progress?: Progress,
): Promise<Image> {
  // group-lowrank takes a camera's noise for texture, and would put it back.
  const isEvenAndWhite = !noise.correlated && !noise.curve, firstPart = isEvenAndWhite ? 0.4 : 1;
  const mean = blankImage(image.width, image.height, image.channels);
  for (let mirroring = 0; mirroring < MIRRORINGS; mirroring++) {
    const share = stage(progress, firstPart * mirroring / MIRRORINGS, firstPart * (mirroring + 1) / MIRRORINGS);
    const denoised = await applyConvSparse(mirrored(image, mirroring), weights, noise, share);
    blendInto(mean, mirrored(denoised, mirroring), 1 / (mirroring + 1));
  }
  if (isEvenAndWhite) {
    blendInto(
      mean,
      await groupLowRank(image, { sigma: noise.sigma, pilot: mean, progress: stage(progress, firstPart, 1) }),
      0.5,
    );
  }
  return mean;
}
