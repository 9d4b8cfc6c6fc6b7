/** TGV and the cartoon-texture model on whole images: their weights, and the tiles that they are solved in. */
import { blankImage, type Image, type Matrix, type NdArray } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { crop, planTiles, type Region, widen } from "../coding/tiles.ts";
import type { Convergence, Stopping } from "../iterate.ts";
import { LEAST_TGV_WIDTH } from "../ops/tgv.ts";
import { definePieceWork, spread } from "../spread.ts";
import { leadingAtoms } from "./atoms.ts";
import { blendInto } from "./blend.ts";
import { checkHoles, type Damage, noiseGain, normalizeKernel, withBlurReach } from "./damage.ts";
import type { Fidelity } from "./data-term.ts";
import { cropMissing, fillSmoothly, takeMissing } from "./holes.ts";
import { type Levels, levelsOf, restoreLevels, standardize } from "./levels.ts";
import type { TexturePenalty } from "./lifted-texture.ts";
import { solveTile, type TileProblem, type TileSolution } from "./primal-dual.ts";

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

const TGV_TILING = { area: 384 ** 2, margin: 24 };
/** Each tile learns its own atoms. */
const TEXTURE_TILING = { area: 192 ** 2, margin: 16 };
const BYTES_A_SAMPLE = { tgv: 120, texture: 600 };
/** Less noise than this, in standard levels, is taken as this much: it keeps the weights finite. */
const LEAST_NOISE = 1e-4;

/** λ·σ. These and the texture's weights were chosen by PSNR on crops of the photos that train the shipped weights. */
const DATA_WEIGHT = { noise: 1.35, blur: 2 };
/** The primal step where pixels are held as they are. With noise, the best step follows sigma. */
const EXACT_STEP = 0.01;

const tileWork = definePieceWork("primal-dual", (_: undefined, problem: TileProblem) => solveTile(problem));

function penaltyFor({ convex = true }: CartoonTextureOptions, damage?: Damage): TexturePenalty {
  // Noise has singular values too, and the threshold must lie above them.
  const isNoisy = damage?.kind === "noise" || damage?.kind === "blur";
  const rank = isNoisy ? 1.4 : 0.85;
  return { sparsity: 0.1, rank, knee: convex ? Infinity : (isNoisy ? 0.15 : 0.06) };
}

/** The data term and the step that suits it, for the region `seen` of a tile. */
function fidelityFor(
  damage: Exclude<Damage, { kind: "holes" }>,
  { unit, offsets }: Levels,
  seen: Region,
): { fidelity: Fidelity; step: number } {
  const sigma = Math.max(damage.sigma / unit, LEAST_NOISE);
  // A pixel's channels share one norm, so that the noise in it grows with their number.
  const weight = (DATA_WEIGHT[damage.kind]) / sigma / offsets.length ** 0.4;
  if (damage.kind === "noise") return { fidelity: { kind: "noise", weight }, step: 0.1 * sigma };
  const { kernel } = damage;
  return {
    fidelity: { kind: "blur", weight: weight / noiseGain(kernel), kernel, seen },
    step: Math.max(0.6 * sigma, 0.002),
  };
}

interface Solved extends Restoration {
  /** For each colour axis, CᵀC summed over the tiles. */
  grams: Matrix[];
}

