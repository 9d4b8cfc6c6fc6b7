/** What the four learners keep of their patches, and the flat dictionary that each form stands for. */
import type { Image } from "../arrays.ts";
import { planeOf } from "../coding/channels.ts";
import { crop } from "../coding/tiles.ts";
import { withUnitRows } from "../linalg/rows.ts";
import type { Dictionary } from "./atoms.ts";
import { epitomeAtoms } from "./epitome.ts";
import { rotatedAtoms } from "./rotational.ts";
import type { Squares } from "./squares.ts";
import { discMask, steerableBasis } from "./steerable.ts";

export interface PatchModel {
  /** In one or three channels. Where they are larger than a patch they are epitomes, and each patch of them is an atom. */
  atoms: Squares;
  patchSize: number;
  /** If set, patches are discs, and each atom is used at this many angles. */
  angles?: number;
}

/** 1 for the pixels that belong to a patch. */
export function patchMask(size: number, isDisc: boolean): Float32Array {
  return isDisc ? discMask(size) : new Float32Array(size * size).fill(1);
}

/** Mirrors the image out to a patch's size, and by `border` more on each side. */
export function padForPatches(image: Image, size: number, border = 0): Image {
  if (border === 0 && image.width >= size && image.height >= size) return image;
  const [width, height] = [image.width, image.height].map((side) => Math.max(side + 2 * border, size));
  return crop(image, { left: -border, top: -border, width, height });
}

/** Unit atoms whose channels have no mean. */
export async function flatDictionary({ atoms, patchSize, angles }: PatchModel): Promise<Dictionary> {
  if (angles === undefined) return withUnitRows(await epitomeAtoms(atoms, patchSize));
  const upright = { rows: atoms.count, columns: atoms.data.length / atoms.count, data: atoms.data };
  return rotatedAtoms(upright, { basis: steerableBasis(patchSize, { channels: atoms.channels }), angles });
}

/**
 * The squared length that white noise in a patch seldom exceeds: its mean and `deviations` standard deviations more.
 * For gray 8×8 patches, 1.8 gives the usual 1.15σ a pixel, and larger patches get the tighter bound that they need.
 */
export function noiseEnergy(sigma: number, mask: Float32Array, channels: number, deviations: number): number {
  const values = channels * mask.reduce((sum, inside) => sum + inside);
  return Math.min(sigma ** 2 * (values + deviations * Math.sqrt(2 * values)), 1e30);
}

export function inGray(model: PatchModel): PatchModel {
  const { count, side, channels, data } = model.atoms;
  const gray = planeOf({ width: side, height: count * side, channels, data }, 0);
  return { ...model, atoms: { count, side, channels: 1, data: gray.data } };
}
