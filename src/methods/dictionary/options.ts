/** The options of the dictionary methods. */
import { z } from "zod";
import { PATCH_DEFAULTS, type PatchMethod, type PatchRecipe } from "../../../engine/dictionary/mod.ts";
import { MOST_ATOMS } from "../../../engine/ops/gram-coder.ts";
import { real, seed, whole } from "../options.ts";

export const LEAST_PATCH_SIZE = 3;
export const MOST_PATCH_SIZE = 16;
export const MOST_EPITOME_SIZE = 80;
export const MOST_ANGLES = 360;
export const MOST_SPARSITY = 512;

export const atomCount = whole(1, MOST_ATOMS);
export const sparsity = whole(1, MOST_SPARSITY).optional();
export const mu = real(0, 100).default(0).describe("A ridge on the codes, against nearly dependent atoms. Try 0.05.");
export const update = z.enum(["approximate", "exact"]).default("approximate").describe(
  "How an atom is updated: by one step of power iteration, or to its residuals' first singular vector.",
);
export const structure = real(0, 2);
export const sizes = z.string().regex(
  /^[1-9]\d{0,5}(x[1-9]\d{0,5}){0,7}$/,
  "must be up to eight positive whole numbers joined by x, such as 4x10x5",
);

export function parseSizes(text: string): number[] {
  return text.split("x").map(Number);
}

export const patchSize = whole(LEAST_PATCH_SIZE, MOST_PATCH_SIZE);
export const patchCount = whole(100, 1_000_000);
export const iterationCount = whole(1, 1_000_000);

type Defaulted = z.ZodType<number>;

function learningOptions(
  method: PatchMethod,
): { patch_size: Defaulted; patches: Defaulted; max_iterations: Defaulted; seed: typeof seed } {
  const defaults = PATCH_DEFAULTS[method], measure = method === "rotational" ? "diameter" : "side";
  return {
    patch_size: patchSize.default(defaults.patchSize).describe(`A patch's ${measure} in pixels.`),
    patches: patchCount.default(defaults.patches).describe("The most patches to learn from."),
    max_iterations: iterationCount.default(defaults.maxIterations).describe(
      `Iterations of learning${method === "epitome" ? " at each scale" : ""}.`,
    ),
    seed,
  };
}

const { ksvd, epitome, stark, rotational } = PATCH_DEFAULTS;

/** For learning from the patches of images. */
export const PATCH_OPTIONS = {
  ksvd: z.strictObject({
    atoms: atomCount.default(ksvd.atoms).describe("The atoms in the dictionary."),
    mu,
    update,
    ...learningOptions("ksvd"),
  }),
  epitome: z.strictObject({
    epitomes: whole(1, MOST_ATOMS).default(epitome.epitomes).describe("How many epitomes. For one, try a size of 42."),
    epitome_size: whole(LEAST_PATCH_SIZE, MOST_EPITOME_SIZE).default(epitome.epitomeSize).describe(
      "An epitome's side in pixels.",
    ),
    scales: whole(1, 4).default(epitome.scales).describe("How many sizes to learn at, from coarse to fine."),
    lambda: real(0.1, 100).default(epitome.lambda).describe("The weight of the l1 norm, in noise deviations."),
    ...learningOptions("epitome"),
  }),
  stark: z.strictObject({
    atoms: sizes.default(stark.atoms.join("x")).describe(
      "Atoms along a patch's height, its width and (3) its colours.",
    ),
    lambda: structure.default(stark.lambda).describe("The pull toward a Kronecker product; 0 is none."),
    ...learningOptions("stark"),
  }),
  rotational: z.strictObject({
    atoms: atomCount.default(rotational.atoms).describe("The upright atoms in the dictionary."),
    angles: whole(1, MOST_ANGLES).default(rotational.angles).describe("How many rotations each atom is used in."),
    ...learningOptions("rotational"),
  }),
};

/** The engine's form of options that `PATCH_OPTIONS[method]` has checked. */
export function toRecipe(method: PatchMethod, options: Record<string, unknown>): PatchRecipe {
  const settings = Object.keys(PATCH_OPTIONS[method].shape).map((name) => [
    name.replace(/_(.)/, (_, letter) => letter.toUpperCase()),
    method === "stark" && name === "atoms" ? parseSizes(String(options.atoms)) : options[name],
  ]);
  return { method, ...Object.fromEntries(settings) };
}
