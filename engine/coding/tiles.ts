/** Large images go through in overlapping tiles, which bounds memory and lets idle cores help. */
import { blankImage, type Image } from "../arrays.ts";
import type { Progress } from "../progress.ts";
import { type PieceWork, spread, type Spreader } from "../spread.ts";

export interface Region {
  left: number;
  top: number;
  width: number;
  height: number;
}

export interface Tiling {
  /** Pixels of context on each side, which the result is cut from. */
  margin: number;
  /** The most pixels in a tile, margins aside. */
  area: number;
  /** Tiles start at multiples of this, for methods with a stride. The margin must be one too. */
  alignment?: number;
  /** Output pixels for each input pixel along a side. */
  scale?: number;
  /** A tile with its margin is mirrored outward, to the right and below, until its sides are multiples of this. */
  multiple?: number;
  /** It is mirrored outward until its sides are this long, too. */
  leastSide?: number;
  /** In place of `area`: every tile with its margin has exactly this size. */
  size?: { width: number; height: number };
  /** Neighbouring results fade into each other over so many pixels on each side of a cut. At most the margin. */
  blend?: number;
  /** An image of the same size that is cut alike, such as a mask. */
  guide?: Image;
  /** Work that is itself a piece passes `runInThisProcess`, since pieces cannot be spread again. */
  spreader?: Spreader;
  progress?: Progress;
}

/** Folds an index back into 0..length-1, mirroring about the edges: -1 becomes 0. */
export function mirror(index: number, length: number): number {
  const folded = (index % (2 * length) + 2 * length) % (2 * length);
  return folded < length ? folded : 2 * length - 1 - folded;
}

/** Copies a region. What lies outside the image is its mirror image. */
export function crop(image: Image, { left, top, width, height }: Region): Image {
  const { channels, data } = image;
  const result = blankImage(width, height, channels);
  const firstInside = Math.min(Math.max(-left, 0), width);
  const endInside = Math.max(Math.min(image.width - left, width), firstInside);
  for (let y = 0; y < height; y++) {
    const line = mirror(top + y, image.height) * image.width;
    const inside = data.subarray((line + left + firstInside) * channels, (line + left + endInside) * channels);
    if (endInside > firstInside) result.data.set(inside, (y * width + firstInside) * channels);
    for (let x = 0; x < width; x++) {
      if (x === firstInside) x = endInside;
      if (x === width) break;
      const from = (line + mirror(left + x, image.width)) * channels, to = (y * width + x) * channels;
      for (let channel = 0; channel < channels; channel++) result.data[to + channel] = data[from + channel];
    }
  }
  return result;
}

/** Copies `region` of `source` into `target`, with its corner at `left`, `top`. */
export function paste(target: Image, left: number, top: number, source: Image, region: Region): void {
  const { channels } = source;
  for (let y = 0; y < region.height; y++) {
    const from = ((region.top + y) * source.width + region.left) * channels;
    target.data.set(
      source.data.subarray(from, from + region.width * channels),
      ((top + y) * target.width + left) * channels,
    );
  }
}

/** Cuts an image into near-equal tiles, a power of two of them while they are few, so that cores finish together. */
export function planTiles(width: number, height: number, tiling: Tiling): Region[] {
  const { area, alignment = 1, margin, size } = tiling;
  let across = 1, down = 1;
  while (!size && width / across * (height / down) > area) {
    const grow = (count: number): number => across * down < 16 ? 2 * count : count + 1;
    if (width / across >= height / down) across = grow(across);
    else down = grow(down);
  }
  const cuts = (length: number, count: number): number[] => [
    ...new Set(Array.from({ length: count }, (_, index) => Math.floor(index * length / count / alignment) * alignment)),
    length,
  ];
  const fixedCuts = (length: number, side: number): number[] => {
    const step = length <= side ? length : Math.floor((side - 2 * margin) / alignment) * alignment;
    return [...Array.from({ length: Math.ceil(length / step) }, (_, index) => index * step), length];
  };
  const columns = size ? fixedCuts(width, size.width) : cuts(width, across);
  const rows = size ? fixedCuts(height, size.height) : cuts(height, down);
  return rows.slice(0, -1).flatMap((top, row) =>
    columns.slice(0, -1).map((left, column) => ({
      left,
      top,
      width: columns[column + 1] - left,
      height: rows[row + 1] - top,
    }))
  );
}

