/**
 * What a picture's channels mean, and the parts that follow from it. Each part is gray or RGB, which is all that the
 * diagnosis and the networks take. This is the one place where channels are split and put together again.
 */
import { blankImage, type Image } from "../../arrays.ts";
import { channelOf, isGrayAsColour, setChannel, withChannels } from "../../coding/channels.ts";
import { partOf, type Progress } from "../../progress.ts";
import type { Known } from "../diagnosis/diagnose.ts";

/** `bands` are measurements or unrelated pictures, each perhaps with its own units and noise. */
export type Meaning = "gray" | "colour" | "grayAsColour" | "bands";

/** Edges are measured between neighbouring runs of so many pixels, at up to `MOST_PLACES` places. */
const RUN = 3;
const MOST_PLACES = 40_000;
/** The mean correlation between the edges of two channels is about 0.9 in a photo, and about 0 in unrelated pictures. */
const LEAST_CORRELATION = 0.25;
/** In standard errors. Weaker edges cannot be told from noise, and so are no evidence. */
const LEAST_EVIDENCE = 8;

function edgeAt(data: Float32Array, at: number): number {
  let sum = 0;
  for (let step = 0; step < 3 * RUN; step += 3) sum += data[at + 3 * RUN + step] - data[at + step];
  return sum;
}

/**
 * Whether three channels have edges, and have them in different places. Each edge is multiplied by the one in the row
 * below, where the picture is much the same and the noise is not, so noise does not lower the correlation.
 */
function areUnrelated({ width, height, data }: Image): boolean {
  const products = new Float64Array(9);
  const errors = new Float64Array(3);
  const below = new Float64Array(3);
  const spacing = Math.max(Math.ceil(Math.sqrt(width * height / MOST_PLACES)), 2);
  for (let y = 0; y + 1 < height; y += spacing) {
    for (let x = 0; x + 2 * RUN <= width; x += spacing) {
      const at = 3 * (y * width + x);
      for (let channel = 0; channel < 3; channel++) below[channel] = edgeAt(data, at + 3 * width + channel);
      for (let channel = 0; channel < 3; channel++) {
        const edge = edgeAt(data, at + channel);
        for (let other = 0; other < 3; other++) products[3 * channel + other] += edge * below[other];
        errors[channel] += (edge * below[channel]) ** 2;
      }
    }
  }
  const withEdges = [0, 1, 2].filter((channel) => products[4 * channel] > LEAST_EVIDENCE * Math.sqrt(errors[channel]));
  const correlations = withEdges.flatMap((first, place) =>
    withEdges.slice(place + 1).map((second) =>
      Math.abs(products[3 * first + second] + products[3 * second + first]) / 2 /
      Math.sqrt(products[4 * first]) / Math.sqrt(products[4 * second])
    )
  );
  // A constant channel, such as the empty blue of two stains, shares no edge with either of the others.
  const pairs = errors.includes(0) ? 3 : correlations.length;
  return withEdges.length > 0 && correlations.reduce((sum, each) => sum + each, 0) < pairs * LEAST_CORRELATION;
}

/** For pictures whose meaning was settled before, such as a solver's estimates. */
export function meaningByCount({ channels }: Image): Meaning {
  return channels === 1 ? "gray" : channels === 3 ? "colour" : "bands";
}

/** The file's own word comes first, and then the evidence of the pixels. */
export function meaningOf(image: Image, { hasBands, jpegStep }: Known): Meaning {
  if (image.channels !== 3) return meaningByCount(image);
  if (isGrayAsColour(image)) return "grayAsColour";
  // A lossy codec has mixed the channels, so its errors are those of colours whatever they show.
  return hasBands || (!jpegStep && areUnrelated(image)) ? "bands" : "colour";
}

function partCount(image: Image, meaning: Meaning): number {
  return meaning === "bands" ? image.channels : 1;
}

function partAt(image: Image, meaning: Meaning, index: number): Image {
  return meaning === "gray" || meaning === "colour" ? image : channelOf(image, index);
}

export function partsOf(image: Image, meaning: Meaning): Image[] {
  return Array.from({ length: partCount(image, meaning) }, (_, index) => partAt(image, meaning, index));
}

/** The inverse of `partsOf`. */
export function wholeOf(parts: Image[], channels: number): Image {
  if (parts.length === 1) return withChannels(parts[0], channels);
  const whole = blankImage(parts[0].width, parts[0].height, channels);
  parts.forEach((part, channel) => setChannel(whole, channel, part));
  return whole;
}

/** Restores one part at a time, to any size. `parts` has what else `restore` gave for each. */
export async function inParts<Result extends { image: Image }>(
  image: Image,
  meaning: Meaning,
  progress: Progress | undefined,
  restore: (part: Image, progress: Progress) => Promise<Result>,
): Promise<{ image: Image; parts: Omit<Result, "image">[] }> {
  const count = partCount(image, meaning);
  const parts: Omit<Result, "image">[] = [];
  let whole: Image | undefined;
  for (let index = 0; index < count; index++) {
    const { image: part, ...rest } = await restore(partAt(image, meaning, index), partOf(progress, index, count));
    parts.push(rest);
    if (count === 1) whole = withChannels(part, image.channels);
    else setChannel(whole ??= blankImage(part.width, part.height, count), index, part);
  }
  return { image: whole!, parts };
}
