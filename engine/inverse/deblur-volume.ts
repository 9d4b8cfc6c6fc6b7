/** A z-stack is blurred across its slices too, so it is deconvolved as a whole. */
import { blankImage, type Image } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { channelOf, setChannel } from "../coding/channels.ts";
import { partOf, type Progress } from "../progress.ts";
import { Refusal } from "../refusal.ts";
import { kernelSum } from "./damage.ts";
import { keepLight } from "./light.ts";
import { type Kernel, mendKernel, shapeOf } from "./mend-kernel.ts";
import { richardsonLucy, spreadsLight } from "./richardson-lucy.ts";
import { tame } from "./wild-pixels.ts";

const BYTES_PER_SAMPLE = 16;

/** Refuses a volume that is too large, before its slices are read. */
export function requireVolumeFits({ width, height, channels }: Image, depth: number): void {
  requireMemory(
    BYTES_PER_SAMPLE * width * height * channels * depth,
    `Deblurring ${depth} slices of ${width}×${height} pixels`,
  );
}

/** The middle of the kernel, as far as it can carry light from one sample of the volume to another. It sums to one. */
function withinReach(kernel: Kernel, volume: number[]): Kernel {
  const shape = shapeOf(kernel);
  const [depth, rows, columns] = shape.map((length, axis) => Math.min(length, 2 * volume[axis] - 1));
  const [front, top, left] = [depth, rows, columns].map((length, axis) => (shape[axis] >> 1) - (length >> 1));
  const data = new Float64Array(depth * rows * columns).map((_, at) => {
    const z = front + Math.floor(at / columns / rows), y = top + Math.floor(at / columns) % rows;
    return kernel.data[(z * kernel.rows + y) * kernel.columns + left + at % columns];
  });
  const sum = kernelSum(data);
  return { depth, rows, columns, data: data.map((weight) => weight / sum) };
}

/** Deconvolves each channel of the slices under Poisson noise. `given` has the same spacing as they have, and any sum. */
export async function deblurVolume(
  slices: Image[],
  given: Kernel,
  { progress }: { progress?: Progress } = {},
): Promise<{ slices: Image[]; warnings: string[] }> {
  const [{ width, height, channels }] = slices;
  const odd = slices.findIndex((slice) =>
    slice.width !== width || slice.height !== height || slice.channels !== channels
  );
  if (odd >= 0) {
    throw new Refusal(
      "content",
      `The slices of a volume must have one size and number of channels; slice ${odd + 1} differs from the first.`,
    );
  }
  requireVolumeFits(slices[0], slices.length);
  const { kernel: mended, warnings } = mendKernel(given), shape = [slices.length, height, width];
  let kernel = withinReach(mended, shape);
  if (!spreadsLight(kernel)) {
    kernel = withinReach({ ...kernel, data: kernel.data.map((weight) => Math.max(weight, 0)) }, shape);
    warnings.push("kernel has negative values, which a blur of light cannot have, so they were set to zero.");
  }
  const results = slices.map(() => blankImage(width, height, channels));
  for (let channel = 0; channel < channels; channel++) {
    const volume = blankImage(width, height, slices.length);
    const tamed = slices.map((slice, z) => {
      const { image, putBack } = tame(channelOf(slice, channel));
      setChannel(volume, z, image);
      return putBack;
    });
    const floor = volume.data.reduce((least, value) => Math.min(least, value), 0);
    const sharp = await richardsonLucy(volume, { kernel, floor }, partOf(progress, channel, channels));
    // Near the faces the data cannot tell light inside from light outside, and the sum drifts by some percent.
    const asOneChannel = (image: Image): Image => ({ ...image, width: width * slices.length, channels: 1 });
    keepLight(asOneChannel(sharp), asOneChannel(volume));
    results.forEach((result, z) => setChannel(result, channel, tamed[z](channelOf(sharp, z))));
  }
  return { slices: results, warnings };
}