/** The tile with its margin, as far as the image goes. */
export function widen(tile: Region, margin: number, image: Pick<Image, "width" | "height">): Region {
  const left = Math.max(tile.left - margin, 0), top = Math.max(tile.top - margin, 0);
  const width = Math.min(tile.left + tile.width + margin, image.width) - left;
  return { left, top, width, height: Math.min(tile.top + tile.height + margin, image.height) - top };
}

/** Pastes the tile's own part of `result`, which covers `outer` at `scale` times the size. */
export function pasteTile(whole: Image, result: Image, tile: Region, outer: Region, scale: number): void {
  paste(whole, tile.left * scale, tile.top * scale, result, {
    left: (tile.left - outer.left) * scale,
    top: (tile.top - outer.top) * scale,
    width: tile.width * scale,
    height: tile.height * scale,
  });
}

/** Adds the tile's share of `result` to `whole`. The shares of all tiles add up to 1 at every pixel. */
function blendTile(whole: Image, result: Image, tile: Region, outer: Region, scale: number, blend: number): void {
  const sharesAlong = (start: number, length: number, end: number): [number, number][] => {
    const [from, to, fade] = [start * scale, (start + length) * scale, blend * scale];
    const past = (cut: number, at: number): number =>
      cut === 0 ? 1 : cut === end ? 0 : Math.min(Math.max((at + 0.5 - cut + fade) / (2 * fade), 0), 1);
    const first = Math.max(from - fade, 0), count = Math.min(to + fade, end) - first;
    return Array.from(
      { length: count },
      (_, step) => [first + step, past(from, first + step) - past(to, first + step)],
    );
  };
  const { channels } = whole, columns = sharesAlong(tile.left, tile.width, whole.width);
  for (const [y, ofRow] of sharesAlong(tile.top, tile.height, whole.height)) {
    for (const [x, ofColumn] of columns) {
      const from = ((y - outer.top * scale) * result.width + x - outer.left * scale) * channels;
      for (let channel = 0; channel < channels; channel++) {
        whole.data[(y * whole.width + x) * channels + channel] += ofRow * ofColumn * result.data[from + channel];
      }
    }
  }
}

/** A tile with its margin. */
export interface Tile extends Image {
  /** The same region of the tiling's guide. */
  guide?: Image;
}

/** Applies `work` to every tile with its margin. Margins end at the image's edge, as the whole image would. */
export async function mapTiles<Shared>(
  image: Image,
  work: PieceWork<Shared, Tile, Image>,
  shared: Shared,
  tiling: Tiling,
): Promise<Image> {
  const { margin, multiple = 1, leastSide = 1, size, blend, scale = 1, guide, progress, spreader = spread } = tiling;
  const tiles = planTiles(image.width, image.height, tiling);
  const outers = tiles.map((tile) => {
    const outer = widen(tile, margin, image);
    const [width, height] = [outer.width, outer.height].map((side) =>
      Math.ceil(Math.max(side, leastSide) / multiple) * multiple
    );
    return { ...outer, width, height, ...size };
  });
  let whole: Image | undefined;
  await spreader(work, {
    shared,
    count: tiles.length,
    progress,
    piece: (index) => ({ ...crop(image, outers[index]), ...guide && { guide: crop(guide, outers[index]) } }),
    accept(result, index): void {
      whole ??= blankImage(image.width * scale, image.height * scale, result.channels);
      if (blend) blendTile(whole, result, tiles[index], outers[index], scale, blend);
      else pasteTile(whole, result, tiles[index], outers[index], scale);
    },
  });
  return whole ?? blankImage(0, 0, image.channels);
}
