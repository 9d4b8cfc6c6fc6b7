/** Planes that lie in register: the slices of a volume, and the bands of a cube. */
import { blankImage, type Image } from "../../arrays.ts";
import { channelOf, moveToward, setChannel } from "../../coding/channels.ts";
import { moments } from "../../coding/scale.ts";
import { splitRows, stackRows } from "../../linalg/rows.ts";
import {
  asDenoised,
  checkDenoising,
  denoise,
  type Denoised,
  type DenoiseOptions,
  denoiserFor,
  summaryOf,
} from "../denoise.ts";
import { diagnose } from "../diagnosis/diagnose.ts";
import { grayScaleOf } from "../../coding/gray-scale.ts";
import { withoutStripes } from "../diagnosis/stripes.ts";
import { type Denoiser, removeNoise } from "../remove-noise.ts";
import { denoiseComponents } from "./components.ts";

/** Slices that are denoised at once. Each window overlaps the next by half. */
const WINDOW = 16;

/** Planes of unlike shapes go alone. Each one's `sigma` is the deviation of what was taken from it. */
async function denoiseInRegister(planes: Image[], options: DenoiseOptions): Promise<Denoised[]> {
  const { strength = 1, progress } = options;
  const shapeOf = ({ width, height, channels }: Image): string => String([width, height, channels]);
  if (planes.some((plane) => shapeOf(plane) !== shapeOf(planes[0])) || ![1, 3].includes(planes[0].channels)) {
    const results: Denoised[] = [];
    for (const plane of planes) results.push(await denoise(plane, options));
    return results;
  }
  for (const plane of planes) checkDenoising(plane, options);
  // Each plane may have stripes of its own. All else is found best in them all, as one tall picture.
  const even = planes.map((plane) => withoutStripes(plane, grayScaleOf(plane)));
  const { data } = stackRows(planes.map((plane, index) => (even[index] ?? plane).data));
  const diagnosis = await diagnose({ ...planes[0], height: planes.length * planes[0].height, data }, {
    ...options,
    alpha: undefined,
  });
  if (even.some((plane) => plane)) diagnosis.found = [...new Set([...diagnosis.found, "stripes" as const])];

  const onePlane = denoiserFor({ ...options, progress: undefined });
  const together: Denoiser = (tall, noise, jpegStep) =>
    noise.sigma > 0
      ? denoiseComponents(tall, planes.length, noise, onePlane, progress)
      : onePlane(tall, noise, jpegStep);
  const clean = await removeNoise(diagnosis, together, Math.max(strength, 1));
  const shape = { rows: planes.length, columns: planes[0].data.length };
  const before = splitRows({ ...shape, data: diagnosis.image.data });
  return splitRows({ ...shape, data: clean.data }).map((data, index) => {
    const sigma = options.sigma ?? moments(data.map((value, at) => value - before[index][at])).deviation;
    return { ...asDenoised({ ...planes[index], data }, planes[index], diagnosis, strength), sigma };
  });
}

/** The channels of one image as bands. `sigmas` has one for each. */
export async function denoiseBands(
  image: Image,
  options: DenoiseOptions = {},
): Promise<Denoised & { sigmas: number[] }> {
  checkDenoising(image, options);
  const { width, height, channels } = image;
  const bands = await denoiseInRegister(Array.from({ length: channels }, (_, band) => channelOf(image, band)), options);
  const result = blankImage(width, height, channels);
  bands.forEach((band, channel) => setChannel(result, channel, band.image));
  return { image: result, ...summaryOf(bands), sigmas: bands.map(({ sigma }) => sigma) };
}

/** Reads and gives `count` slices in order, and holds a window of them at a time. */
export async function* denoiseSlices(
  count: number,
  read: (index: number) => Promise<Image>,
  options: DenoiseOptions,
  window = WINDOW,
): AsyncGenerator<Denoised> {
  let overlap: Denoised[] = [];
  let slices: Image[] = [];
  for (let start = 0, isLast = false; !isLast; start += window / 2) {
    // The last window takes what is left over, so that none is too short to tell the picture from the noise.
    isLast = start + 1.25 * window >= count;
    while (slices.length < (isLast ? count - start : window)) slices.push(await read(start + slices.length));
    const results = await denoiseInRegister(slices, options);
    overlap.forEach(({ image }, index) => moveToward(results[index].image, image, 1 - (index + 0.5) / overlap.length));
    overlap = isLast ? [] : results.splice(window / 2);
    slices = slices.slice(window / 2);
    yield* results;
  }
}
