/** The bands of a cube or the channels of a microscope, which lie in register and may each have their own units. */
import { blankImage, type Image } from "../../arrays.ts";
import { channelOf, setChannel } from "../../coding/channels.ts";
import { splitRows, stackRows } from "../../linalg/rows.ts";
import { meanOf, medianOf } from "../../linalg/statistics.ts";
import { asDenoised, checkDenoising, type Denoised, type DenoiseOptions, denoiserFor, summaryOf } from "../denoise.ts";
import { diagnose, type Diagnosis } from "../diagnosis/diagnose.ts";
import { withoutImpulses } from "../diagnosis/impulses.ts";
import { grayScaleOf } from "../../coding/gray-scale.ts";
import { withoutStripes } from "../diagnosis/stripes.ts";
import { gainAt, scaledNoise, whiteNoise } from "../../noise/model.ts";
import { roughDeviation } from "../../noise/rough.ts";
import { removeNoise } from "../remove-noise.ts";
import { denoiseComponents, ownDeviations } from "./components.ts";

/** With so many bands, each is predicted from the others but for its own noise. */
const FEWEST_TO_REGRESS = 24;
/** So many bands are denoised at once. */
const WINDOW = 256;
/** Regression leaves less than this share of a band's grain only of a copy, and more only of a picture of its own. */
const OWN_SHARE = { least: 0.05, most: 1.5 };
/** Of the typical band, as a share of the deviation that a law of brightness gives it. */
const MOST_MISFIT = 0.15;

/** Regression is quicker than a diagnosis of each band, and does not take the texture that they share for noise. */
async function diagnoseMany(given: Image[], options: DenoiseOptions): Promise<Diagnosis[]> {
  const repairs = new Set<"impulses" | "stripes">();
  // Each band has stripes of its own, and hot pixels that recur in every band would not look scattered in them all.
  const { rows, columns, data } = stackRows(given.map((band) => {
    const scale = grayScaleOf(band);
    const spotless = withoutImpulses(band, scale);
    const even = withoutStripes(spotless ?? band, scale);
    if (spotless) repairs.add("impulses");
    if (even) repairs.add("stripes");
    return (even ?? spotless ?? band).data;
  }));
  const all = await diagnose({ ...given[0], height: rows * given[0].height, data }, { sigma: options.sigma });
  const bands = splitRows({ rows, columns, data: all.image.data }).map((data) => ({ ...given[0], data }));
  const deviations = options.sigma === undefined ? ownDeviations(bands) : bands.map(() => options.sigma!);
  const misfits = bands.map(({ data }, band) =>
    Math.abs(deviations[band] / (all.noise.sigma * gainAt(all.noise, meanOf(data))) - 1)
  );
  const fits = all.noise.sigma > 0 && medianOf(misfits) < MOST_MISFIT;
  const kind = fits ? all.noise : whiteNoise(1, 1);
  const found = [...fits ? [] : ["white" as const], ...all.found, ...repairs]
    .filter((finding) => fits || finding !== "photon" && finding !== "correlated");
  const diagnoses: Diagnosis[] = [];
  for (const [band, image] of bands.entries()) {
    const grain = options.sigma ?? roughDeviation(image);
    const deviation = Math.max(deviations[band], OWN_SHARE.least * grain);
    const alone = deviation > OWN_SHARE.most * grain ? await diagnose(image, {}) : undefined;
    const noise = scaledNoise(kind, deviation / kind.sigma);
    const isOwnPicture = alone && deviation > OWN_SHARE.most * alone.noise.sigma;
    diagnoses.push(isOwnPicture ? alone : { ...all, image, noise, jpegStep: 0, found });
  }
  return diagnoses;
}

/** `given` are gray and of one size. */
async function denoisePlanes(given: Image[], options: DenoiseOptions, isJoint: boolean): Promise<Denoised[]> {
  const { strength = 1 } = options;
  for (const band of given) checkDenoising(band, options);
  const canRegress = isJoint && given.length >= FEWEST_TO_REGRESS && given[0].data.length > 10 * given.length;
  const diagnoses = canRegress
    ? await diagnoseMany(given, options)
    : await Array.fromAsync(given, (band) => diagnose(band, options));
  const { images } = await denoiseComponents(isJoint ? diagnoses : [], options);
  const denoiser = denoiserFor({ ...options, progress: undefined });
  return await Array.fromAsync(diagnoses, async (diagnosis, band) => {
    const clean = images.get(diagnosis) ?? await removeNoise(diagnosis, denoiser, Math.max(strength, 1));
    if (images.size === 0) options.progress?.((band + 1) / given.length);
    return asDenoised(clean, given[band], diagnosis, strength);
  });
}

/** The channels of one image as bands. `sigmas` has one for each, short enough for a header. */
export async function denoiseBands(
  image: Image,
  options: DenoiseOptions = {},
  isJoint = true,
): Promise<Denoised & { sigmas: number[] }> {
  checkDenoising(image, options);
  const { width, height, channels } = image;
  const given = Array.from({ length: channels }, (_, band) => channelOf(image, band));
  const bands = await denoisePlanes(given, options, isJoint);
  const result = blankImage(width, height, channels);
  bands.forEach((band, channel) => setChannel(result, channel, band.image));
  return { image: result, ...summaryOf(bands), sigmas: bands.map(({ sigma }) => Number(sigma.toPrecision(3))) };
}

/** Reads and gives `count` bands in order. They are gray and of one size. */
export async function* denoiseBandPages(
  count: number,
  read: (index: number) => Promise<Image>,
  options: DenoiseOptions,
): AsyncGenerator<Denoised> {
  const length = Math.ceil(count / Math.ceil(count / WINDOW));
  for (let start = 0; start < count; start += length) {
    const bands = await Array.fromAsync({ length: Math.min(length, count - start) }, (_, band) => read(start + band));
    yield* await denoisePlanes(bands, options, true);
  }
}
