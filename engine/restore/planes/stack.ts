/** A stack's planes, taken as series along one of its axes. Each series is denoised as a whole. */
import type { Image } from "../../arrays.ts";
import { partOf } from "../../progress.ts";
import { mapInTurn } from "../../iterate.ts";
import { Refusal } from "../../refusal.ts";
import { asDenoised, denoise, type Denoised, partsToDenoise } from "../denoise.ts";
import { type DenoiseOptions, denoiseParts, examineParts } from "./bands.ts";
import { type Cleaned, cleanFrames, type Plane } from "./frames.ts";
import { cleanSlices } from "./volume.ts";

/** An axis along which the planes of a stack follow one another: time, depth, channel, or `q` for any other. */
export interface Axis {
  name: "t" | "z" | "c" | "q";
  size: number;
}

export interface Stack {
  /** The slowest first. One picture has none. */
  axes: Axis[];
  /** Called once for each plane. `name` is how an error calls it. */
  read(index: number): Promise<Plane & { name: string }>;
}

function sizeOf(axes: Axis[]): number {
  return axes.reduce((all, { size }) => all * size, 1);
}

/** How many planes apart two neighbours along one of the axes lie. */
export function strideOf(axes: Axis[], along: Axis): number {
  return sizeOf(axes.slice(axes.indexOf(along) + 1));
}

/** The axes by how alike their planes usually are, each with the fewest planes that are worth joining along it. */
const FEWEST: [Axis["name"], number][] = [["z", 4], ["t", 2], ["q", 2], ["c", 4], ["z", 2]];
/** So many pages are denoised at once, as the bands of one picture. */
const BAND_WINDOW = 256;

async function* cleanBandPages(count: number, read: Stack["read"], options: DenoiseOptions): AsyncGenerator<Cleaned> {
  const shapeOf = ({ width, height, channels }: Image): string => `${width}×${height} with ${channels} channel(s)`;
  const length = Math.ceil(count / Math.ceil(count / BAND_WINDOW));
  for (let start = 0; start < count; start += length) {
    const pages = await mapInTurn([...Array(Math.min(length, count - start))], (_, page) => read(start + page));
    const first = shapeOf(pages[0].image);
    const odd = pages.find(({ image }) => shapeOf(image) !== first);
    if (odd) {
      const sizes = `${odd.name} has ${shapeOf(odd.image)}, and the first picture ${first}`;
      throw new Refusal("content", `${sizes}. Send planes=separate.`);
    }
    const split = pages.map(({ image, ...known }) => partsToDenoise(image, { ...options, ...known }));
    const parts = await examineParts(split.flat(), options);
    const { clean, together } = await denoiseParts(parts, options);
    yield* split.map(({ length }, page) => ({
      given: pages[page].image,
      joined: together.has(parts[0]) ? pages.length - 1 : 0,
      parts: parts.splice(0, length),
      clean: clean.splice(0, length),
    }));
  }
}

const SERIES = { t: cleanFrames, q: cleanFrames, z: cleanSlices, c: cleanBandPages };

/** Gives the denoised planes in order. Only a window of each series is in memory. */
export async function* denoiseStack({ axes, read }: Stack, options: DenoiseOptions): AsyncGenerator<Denoised> {
  const count = sizeOf(axes);
  const { progress, ...unwatched } = options;
  const [along] = options.planes !== "auto" || options.sigma === 0
    ? []
    : FEWEST.flatMap(([wanted, fewest]) => axes.filter(({ name, size }) => name === wanted && size >= fewest));
  if (!along) {
    for (let index = 0; index < count; index++) {
      const { image, ...known } = await read(index);
      const alone = await denoise(image, { ...options, ...known, progress: partOf(progress, index, count) });
      yield axes.length > 0 ? { ...alone, joined: 0 } : alone;
    }
    return;
  }

  const stride = strideOf(axes, along);
  // A window's results come all at once, so reading a plane counts as half of its work.
  let halves = 0;
  const advance = (): void => progress?.(++halves / (2 * count));
  // Series that interleave, such as the channels of a hyperstack, are under way at once.
  const underWay = new Map<number, AsyncGenerator<Cleaned>>();
  for (let index = 0; index < count; index++) {
    const place = Math.floor(index / stride) % along.size;
    const first = index - place * stride;
    const readInSeries = (wanted: number): ReturnType<Stack["read"]> => read(first + wanted * stride).finally(advance);
    if (place === 0) underWay.set(first, SERIES[along.name](along.size, readInSeries, unwatched));
    const { given, parts, clean, joined }: Cleaned = (await underWay.get(first)!.next()).value;
    if (place === along.size - 1) underWay.delete(first);
    advance();
    yield { ...asDenoised(given, parts, clean, options), joined };
  }
}
