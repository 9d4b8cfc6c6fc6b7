/** Deblurs the z-stacks of an upload as volumes: one for each time and channel. */
import type { Image } from "../../../engine/arrays.ts";
import { deblurVolume, type Kernel, requireVolumeFits } from "../../../engine/inverse/mod.ts";
import { partOf, type Progress } from "../../../engine/progress.ts";
import { strideOf } from "../../../engine/restore/mod.ts";
import type { Picture } from "../../formats/types.ts";
import type { Call, Outcome } from "../method.ts";
import { answerWith, axesOf, type Restoration, restorePictures, visibleImage } from "../restore-pictures.ts";
import { isUnnamedVolume } from "./kernel.ts";

/** Nothing, unless the kernel and the input both have a depth. An axis with no name is taken for the depth. */
export async function deblurVolumes(call: Call<{ sigma?: number }>, kernel: Kernel): Promise<Outcome | undefined> {
  if ((kernel.depth ?? 1) === 1) return undefined;
  const input = call.input.withFilledGaps(), axes = await axesOf(input);
  const sharpen = async (slices: Image[], progress: Progress): Promise<Image[]> => {
    const result = await deblurVolume(slices, kernel, { progress });
    if (call.options.sigma !== undefined) {
      result.warnings.push("sigma was not used, since a volume's noise is taken to be that of photons.");
    }
    result.warnings.forEach((warning) => call.warn(warning));
    return result.slices;
  };
  if (await input.kind() === "array" && isUnnamedVolume(await input.picture())) {
    return restorePictures(call, async (picture, progress) => {
      const { height: depth, width: height, channels: width } = picture.image, data = picture.image.data.slice();
      const slices = Array.from(
        { length: depth },
        (_, z) => ({ width, height, channels: 1, data: data.subarray(z * width * height, (z + 1) * width * height) }),
      );
      (await sharpen(slices, progress)).forEach((slice, z) => slices[z].data.set(slice.data));
      return { picture: { ...picture, image: { ...picture.image, data } }, found: { slices: depth } };
    });
  }
  const along = ["z", "q"].flatMap((wanted) => axes.filter(({ name, size }) => name === wanted && size > 1)).at(0);
  if (!along) return undefined;
  const files = await input.pictures(), depth = along.size;
  const stride = strideOf(axes, along);

  async function* restored(): AsyncGenerator<Restoration> {
    // The volumes of a hyperstack's channels interleave, so their slices wait here for their turn.
    const waiting = new Map<number, Restoration>();
    for (let index = 0, started = 0; index < files.length; index++) {
      if (!waiting.has(index)) {
        const pictures: Picture[] = [];
        for (let z = 0; z < depth; z++) {
          pictures.push(await files[index + z * stride].read());
          requireVolumeFits(pictures[z].image, depth * stride);
        }
        const slices = await sharpen(
          pictures.map(visibleImage),
          partOf(call.progress, started++, files.length / depth),
        );
        pictures.forEach((given, z) =>
          waiting.set(index + z * stride, { given, picture: { ...given, image: slices[z] }, found: { slices: depth } })
        );
      }
      yield waiting.get(index)!;
      waiting.delete(index);
    }
  }
  return answerWith(call, restored());
}
