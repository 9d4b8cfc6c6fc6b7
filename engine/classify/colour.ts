/**
 * A classifier that sees colour: a linear one on the square roots of a colour histogram, and of the counts of small
 * colour patches by their nearest k-means centre. Where things lie in the picture does not count.
 */
import { blankImage, type Image, type Matrix } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { toTensor, withTensors } from "../backend/tensors.ts";
import { resize } from "../coding/resample.ts";
import { samplePatches } from "../coding/sample-patches.ts";
import { largestMagnitude } from "../linalg/dense.ts";
import { Random } from "../linalg/random.ts";
import { splitRows, stackRows } from "../linalg/rows.ts";
import { type Progress, stage } from "../progress.ts";
import { denseDesign } from "./dense-design.ts";
import { hasColour, type ImageSource, readImage } from "./gray.ts";
import { everyExample, indexClasses, type Trained, type TrainingOptions } from "../learn/held-out.ts";
import { nearestCenter } from "./kernels/centers.ts";
import { kMeans } from "./kmeans.ts";
import { classifyLinear, trainLinear } from "../learn/linear.ts";
import { inRuns } from "../learn/scores.ts";

export interface ColourOptions extends TrainingOptions {
  /** How many patches are learnt. */
  clusters?: number;
}

export interface ColourModel {
  labels: string[];
  /** A patch a row, as height × width × RGB. */
  atoms: Matrix;
  classifier: Matrix;
  /** Whether nearly all the examples had colour, so that a gray picture is unlike them. */
  inColour?: boolean;
}

export const COLOUR_PATCH = 4;
/** Along each of red, green and blue. */
const LEVELS = 8;
export const COLOUR_BINS = LEVELS ** 3;
/** A larger picture is shrunk to about this many pixels. */
const MOST_PIXELS = 96 ** 2;
const PATCHES_PER_IMAGE = 2000;
const PATCHES_PER_ATOM = 60;
const KMEANS_STEPS = 10;
/** How much a patch's mean colour counts beside its pattern, which is brought to a length of about 1. */
const MEAN_WEIGHT = 0.1;
/** A squared length, for a white of 1. Patterns fainter than this stay short. */
const CONTRAST_FLOOR = 0.01;

/** RGB from 0 to 1, and small. Of further bands, the first three are read. */
async function readThumbnail(source: ImageSource): Promise<Image> {
  const image = await readImage(source);
  const shrink = Math.min(Math.sqrt(MOST_PIXELS / (image.width * image.height)), 1);
  const [width, height] = [image.width, image.height]
    .map((side) => Math.min(Math.max(Math.round(side * shrink), COLOUR_PATCH), MOST_PIXELS / COLOUR_PATCH));
  const { channels, data } = width === image.width && height === image.height ? image : resize(image, width, height);
  const thumbnail = blankImage(width, height, 3);
  const largest = largestMagnitude(data);
  // An array keeps its own units. In one of whole numbers, a largest value of 1 is a black picture.
  const white = largest > 510 ? 65_535 : largest <= 2 && !image.data.every(Number.isInteger) ? 1 : 255;
  thumbnail.data.forEach((_, at) => {
    const value = data[Math.floor(at / 3) * channels + (channels < 3 ? 0 : at % 3)];
    thumbnail.data[at] = Math.min(Math.max(value / white, 0), 1);
  });
  return thumbnail;
}

function patchesOf(thumbnail: Image, count: number, random: Random): Matrix<Float32Array> {
  const patches = samplePatches([thumbnail], { width: COLOUR_PATCH, height: COLOUR_PATCH }, count, random);
  const means = new Float64Array(3);
  for (const patch of splitRows(patches)) {
    means.fill(0);
    for (let at = 0; at < patch.length; at++) means[at % 3] += patch[at] / COLOUR_PATCH ** 2;
    let energy = CONTRAST_FLOOR;
    for (let at = 0; at < patch.length; at++) energy += (patch[at] - means[at % 3]) ** 2;
    const gain = 1 / Math.sqrt(energy);
    for (let at = 0; at < patch.length; at++) {
      patch[at] = gain * (patch[at] - means[at % 3]) + MEAN_WEIGHT * (means[at % 3] - 0.5);
    }
  }
  return patches;
}

