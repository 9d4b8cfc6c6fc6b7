/** The tile runner: any network from image to image, on a picture of any size, in bounded memory and on all cores. */
import type { Image } from "../arrays.ts";
import { GPU_BATCH_VALUES, isGpu } from "../backend/limits.ts";
import { mapTiles, type Tile, type Tiling } from "../coding/tiles.ts";
import type { PieceWork } from "../spread.ts";

/** What the runner must know of a network. Lengths are in pixels of its input. */
export interface Geometry extends Pick<Tiling, "leastSide" | "size" | "blend"> {
  /** Pixels further off than this change a result by less than a gray level. */
  reach: number;
  /** The sides of its input are multiples of this. */
  multiple: number;
  /** It gives the same answer for a picture that is shifted by a multiple of this, which `reach` must be too. */
  period: number;
  /** Output pixels for each input pixel along a side. */
  scale: number;
  /** The size of its largest layer for each input pixel, which decides how much memory a tile needs. */
  valuesPerPixel: number;
  /** Tiles may have this many pixels whatever memory that takes. */
  leastArea?: number;
}

/** Sizes of a network's largest layer, in values. */
const LAYER_VALUES = {
  /** Up to this for the whole picture, a second core would not repay the second tile's margin. */
  oneTile: 1.2e6,
  perTile: 2 ** 22,
  /** A picture above this takes so much memory itself that its tiles are made half as large. */
  largePicture: 6e7,
};

/** Margins cost more as tiles shrink, so a tile is as large as memory allows. Two cores need two tiles at least. */
function tileArea(pixels: number, { valuesPerPixel, leastArea = 0 }: Geometry): number {
  // The coarser levels of a U-net have more channels, and a GPU's buffer must hold those too.
  if (isGpu()) return 0.75 * GPU_BATCH_VALUES / valuesPerPixel;
  const values = pixels * valuesPerPixel;
  if (values <= LAYER_VALUES.oneTile) return pixels;
  const perTile = LAYER_VALUES.perTile / (values <= LAYER_VALUES.largePicture ? 1 : 2);
  return Math.min(pixels / 2, Math.max(perTile / valuesPerPixel, leastArea));
}

/** `work` runs the network on one tile. */
export function runInTiles<Shared>(
  image: Image,
  work: PieceWork<Shared, Tile, Image>,
  shared: Shared,
  geometry: Geometry,
  options: Partial<Pick<Tiling, "guide" | "progress" | "spreader" | "area">> = {},
): Promise<Image> {
  const { reach, multiple, period, scale, leastSide, size, blend } = geometry;
  const area = tileArea(image.width * image.height, geometry);
  const tiling = { margin: reach, alignment: period, multiple, leastSide, size, blend, scale, area };
  return mapTiles(image, work, shared, { ...tiling, ...options });
}
