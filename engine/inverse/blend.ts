/** Tiles for solvers whose reach has no bound. Neighbours do not quite agree, so each fades into the next. */
import type { Image } from "../arrays.ts";
import { type Region, widen } from "../coding/tiles.ts";

/**
 * Adds to `whole` its share of `result`, which covers the tile and its margin. The fade takes the inner half of the
 * margins, and the shares of all tiles sum to one.
 */
export function blendInto(whole: Image, result: Image, tile: Region, margin: number): void {
  const outer = widen(tile, margin, whole), { channels } = whole;
  const shares = (first: number, count: number, start: number, length: number, limit: number): Float32Array =>
    new Float32Array(count).map((_, index) => {
      const past = (cut: number): number => Math.min(Math.max((first + index + 0.5 - cut) / margin + 0.5, 0), 1);
      return (start > 0 ? past(start) : 1) - (start + length < limit ? past(start + length) : 0);
    });
  const across = shares(outer.left, outer.width, tile.left, tile.width, whole.width);
  const down = shares(outer.top, outer.height, tile.top, tile.height, whole.height);
  for (let y = 0, from = 0; y < outer.height; y++) {
    for (let x = 0, to = ((outer.top + y) * whole.width + outer.left) * channels; x < outer.width; x++) {
      const share = down[y] * across[x];
      for (let channel = 0; channel < channels; channel++) whole.data[to++] += share * result.data[from++];
    }
  }
}
