/** Pictures from 0 to 255 into a network's own layout and range, and its answers back. */
import { blankImage, type Image } from "../../arrays.ts";
import { WHITE } from "../../coding/gray-scale.ts";
import type { Tile } from "../../coding/tiles.ts";
import type { Progress } from "../../progress.ts";
import { Refusal } from "../../refusal.ts";
import type { PieceWork } from "../../spread.ts";
import { type Geometry, runInTiles } from "../tiles.ts";
import type { Port, Session, Values } from "./session.ts";

/** Black and white, with the most usual first. */
export const RANGES = { "0..1": [0, 1], "-1..1": [-1, 1], "0..255": [0, 255] } as const;
export type Range = keyof typeof RANGES;

/** How a network is fed. The names are those of its card. */
export interface Interface {
  channels: number;
  channels_last: boolean;
  precision: "float32" | "float16";
  /** Both or neither: the only size that it takes. */
  input_width?: number;
  input_height?: number;
  multiple: number;
  least_side: number;
  scale: number;
  range: Range;
  output_range: Range;
  /** Which pixels are 1 in its mask. */
  mask_marks: "none" | "holes" | "known";
  reach: number;
}

/** A network as the tile runner takes it. Its work calls `runOnTile`. */
export interface Network<Shared extends { face: Interface } = { face: Interface }> {
  work: PieceWork<Shared, Tile, Image>;
  shared: Shared;
}

/** Many networks halve a picture three times, also those that pad it themselves and so take any size. */
const USUAL_STRIDE = 8;
const MOST_MARGIN = 64;
/** In pixels. A picture up to `least` is one tile, and no smaller tile is tried when memory runs out. */
const TILE_AREA = { least: 128 ** 2, most: 100_000 };

export function portsOf({ inputs }: Session): { image: Port; mask?: Port } {
  const mask = inputs.length > 1 ? inputs.find(({ name }) => /mask/i.test(name)) ?? inputs[1] : undefined;
  return { image: inputs.find((port) => port !== mask)!, mask };
}

function shapeOf({ width, height, channels }: Omit<Image, "data">, isLast: boolean): number[] {
  return isLast ? [1, height, width, channels] : [1, channels, height, width];
}

/** The steps from pixel to pixel and from channel to channel. */
function stridesOf({ width, height, channels }: Image, isLast: boolean): [number, number] {
  return isLast ? [channels, 1] : [1, width * height];
}

/** Pixels in `holes` are 0, so that nothing of what is to be removed shows. */
function valuesOf(image: Image, port: Port, isLast: boolean, offset: number, gain: number, holes?: Image): Values {
  const { width, height, channels } = image;
  const data = new (port.type === "float16" ? Float16Array : Float32Array)(image.data.length);
  const [perPixel, perChannel] = stridesOf(image, isLast);
  for (let pixel = 0; pixel < width * height; pixel++) {
    if (holes?.data[pixel]) continue;
    for (let channel = 0; channel < channels; channel++) {
      data[pixel * perPixel + channel * perChannel] = offset + gain * image.data[pixel * channels + channel];
    }
  }
  return { shape: shapeOf(image, isLast), data };
}

/** A tile's guide is 1 in its holes. */
export function answerTo(session: Session, face: Interface, tile: Tile): Promise<Values> {
  const { image, mask } = portsOf(session), [black, white] = RANGES[face.range], isLast = face.channels_last;
  const [offset, gain] = face.mask_marks === "known" ? [1, -1] : [0, 1];
  return session.run({
    [image.name]: valuesOf(tile, image, isLast, black, (white - black) / WHITE, tile.guide),
    ...mask && tile.guide && { [mask.name]: valuesOf(tile.guide, mask, isLast, offset, gain) },
  });
}

export function pictureOf({ shape, data }: Values, face: Interface, tile: Image): Image {
  const { channels, scale, channels_last: isLast } = face, [black, white] = RANGES[face.output_range];
  const [width, height] = [scale * tile.width, scale * tile.height];
  const wanted = shapeOf({ width, height, channels }, isLast);
  if (String(shape) !== String(wanted)) {
    throw new Refusal(
      "content",
      `The ONNX network is not one from image to image: for ${shapeOf(tile, isLast).join("×")} it answers ` +
        `${shape.join("×") || "one number"}, where a picture at scale ${scale} would be ${wanted.join("×")}.`,
    );
  }
  const picture = blankImage(width, height, channels), gain = WHITE / (white - black);
  const [perPixel, perChannel] = stridesOf(picture, isLast);
  for (let pixel = 0; pixel < width * height; pixel++) {
    for (let channel = 0; channel < channels; channel++) {
      const value = Math.fround(gain * (data[pixel * perPixel + channel * perChannel] - black));
      if (!Number.isFinite(value)) throw new Refusal("content", "The ONNX network answers with NaN or infinity.");
      picture.data[pixel * channels + channel] = value;
    }
  }
  return picture;
}

export async function runOnTile(session: Session, face: Interface, tile: Tile): Promise<Image> {
  if (tile.guide && !tile.guide.data.includes(1)) return tile;
  return pictureOf(await answerTo(session, face, tile), face, tile);
}

/** A network that looks further than a margin can be wide would leave steps between its tiles, so those are blended. */
export function geometryOf(face: Interface, mostMargin = MOST_MARGIN): Geometry {
  const { multiple, scale, input_width: width, input_height: height } = face;
  const size = width && height ? { width, height } : undefined;
  let period = multiple;
  while (period % USUAL_STRIDE !== 0) period += multiple;
  const widest = size ? Math.min(size.width / 4, size.height / 4, mostMargin) : Math.max(mostMargin, period);
  if (period > widest) period = 1;
  const reach = period * Math.min(Math.ceil(face.reach / period), Math.floor(widest / period));
  const blend = face.reach > reach ? Math.floor(reach / 2) : 0;
  // The size of its layers is not known, so its callers choose the tiles' area.
  return { reach, period, multiple, scale, size, blend, leastSide: face.least_side, valuesPerPixel: 1 };
}

export async function applyNetwork<Shared extends { face: Interface }>(
  image: Image,
  { work, shared }: Network<Shared>,
  progress?: Progress,
): Promise<Image> {
  const geometry = geometryOf(shared.face);
  const halved = Math.max(image.width * image.height / 2, TILE_AREA.least);
  for (let area = Math.min(halved, TILE_AREA.most);; area /= 3) {
    try {
      return await runInTiles(image, work, shared, geometry, { area, progress });
    } catch (error) {
      const lacksMemory = error instanceof Refusal && error.kind === "limit";
      if (!lacksMemory || geometry.size || area <= TILE_AREA.least) throw error;
    }
  }
}
