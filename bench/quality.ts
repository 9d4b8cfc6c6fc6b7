/** Damages each clean picture of a folder in each way that patchcube repairs, and gives the mean PSNR before and after. */
import { readdirSync } from "node:fs";
import sharp, { type Raw } from "sharp";
import type { Image } from "../engine/arrays.ts";
import { startEngine } from "../engine/backend/start.ts";
import { withChannels } from "../engine/coding/channels.ts";
import { gaussianFilter, resize } from "../engine/coding/resample.ts";
import { crop } from "../engine/coding/tiles.ts";
import { gaussianKernel } from "../engine/inverse/damage.ts";
import { Random } from "../engine/linalg/random.ts";
import { meanOf } from "../engine/linalg/statistics.ts";
import { cameraNoise } from "../engine/noise/synthetic.ts";
import { blurredPart, erased, maskImage, scattered, scratched } from "../test/support/damage.js";
import { inputOf } from "../test/support/formats.js";
import { psnr } from "../test/support/numeric.js";
import { withImpulses } from "../test/support/planted.js";
import { request } from "../test/support/requests.js";
import { mapValues, photonCount, withNoise } from "../test/support/scenes.js";
import { png } from "../test/support/uploads.js";
import type { Asked, IsWanted, Rows } from "./types.ts";

/** Larger pictures are cut to their middle. */
const MOST_SIDE = 384;

export const columns = ["damage", "request", "before, dB", "after, dB", "found"];

/** A request, and its `truth` where that is not the clean picture. */
type Damage = (clean: Image, random: Random) => Asked & { input: Promise<Uint8Array>; truth?: Image };
type Save = (image: Image) => Promise<Uint8Array>;

interface Score {
  task: string;
  before: number;
  after: number;
  found: string[];
}

const decoded = async (bytes: Uint8Array): Promise<Image> => (await (await inputOf(bytes)).picture()).image;

function saved({ data, ...raw }: Image, format: "jpeg" | "webp", quality: number): Promise<Uint8Array> {
  return sharp(new Uint8ClampedArray(data), { raw: raw as Raw })[format]({ quality }).toBuffer();
}

function withCameraNoise(image: Image, sigma: number, random: Random): Image {
  const field = crop(cameraNoise(MOST_SIDE, image.channels, random), { ...image, left: 0, top: 0 });
  return mapValues(image, (value: number, at: number) => value + sigma * field.data[at]);
}

function withStripes(image: Image, random: Random): Image {
  const offsets = random.normals(image.width, 8);
  return mapValues(
    image,
    (value: number, at: number) => value + offsets[Math.floor(at / image.channels) % image.width],
  );
}

const reduced = (image: Image, scale: number) => resize(image, image.width / scale, image.height / scale);

const denoising =
  (damage: (clean: Image, random: Random) => Promise<Uint8Array>, options?: Asked["options"]): Damage =>
  (clean, random) => ({ task: "denoise", options, input: damage(clean, random) });

const enlarging = (scale: number, save: Save = png): Damage => (clean) => ({
  task: "super-resolve",
  options: { scale },
  input: save(reduced(clean, scale)),
});

const deblurring = (save: Save): Damage => (clean) => {
  const { blurred, sharp: truth } = blurredPart(clean, gaussianKernel(1.6, clean));
  return { task: "deblur", options: { gaussian: 1.6 }, input: save(blurred), truth };
};

const inpainting = (holesIn: (clean: Image) => Uint8Array): Damage => (clean) => {
  const missing = holesIn(clean);
  return { task: "inpaint", input: png(erased(clean, missing)), side: { mask: png(maskImage(clean, missing)) } };
};