/** A pixel is shared between the eight bins around it, so a slight tint moves the histogram only slightly. */
function histogramOf({ data }: Image): Float32Array {
  const shares = new Float32Array(COLOUR_BINS);
  for (let at = 0; at < data.length; at += 3) {
    for (let corner = 0; corner < 8; corner++) {
      let bin = 0;
      let weight = 3 / data.length;
      for (let channel = 0; channel < 3; channel++) {
        const place = data[at + channel] * (LEVELS - 1);
        const level = Math.min(Math.floor(place), LEVELS - 2) + (corner >> channel & 1);
        bin = bin * LEVELS + level;
        weight *= 1 - Math.abs(place - level);
      }
      shares[bin] += weight;
    }
  }
  return shares;
}

async function featuresOf(thumbnail: Image, atoms: Matrix): Promise<Float32Array> {
  const patches = patchesOf(thumbnail, PATCHES_PER_IMAGE, new Random());
  const winners = await withTensors(() => nearestCenter(toTensor(patches), toTensor(atoms)).nearest.data());
  const shares = new Float32Array(COLOUR_BINS + atoms.rows);
  shares.set(histogramOf(thumbnail));
  for (const winner of winners) shares[COLOUR_BINS + winner] += 1 / winners.length;
  return shares.map((share) => Math.sqrt(Math.max(share, 0)));
}

export async function trainColour(
  images: ImageSource[],
  labels: string[],
  { clusters = 512, balanced, seed, progress }: ColourOptions = {},
): Promise<Trained<ColourModel>> {
  const classes = indexClasses(labels, images.length);
  requireMemory(images.length * 12 * (MOST_PIXELS + COLOUR_BINS + clusters), `A set of ${images.length} images`);
  const random = new Random(seed);
  const thumbnails: Image[] = [];
  for (const source of images) {
    thumbnails.push(await readThumbnail(source));
    progress?.(0.3 * thumbnails.length / images.length);
  }
  const each = Math.ceil(PATCHES_PER_ATOM * clusters / images.length);
  const patches = stackRows(thumbnails.flatMap((thumbnail) => splitRows(patchesOf(thumbnail, each, random))));
  const { centers: atoms } = await kMeans(patches, {
    clusters: Math.min(clusters, patches.rows),
    maxIterations: KMEANS_STEPS,
    seed,
    progress: stage(progress, 0.3, 0.5),
  });
  const features: Float32Array[] = [];
  for (const thumbnail of thumbnails) {
    features.push(await featuresOf(thumbnail, atoms));
    progress?.(0.5 + 0.4 * features.length / images.length);
  }
  const { model: classifier, settings, heldOut } = await trainLinear(classes, {
    ladders: {},
    start: { cost: 4 },
    design: () => denseDesign(stackRows(features), everyExample(classes)),
    balanced,
    seed,
    progress: stage(progress, 0.9, 1),
  });
  const inColour = thumbnails.filter(hasColour).length >= 0.9 * images.length;
  return { model: { labels: classes.names, atoms, classifier, inColour }, settings, heldOut };
}

/** A row of probabilities for each image, in the order of the model's labels. */
export function classifyByColour(
  model: ColourModel,
  images: ImageSource[],
  progress?: Progress,
): Promise<Matrix<Float64Array>> {
  return inRuns(images, model.labels.length, progress, async (run) => {
    const features = [];
    for (const source of run) features.push(await featuresOf(await readThumbnail(source), model.atoms));
    return classifyLinear(model.classifier, stackRows(features));
  });
}
