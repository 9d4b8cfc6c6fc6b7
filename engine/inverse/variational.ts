/** TGV and the cartoon-texture model, whose objective is in primal-dual.ts. */
import type { Image, NdArray } from "../arrays.ts";
import type { Convergence, Stopping } from "../iterate.ts";
import { leadingAtoms } from "./atoms.ts";
import { checkHoles, type Damage, normalizeKernel } from "./damage.ts";
import type { TexturePenalty } from "./lifted-texture.ts";
import { solveTiled } from "./solve-tiled.ts";
import { penaltyFor } from "./weights.ts";
import { tame } from "./wild-pixels.ts";

export interface CartoonTextureOptions extends Partial<Stopping> {
  /** False takes the semi-convex potential, which shrinks strong atoms less. */
  convex?: boolean;
}

export interface Restoration extends Convergence {
  image: Image;
}

export interface Separation extends Convergence {
  cartoon: Image;
  /** The image less its cartoon. */
  texture: Image;
  /** count × 15 × 15, and × channels in colour. They have unit length, and the strongest comes first. */
  atoms: NdArray;
}

/** The change is that of a pixel in an iteration, as a share of the image's range. */
export const TGV_STOPPING = { maxIterations: 2000, tolerance: 5e-5 } as const;
export const TEXTURE_STOPPING = { maxIterations: 1000, tolerance: 1e-4 } as const;

function stoppingFrom(usual: Stopping, options: Partial<Stopping>): Stopping {
  const { maxIterations = usual.maxIterations, tolerance = usual.tolerance, progress } = options;
  return { maxIterations, tolerance, progress };
}

async function restore(
  image: Image,
  damage: Damage,
  penalty: TexturePenalty | undefined,
  stopping: Stopping,
): Promise<Restoration> {
  if (damage.kind === "holes") checkHoles(image, damage.missing);
  if (damage.kind === "noise" && damage.sigma === 0) {
    return { image: { ...image, data: image.data.slice() }, iterations: 0, converged: true };
  }
  const checked = damage.kind === "blur" ? { ...damage, kernel: normalizeKernel(damage.kernel, image) } : damage;
  const tamed = tame(image, damage.kind === "holes" ? damage.missing : undefined);
  const { image: restored, iterations, converged } = await solveTiled(tamed.image, checked, penalty, stopping);
  return { image: tamed.putBack(restored), iterations, converged };
}

/** Denoises, inpaints or deblurs with second-order total generalized variation as the prior. Any units will do. */
export function restoreWithTgv(image: Image, damage: Damage, options: Partial<Stopping> = {}): Promise<Restoration> {
  return restore(image, damage, undefined, stoppingFrom(TGV_STOPPING, options));
}

/** As `restoreWithTgv`, plus a texture made of atoms that are learnt from the damaged image. */
export function restoreWithCartoonTexture(
  image: Image,
  damage: Damage,
  options: CartoonTextureOptions = {},
): Promise<Restoration> {
  return restore(image, damage, penaltyFor(options.convex ?? true, damage), stoppingFrom(TEXTURE_STOPPING, options));
}

export async function separateCartoonTexture(image: Image, options: CartoonTextureOptions = {}): Promise<Separation> {
  const penalty = penaltyFor(options.convex ?? true), stopping = stoppingFrom(TEXTURE_STOPPING, options);
  const { image: texture, grams, ...convergence } = await solveTiled(tame(image).image, undefined, penalty, stopping);
  const cartoon = { ...image, data: image.data.map((value, index) => value - texture.data[index]) };
  return { cartoon, texture, atoms: leadingAtoms(grams), ...convergence };
}