const DAMAGES: Record<string, Damage> = {
  "none": denoising(png),
  "white noise, sigma 25": denoising((clean) => png(withNoise(clean, 25))),
  "white noise, sigma 25, best quality": denoising((clean) => png(withNoise(clean, 25)), { quality: "best" }),
  "white noise, sigma 25, in gray": (clean) => {
    const truth = withChannels(clean, 1);
    return { task: "denoise", input: png(withNoise(truth, 25)), truth };
  },
  "correlated noise, sigma 6": denoising((clean, random) => png(withCameraNoise(clean, 6, random))),
  "correlated noise, sigma 6, JPEG 60": denoising((clean, random) =>
    saved(withCameraNoise(clean, 6, random), "jpeg", 60)
  ),
  "white noise, sigma 15, JPEG 75": denoising((clean) => saved(withNoise(clean, 15), "jpeg", 75)),
  "JPEG 10": denoising((clean) => saved(clean, "jpeg", 10)),
  "JPEG 30": denoising((clean) => saved(clean, "jpeg", 30)),
  "JPEG 85": denoising((clean) => saved(clean, "jpeg", 85)),
  "WebP 30": denoising((clean) => saved(clean, "webp", 30)),
  "white noise, sigma 10, 0.3% hot pixels": denoising((clean, random) =>
    png(mapValues(withNoise(clean, 10), (value: number) => random.uniform() < 0.003 ? 255 : value))
  ),
  "5% salt and pepper": denoising((clean) => png(withImpulses(clean, 0.05))),
  "white noise, sigma 5, stripes of 8": denoising((clean, random) => png(withStripes(withNoise(clean, 5), random))),
  "photon noise, 30 at white": denoising((clean, random) =>
    png(mapValues(clean, (value: number) => 8.5 * photonCount(value / 8.5, random)))
  ),
  "reduced by 2": enlarging(2),
  "reduced by 3": enlarging(3),
  "reduced by 4": enlarging(4),
  "reduced by 2, JPEG 50": enlarging(2, (small) => saved(small, "jpeg", 50)),
  "reduced by 2, sigma 8, JPEG 80": enlarging(2, (small) => saved(withNoise(small, 8), "jpeg", 80)),
  "reduced by 2, through a soft lens": enlarging(
    2,
    (small) => png(resize(small, small.width, small.height, gaussianFilter(0.6))),
  ),
  "reduced by 2, JPEG 50, resized": (clean) => ({
    task: "super-resolve",
    input: saved(reduced(clean, 1.5), "jpeg", 50).then(async (bytes) => png(reduced(await decoded(bytes), 4 / 3))),
  }),
  "Gaussian blur of 1.6, sigma 2": deblurring((blurred) => png(withNoise(blurred, 2))),
  "Gaussian blur of 1.6, JPEG 75": deblurring((blurred) => saved(blurred, "jpeg", 75)),
  "70% of the pixels missing": inpainting((clean) => scattered(clean, 0.7)),
  "scratches": inpainting(scratched),
};

async function middleOf(path: string): Promise<Image> {
  const image = await decoded(Deno.readFileSync(path));
  const [width, height] = [image.width, image.height].map((side) => Math.min(side - side % 12, MOST_SIDE));
  return crop(image, { left: (image.width - width) >> 1, top: (image.height - height) >> 1, width, height });
}

/** Further words choose the damages whose names hold one of them. "Before" is bicubic where a picture is enlarged. */
export async function* measure(_: IsWanted, [folder, ...words]: string[]): Rows {
  if (!folder) throw new Error("quality needs a folder of clean pictures: npm run bench -- quality FOLDER");
  await startEngine({ backend: "wasm" });
  const pictures = await Array.fromAsync(readdirSync(folder).sort(), (name) => middleOf(`${folder}/${name}`));
  for (const [name, damage] of Object.entries(DAMAGES)) {
    if (words.length > 0 && !words.some((word) => name.includes(word))) continue;
    const scores: Score[] = [];
    for (const [seed, clean] of pictures.entries()) {
      const { truth = clean, ...asked } = damage(clean, new Random(seed));
      const { bytes, report } = await request({ ...asked, options: { ...asked.options, format: "png" } });
      const [before, after] = await Array.fromAsync([await asked.input, bytes], async (file) => {
        const image = withChannels(resize(await decoded(file), truth.width, truth.height), truth.channels);
        return psnr(image.data, truth.data);
      });
      scores.push({ task: asked.task, before, after, found: report.found ?? [] });
    }
    const counts = Object.entries(Object.groupBy(scores.flatMap(({ found }) => found), (finding) => finding));
    // Where a picture comes back unchanged, the mean is taken over the squared errors.
    const meanIn = (key: "before" | "after") => {
      const values = scores.map((score) => score[key]);
      const mean = values.includes(Infinity)
        ? -10 * Math.log10(meanOf(values.map((value) => 10 ** (-value / 10))))
        : meanOf(values);
      return mean.toFixed(2);
    };
    const found = counts.map(([finding, all]) => `${finding} ${all!.length}`).join(", ");
    yield [name, `\`${scores[0].task}\``, meanIn("before"), meanIn("after"), found];
  }
}
