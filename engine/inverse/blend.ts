/** Tiles for solvers whose reach has no bound. Neighbours do not quite agree, so each fades into the next. */
import type { Image } from "../arrays.ts";
import { isGpu } from "../backend/limits.ts";
import type { Region } from "../coding/tiles.ts";

/** A GPU's buffer holds TGV's five dual fields of these samples, and a Hartley matrix of this side, with margins. */
const GPU_TILE = { pixels: 2 ** 20, samples: 2 ** 22, side: 4096 };

/** `onCpu` suits a core's cache and leaves work for other cores. A GPU would repeat its dispatches for each tile. */
export function tileArea(onCpu: number, { width, height, channels }: Image): number {
  const { pixels, samples, side } = GPU_TILE;
  return isGpu() ? Math.min(pixels, samples / channels, side * Math.min(width, height)) : onCpu;
}

export interface SolvedTile {
  tile: Region;
  /** What the result covers. It may reach past the image. */
  domain: Region;
}

/**
 * Adds the tile's share of `result` to `whole`. The fade takes the inner half of the margins, and the shares of all
 * tiles sum to one.
 */
export function blendInto(whole: Image, result: Image, { tile, domain }: SolvedTile, margin: number): void {
  const shares = (first: number, count: number, start: number, length: number, limit: number): Float32Array =>
    new Float32Array(count).map((_, index) => {
      const place = first + index;
      const past = (cut: number): number => Math.min(Math.max((place + 0.5 - cut) / margin + 0.5, 0), 1);
      if (place < 0 || place >= limit) return 0;
      return (start > 0 ? past(start) : 1) - (start + length < limit ? past(start + length) : 0);
    });
  const across = shares(domain.left, domain.width, tile.left, tile.width, whole.width);
  const down = shares(domain.top, domain.height, tile.top, tile.height, whole.height);
  const { channels, data } = whole;
  const values = result.data;
  for (let y = 0; y < domain.height; y++) {
    for (let x = 0; x < domain.width; x++) {
      const share = down[y] * across[x];
      const from = (y * domain.width + x) * channels;
      const to = ((domain.top + y) * whole.width + domain.left + x) * channels;
      if (share === 0) continue;
      for (let channel = 0; channel < channels; channel++) data[to + channel] += share * values[from + channel];
    }
  }
}
