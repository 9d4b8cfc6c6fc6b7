/** `quality=best`: the mean of estimates whose errors differ. */
import { blankImage, type Image } from "../arrays.ts";
import { moveToward } from "../coding/channels.ts";
import { crop } from "../coding/tiles.ts";
import { partOf, type Progress, stage } from "../progress.ts";
import { groupLowRank } from "./group-lowrank.ts";
import type { Damage } from "./unet/apply.ts";

const MIRRORINGS = 4;
const LOW_RANK_SHARE = 0.4;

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

export async function denoiseThoroughly(
  image: Image,
  damage: Damage,
  once: (image: Image, damage: Damage, progress: Progress) => Promise<Image>,
  progress?: Progress,
): Promise<Image> {
  const { noise, jpegStep = 0, gains } = damage;
  // group-lowrank takes a camera's noise for texture, and would put it back.
  const isEvenAndWhite = !noise.correlated && !noise.curve && !noise.scan && !gains && jpegStep === 0;
  const firstPart = isEvenAndWhite ? 0.4 : 1;
  // A JPEG's blocks must keep their places when it is mirrored.
  const [width, height] = [image.width, image.height].map((side) => jpegStep > 0 ? 16 * Math.ceil(side / 16) : side);
  const [whole, wholeGains] = [image, gains].map((each) => each && crop(each, { left: 0, top: 0, width, height }));
  const mean = blankImage(width, height, image.channels);
  for (let mirroring = 0; mirroring < MIRRORINGS; mirroring++) {
    const share = partOf(stage(progress, 0, firstPart), mirroring, MIRRORINGS);
    const turned = { ...damage, gains: wholeGains && mirrored(wholeGains, mirroring) };
    const denoised = await once(mirrored(whole!, mirroring), turned, share);
    moveToward(mean, mirrored(denoised, mirroring), 1 / (mirroring + 1));
  }
  if (!isEvenAndWhite) return crop(mean, { ...image, left: 0, top: 0 });
  const options = { sigma: noise.sigma, pilot: mean, progress: stage(progress, firstPart, 1) };
  moveToward(mean, await groupLowRank(image, options), LOW_RANK_SHARE);
  return mean;
}
