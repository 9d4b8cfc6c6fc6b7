/** The damage that the networks learn from: white or camera noise, clipping, and JPEG. */
import { blankImage, type Image } from "../../arrays.ts";
import { brightnessOf } from "../../coding/channels.ts";
import { WHITE } from "../../coding/gray-scale.ts";
import { cellMeans } from "../../coding/local-mean.ts";
import type { Random } from "../../linalg/random.ts";
import { BLOCK } from "../../nets/blocks.ts";
import { bandLevels, whiteLevels } from "../../noise/bands.ts";
import { overallGain } from "../../noise/model.ts";
import { brightnessCurve, cameraNoise } from "../../noise/synthetic.ts";
import { stepOfTable } from "../diagnosis/jpeg.ts";
import type { Hints } from "../unet/hints.ts";
import { developedNoise, reduceNoise, tonedCurve } from "./camera.ts";
import { randomCrop } from "./crops.ts";
import { asJpeg, randomJpegSettings } from "./jpeg.ts";

/** How often each kind is drawn. The rest stays clean. */
export interface DamageShares {
  white: number;
  camera: number;
  /** Compression with no noise. */
  jpeg: number;
  /** The share of the noisy crops that are compressed as well. */
  compressed: number;
  /** The share of the crops without a camera's noise that are made as soft as a photo at its full size. */
  soft: number;
}

export interface Damaged extends Hints {
  image: Image;
  /** The clean crop, moved by the bias of any clipping, which `undoClipping` takes back. */
  target: Image;
  /** The noise's gain in each square of BLOCK pixels, where it varies. */
  gains?: Float32Array;
  isWhite: boolean;
}

/** Camera noise is slow to make, so each field serves this many times. */
const USES_PER_FIELD = 6;
/** This share of the camera noise comes from a simulated camera. The rest has a random spectrum. */
const DEVELOPED_SHARE = 0.7;
const SOFT_SHARE = 0.65;

/** How far clipping at 0 raises the mean of unit noise around `distance`, within 0.002. */
function clippingBias(distance: number): number {
  return distance > 3 ? 0 : 0.4 * Math.exp(-distance * (1.25 + 0.31 * distance));
}

/** Rounds and clips in place, as saving in 8 bits does. */
export function toBytes(image: Image): Image {
  const { data } = image;
  for (let index = 0; index < data.length; index++) data[index] = Math.min(Math.max(Math.round(data[index]), 0), WHITE);
  return image;
}

/** `nextClean` gives a crop that is enlarged so many times. */
export function damageSampler(
  nextClean: (zoom: number) => Image,
  side: number,
  channels: number,
  shares: DamageShares,
  random: Random,
): () => Damaged {
  let field: { noise: Image; levels: number[]; isDeveloped: boolean };
  let fieldUses = 0;

  function drawNoise(): { sigma: number; unit: Float32Array; levels: number[]; isWhite: boolean } {
    const kind = random.uniform();
    const length = side * side * channels;
    if (kind < shares.white) {
      const range = random.uniform();
      const sigma = range < 0.12 ? random.logBetween(1, 8) : random.logBetween(8, range < 0.96 ? 70 : 140);
      return { sigma, unit: random.normals(length), levels: whiteLevels(1, channels), isWhite: true };
    }
    if (kind > shares.white + shares.camera) {
      return { sigma: 0, unit: new Float32Array(length), levels: whiteLevels(0, channels), isWhite: true };
    }
    if (fieldUses++ % USES_PER_FIELD === 0) {
      const isDeveloped = random.uniform() < DEVELOPED_SHARE;
      const noise = (isDeveloped ? developedNoise : cameraNoise)(side, channels, random);
      field = { noise, levels: bandLevels(noise), isDeveloped };
    }
    const unit = randomCrop(field.noise, side, random).data;
    return { sigma: random.logBetween(1.5, 20), unit, levels: field.levels, isWhite: false };
  }

  return () => {
    const { sigma, unit, levels: unitLevels, isWhite } = drawNoise();
    const isDeveloped = !isWhite && field.isDeveloped;
    const clean = nextClean(random.uniform() < (isWhite ? shares.soft : SOFT_SHARE) ? random.between(1.2, 2.4) : 1);
    const varies = sigma > 0 && (!isWhite || random.uniform() < 0.08);
    const curve = varies ? (isDeveloped ? tonedCurve : brightnessCurve)(random) : undefined;
    const gains = curve && cellMeans(brightnessOf(clean), BLOCK).data.map(curve);
    const compressedShare = sigma === 0 ? shares.jpeg / (1 - shares.white - shares.camera) : shares.compressed;
    const isCompressed = sigma < 50 && random.uniform() < compressedShare;
    const isClipped = isCompressed || isDeveloped || sigma === 0 || (sigma < 60 && random.uniform() < 0.5);
    const target = { ...clean, data: clean.data.slice() };
    let image = blankImage(side, side, channels);
    for (let pixel = 0, at = 0; pixel < side * side; pixel++) {
      const square = Math.floor(pixel / side / BLOCK) * side / BLOCK + Math.floor(pixel % side / BLOCK);
      const deviation = gains ? sigma * gains[square] : sigma;
      for (let channel = 0; channel < channels; channel++, at++) {
        const value = clean.data[at];
        image.data[at] = value + deviation * unit[at];
        if (!isClipped || sigma === 0) continue;
        target.data[at] += deviation * (clippingBias(value / deviation) - clippingBias((WHITE - value) / deviation));
      }
    }
    let levels = unitLevels.map((level) => sigma * level);
    if (isDeveloped) {
      reduceNoise(image, clean, sigma * random.logBetween(0.2, 2));
      const noise = { ...image, data: image.data.map((value, at) => value - clean.data[at]) };
      levels = bandLevels(noise).map((level) => level / overallGain(gains));
    }
    if (isClipped) toBytes(image);
    let jpegStep = 0;
    if (isCompressed) {
      const quality = sigma === 0 ? random.logBetween(8, 96) : 100 - random.logBetween(4, 50);
      const settings = randomJpegSettings(quality, random);
      image = asJpeg(image, settings, random.uniform() < 0.9 ? [0, 0] : [random.integer(16), random.integer(16)]);
      toBytes(image);
      jpegStep = stepOfTable(settings.luma);
    } else if (isDeveloped && random.uniform() < 0.7) {
      // The camera's own JPEG, too fine to be found.
      image = asJpeg(image, randomJpegSettings(random.between(92, 99), random), [
        random.integer(16),
        random.integer(16),
      ]);
      toBytes(image);
    }
    return { image, target, levels, gains, jpegStep, isWhite };
  };
}