/** Without damage the image is held as it is, and the result is its texture. */
async function solve(
  image: Image,
  damage: Damage | undefined,
  penalty: TexturePenalty | undefined,
  options: Partial<Stopping>,
): Promise<Solved> {
  const usual = penalty ? TEXTURE_STOPPING : TGV_STOPPING;
  const { maxIterations = usual.maxIterations, tolerance = usual.tolerance } = options;
  const holed = damage?.kind === "holes" ? fillSmoothly({ image, missing: damage.missing }) : undefined;
  const start = holed?.image ?? image, levels = levelsOf(start);
  const kernel = damage?.kind === "blur" ? damage.kernel : undefined;
  const tiling = penalty ? TEXTURE_TILING : TGV_TILING;
  const margin = tiling.margin + (kernel ? Math.max(kernel.rows, kernel.columns) : 0);
  const tiles = planTiles(image.width, image.height, { margin, area: Math.max(tiling.area, 9 * margin ** 2) })
    .filter((tile) => !holed || cropMissing(holed, widen(tile, margin / 2, image)).includes(1));

  function domainOf(tile: Region): { domain: Region; seen: Region } {
    const outer = widen(tile, margin, image), domain = kernel ? withBlurReach(outer, kernel) : outer;
    return {
      domain: { ...domain, width: Math.max(domain.width, LEAST_TGV_WIDTH) },
      seen: { ...outer, left: outer.left - domain.left, top: outer.top - domain.top },
    };
  }
  for (const { domain: { width, height } } of tiles.map(domainOf)) {
    const bytes = width * height * image.channels * BYTES_A_SAMPLE[penalty ? "texture" : "tgv"];
    requireMemory(bytes, `A tile of ${width}×${height} pixels with ${image.channels} channels`);
  }

  function piece(index: number): TileProblem {
    const { domain, seen } = domainOf(tiles[index]);
    const term = damage && damage.kind !== "holes" ? fidelityFor(damage, levels, seen) : {
      fidelity: { kind: "exact", missing: holed && cropMissing(holed, domain) } as const,
      step: EXACT_STEP,
    };
    return { observed: standardize(crop(start, domain), levels), ...term, penalty, maxIterations, tolerance };
  }

  const whole = blankImage(image.width, image.height, image.channels);
  const solved: Solved = { image: holed?.image ?? whole, iterations: 0, converged: true, grams: [] };
  function accept(solution: TileSolution, index: number): void {
    const part = damage
      ? restoreLevels(solution.image, levels)
      : restoreLevels(solution.texture, { ...levels, offsets: levels.offsets.map(() => 0) });
    blendInto(whole, crop(part, domainOf(tiles[index]).seen), tiles[index], margin);
    solved.iterations = Math.max(solved.iterations, solution.iterations);
    solved.converged &&= solution.converged;
    solved.grams = solution.grams.map((gram, axis) => ({
      ...gram,
      data: gram.data.map((value, entry) => value + (solved.grams[axis]?.data[entry] ?? 0)),
    }));
  }

  // A lone tile stays here, where its iterations can tell their progress.
  if (tiles.length === 1) accept(await solveTile({ ...piece(0), progress: options.progress }), 0);
  else await spread(tileWork, { shared: undefined, count: tiles.length, piece, accept, progress: options.progress });
  if (holed) takeMissing(holed, whole);
  return solved;
}

async function restore(
  image: Image,
  damage: Damage,
  penalty: TexturePenalty | undefined,
  options: Partial<Stopping>,
): Promise<Restoration> {
  if (damage.kind === "holes") checkHoles(image, damage.missing);
  if (damage.kind === "noise" && damage.sigma === 0) {
    return { image: { ...image, data: image.data.slice() }, iterations: 0, converged: true };
  }
  const checked = damage.kind === "blur" ? { ...damage, kernel: normalizeKernel(damage.kernel, image) } : damage;
  const { image: restored, iterations, converged } = await solve(image, checked, penalty, options);
  return { image: restored, iterations, converged };
}

/** Denoises, inpaints or deblurs with second-order total generalized variation as the prior. Any units will do. */
export function restoreWithTgv(image: Image, damage: Damage, options: Partial<Stopping> = {}): Promise<Restoration> {
  return restore(image, damage, undefined, options);
}

/** As `restoreWithTgv`, plus a texture made of atoms that are learnt from the damaged image. */
export function restoreWithCartoonTexture(
  image: Image,
  damage: Damage,
  options: CartoonTextureOptions = {},
): Promise<Restoration> {
  return restore(image, damage, penaltyFor(options, damage), options);
}

export async function separateCartoonTexture(image: Image, options: CartoonTextureOptions = {}): Promise<Separation> {
  const { image: texture, grams, ...convergence } = await solve(
    image,
    undefined,
    penaltyFor(options),
    options,
  );
  const cartoon = { ...image, data: image.data.map((value, index) => value - texture.data[index]) };
  return { cartoon, texture, atoms: leadingAtoms(grams), ...convergence };
}
