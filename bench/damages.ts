/** Each kind of damage that patchcube repairs, as a request that is made from a clean picture. */
import sharp, { type Raw } from "sharp";
import type { Image, Matrix } from "../engine/arrays.ts";
import { withChannels } from "../engine/coding/channels.ts";
import { gaussianFilter, resize } from "../engine/coding/resample.ts";
import { crop } from "../engine/coding/tiles.ts";
import { gaussianKernel } from "../engine/inverse/damage.ts";
import type { Random } from "../engine/linalg/random.ts";
import { cameraNoise } from "../engine/noise/synthetic.ts";
import { blurredPart, erased, marked, maskImage, scattered, scratched } from "../test/support/damage.js";
import { inputOf } from "../test/support/formats.js";
import { withImpulses } from "../test/support/planted.js";
import { mapValues, photonCount, withNoise } from "../test/support/scenes.js";
import { png } from "../test/support/uploads.js";
import type { Asked } from "./types.ts";

/** No clean picture may be wider or higher than this. */
export const MOST_SIDE = 384;

/** A request, and its `truth` where that is not the clean picture. */
type Damage = (clean: Image, random: Random) => Omit<Asked, "input"> & { input: Promise<Uint8Array>; truth?: Image };
type Save = (image: Image) => Promise<Uint8Array>;

export const decoded = async (bytes: Uint8Array): Promise<Image> => (await (await inputOf(bytes)).picture()).image;

export const sharpOf = ({ data, ...raw }: Image): ReturnType<typeof sharp> =>
  sharp(new Uint8ClampedArray(data), { raw: raw as Raw });

function saved(image: Image, format: "jpeg" | "webp", quality: number): Promise<Uint8Array> {
  return sharpOf(image)[format]({ quality }).toBuffer();
}

/** Thirty photons at white, and an amplifier that carries a fifth of each pixel's light on to the next. */
function scanned(light: Image, random: Random): Image {
  const counts = light.data.map((value) => photonCount(value / 8.5, random));
  return mapValues(light, (_: number, at: number) => 8.5 * (0.8 * counts[at] + 0.2 * counts[Math.max(at - 1, 0)]));
}

function withUnsharpMask(image: Image): Image {
  const soft = resize(image, image.width, image.height, gaussianFilter(1));
  return mapValues(image, (value: number, at: number) => 2 * value - soft.data[at]);
}

/** These kernels are symmetric about their middle, so that a result needs no aligning with the truth. */
function kernelOf(reach: number, isLit: (x: number, y: number) => boolean): Matrix {
  const side = 2 * reach + 1;
  const lit = marked({ width: side, height: side }, (x: number, y: number) => isLit(x - reach, y - reach));
  return { rows: side, columns: side, data: Float64Array.from(lit) };
}

const SHAKE = kernelOf(5, (x, y) => y === Math.round(x ** 3 / 32));
const DEFOCUS = kernelOf(3, (x, y) => Math.hypot(x, y) <= 3.2);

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

const deblurringBlind = (kernel: Matrix, save: Save = png): Damage => (clean) => {
  const { blurred, sharp: truth } = blurredPart(clean, kernel);
  return { task: "deblur", input: save(withNoise(blurred, 1)), truth };
};

const inpainting = (holesIn: (clean: Image) => Uint8Array): Damage => (clean) => {
  const missing = holesIn(clean);
  return { task: "inpaint", input: png(erased(clean, missing)), side: { mask: png(maskImage(clean, missing)) } };
};

export const DAMAGES: Record<string, Damage> = {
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
  "photon noise along scan lines, in gray": (clean, random) => {
    const truth = withChannels(clean, 1);
    return { task: "denoise", input: png(scanned(truth, random)), truth };
  },
  "dithered to 16 colours": denoising((clean) => sharpOf(clean).png({ colours: 16 }).toBuffer()),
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
  "reduced by 2, sharpened, JPEG 85": enlarging(2, (small) => saved(withUnsharpMask(small), "jpeg", 85)),
  "reduced by 3, grown by half": (clean) => ({
    task: "super-resolve",
    input: png(resize(reduced(clean, 3), clean.width / 2, clean.height / 2)),
  }),
  "Gaussian blur of 1.6, sigma 2": deblurring((blurred) => png(withNoise(blurred, 2))),
  "Gaussian blur of 1.6, JPEG 75": deblurring((blurred) => saved(blurred, "jpeg", 75)),
  "an unknown shake of 11 pixels": deblurringBlind(SHAKE),
  "an unknown shake of 11 pixels, JPEG 85": deblurringBlind(SHAKE, (blurred) => saved(blurred, "jpeg", 85)),
  "an unknown defocus of 7 pixels": deblurringBlind(DEFOCUS),
  "no blur": (clean) => ({ task: "deblur", input: png(clean) }),
  "70% of the pixels missing": inpainting((clean) => scattered(clean, 0.7)),
  "scratches": inpainting(scratched),
  "a hole of a quarter of the width": inpainting((clean) =>
    marked(clean, (x: number, y: number) => Math.hypot(x - clean.width / 2, y - clean.height / 2) < clean.width / 8)
  ),
};
