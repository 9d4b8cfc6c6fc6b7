/**
 * A random past for a training crop: a lens, a reduction, noise, sharpening, and then saving, resizing and saving
 * again. It follows Zhang et al., "Designing a practical degradation model for deep blind image super-resolution", 2021.
 */
import type { Image } from "../../arrays.ts";
import { moveToward, withChannels } from "../../coding/channels.ts";
import { BICUBIC, BILINEAR, type Filter, gaussianFilter, resize } from "../../coding/resample.ts";
import type { Random } from "../../linalg/random.ts";
import { cameraNoise } from "../../noise/synthetic.ts";
import { toBytes } from "./damage.ts";
import { asJpeg, randomJpegSettings, smallBlockSettings } from "./jpeg.ts";
import { withPalette } from "./palette.ts";

const sinc = (x: number): number => x === 0 ? 1 : Math.sin(Math.PI * x) / (Math.PI * x);
const LANCZOS: Filter = { reach: 3, weight: (x) => Math.abs(x) < 3 ? sinc(x) * sinc(x / 3) : 0 };
/** Its edges slope a little, so that a pixel which an edge cuts counts in part. */
const BOX: Filter = { reach: 0.75, weight: (x) => Math.min(Math.max(3 - 4 * Math.abs(x), 0), 2) };

/** The filter after a Gaussian blur. */
function softened({ reach, weight }: Filter, deviation: number): Filter {
  const places = [-5, -4, -3, -2, -1, 0, 1, 2, 3, 4, 5].map((place) => place / 2);
  return {
    reach: reach + 2.5 * deviation,
    weight: (x) => places.reduce((sum, place) => sum + Math.exp(-0.5 * place ** 2) * weight(x - place * deviation), 0),
  };
}

function anyOf<Item>(items: Item[], random: Random): Item {
  return items[random.integer(items.length)];
}

function withNoise(image: Image, random: Random): Image {
  const { width: side, channels } = image;
  const sigma = random.uniform() < 0.85 ? random.between(1, 11) : random.between(11, 24);
  const kind = random.uniform();
  const own = kind < 0.2 ? 1 : channels;
  const field = kind < 0.75
    ? { ...image, channels: own, data: random.normals(side * side * own) }
    : cameraNoise(side, channels, random);
  const noise = withChannels(field, channels).data;
  const strength = kind < 0.75 ? sigma : 0.6 * sigma;
  return toBytes({ ...image, data: image.data.map((value, at) => value + strength * noise[at]) });
}

function sharpened(image: Image, random: Random): Image {
  const soft = resize(image, image.width, image.height, gaussianFilter(random.between(0.6, 1.8)));
  moveToward(image, soft, -random.between(0.3, 1.3));
  return toBytes(image);
}

/** As a JPEG of at least this quality, or now and then as a WebP of about the same loss. */
function compressed(image: Image, leastQuality: number, random: Random): Image {
  const quality = random.between(leastQuality, 95);
  const settings = random.uniform() < 0.85
    ? randomJpegSettings(quality, random)
    : smallBlockSettings(50 - quality / 2.1);
  const result = toBytes(asJpeg(image, settings, [random.integer(16), random.integer(16)]));
  if (settings.luma.length === 64) return result;
  // WebP's decoder smooths the edges of its blocks.
  return toBytes(resize(result, result.width, result.height, gaussianFilter(random.between(0.3, 0.45))));
}

/** A square crop, reduced to `side` with care and nothing else. */
export function cleanReduction(large: Image, side: number, random: Random): Image {
  return toBytes(resize(large, side, side, anyOf([BICUBIC, BICUBIC, LANCZOS], random)));
}

/** A square crop, reduced to `side` through a past of at least one harmful step. */
export function wornReduction(large: Image, side: number, random: Random): Image {
  const happens = (chance: number): boolean => random.uniform() < chance;
  const anyFilter = (): Filter => anyOf([BICUBIC, BICUBIC, LANCZOS, BILINEAR, BOX], random);
  const [isBlurred, isNoisy, isSharpened, isCompressed, isSavedAgain, hasPalette, dropsPixels] = //
    [0.45, 0.35, 0.3, 0.6, 0.28, 0.08, 0.04].map(happens);
  if (!(isBlurred || isNoisy || isCompressed || hasPalette || dropsPixels)) return wornReduction(large, side, random);

  const between = happens(0.5) ? Math.round(side * random.logBetween(0.6, 1.6)) : side;
  const blur = happens(0.9) ? random.between(0.3, 1) : random.between(1, 1.5);
  // A bell this narrow takes the nearest pixel of the large crop, or the mean of two that are equally near.
  const nearest = { ...gaussianFilter(0.2 * between / large.width), reach: between / large.width };
  const filter = dropsPixels ? nearest : isBlurred ? softened(anyFilter(), blur * between / side) : anyFilter();
  let image = toBytes(resize(large, between, between, filter));
  if (isNoisy) image = withNoise(image, random);
  if (isSharpened) image = sharpened(image, random);
  if (isCompressed) image = compressed(image, 22, random);
  if (between !== side) image = toBytes(resize(image, side, side, anyFilter()));
  if (hasPalette) return toBytes(withPalette(image, random));
  return isSavedAgain ? compressed(image, 55, random) : image;
}
