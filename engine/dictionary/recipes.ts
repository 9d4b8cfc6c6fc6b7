/** How each method learns from patches. */
import type { AtomUpdate } from "./ksvd.ts";

interface Common {
  /** The side of a patch, or the diameter of its disc. */
  patchSize: number;
  /** The most patches to learn from. */
  patches: number;
  maxIterations: number;
  seed: number;
}

interface Settings {
  ksvd: Common & { atoms: number; mu: number; update: AtomUpdate };
  /** `lambda` counts in noise deviations, and `maxIterations` at each scale. */
  epitome: Common & { epitomes: number; epitomeSize: number; scales: number; lambda: number };
  /** `atoms` along the height, the width and, for colour, the channels. */
  stark: Common & { atoms: number[]; lambda: number };
  rotational: Common & { atoms: number; angles: number };
}

export type PatchMethod = keyof Settings;
export type PatchRecipe = { [Method in PatchMethod]: { method: Method } & Partial<Settings[Method]> }[PatchMethod];
export type FullRecipe = Required<PatchRecipe>;

export const PATCH_DEFAULTS: Settings = {
  ksvd: { patchSize: 8, patches: 30_000, maxIterations: 20, seed: 0, atoms: 256, mu: 0, update: "approximate" },
  epitome: {
    patchSize: 8,
    patches: 30_000,
    maxIterations: 10,
    seed: 0,
    epitomes: 40,
    epitomeSize: 12,
    scales: 2,
    lambda: 6,
  },
  stark: { patchSize: 8, patches: 30_000, maxIterations: 15, seed: 0, atoms: [16, 16], lambda: 0.1 },
  rotational: { patchSize: 9, patches: 30_000, maxIterations: 15, seed: 0, atoms: 32, angles: 24 },
};

export function withDefaults(recipe: PatchRecipe): FullRecipe {
  const given = Object.entries(recipe).filter(([, value]) => value !== undefined);
  return { ...PATCH_DEFAULTS[recipe.method], ...Object.fromEntries(given) } as FullRecipe;
}
