/** The primal-dual solver on a whole image, tile by tile. */
import { blankImage, type Image, type Matrix } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { crop, planTiles, widen } from "../coding/tiles.ts";
import type { Convergence, Stopping } from "../iterate.ts";
import { definePieceWork, spread } from "../spread.ts";
import { blendInto, tileArea } from "./blend.ts";
import { type Damage, withBlurReach } from "./damage.ts";
import { cropMissing, fillSmoothly, takeMissing } from "./holes.ts";
import { fastLength } from "./kernels/hartley.ts";
import { LEAST_TGV_WIDTH } from "./kernels/tgv.ts";
import { levelsOf, restoreLevels, standardize } from "./levels.ts";
import type { TexturePenalty } from "./lifted-texture.ts";
import { solveTile, type TileProblem, type TileSolution } from "./primal-dual.ts";
import { EXACT_STEP, fidelityFor } from "./weights.ts";

const TGV_TILING = { area: 384 ** 2, margin: 24 };
/** Each tile learns its own atoms, so its size is the same on every backend. */
const TEXTURE_TILING = { area: 192 ** 2, margin: 16 };
const BYTES_PER_SAMPLE = { tgv: 120, texture: 600 };

const tileWork = definePieceWork("primal-dual", (_: undefined, problem: TileProblem) => solveTile(problem));

interface Solved extends Convergence {
  image: Image;
  /** For each colour axis, CᵀC summed over the tiles. */
  grams: Matrix[];
}

/** Without damage the image is held as it is, and the result is its texture. */
export async function solveTiled(
  image: Image,
  damage: Damage | undefined,
  penalty: TexturePenalty | undefined,
  { maxIterations, tolerance, progress }: Stopping,
): Promise<Solved> {
  const holed = damage?.kind === "holes" ? fillSmoothly({ image, missing: damage.missing }) : undefined;
  const start = holed?.image ?? image;
  const levels = levelsOf(start);
  const kernel = damage?.kind === "blur" ? damage.kernel : undefined;
  const tiling = penalty ? TEXTURE_TILING : { ...TGV_TILING, area: tileArea(TGV_TILING.area, image) };
  const margin = tiling.margin + (kernel ? Math.max(kernel.rows, kernel.columns) : 0);
  const jobs = planTiles(image.width, image.height, { margin, area: Math.max(tiling.area, 9 * margin ** 2) })
    .filter((tile) => !holed || cropMissing(holed, widen(tile, margin / 2, image)).includes(1))
    .map((tile) => {
      const outer = widen(tile, margin, image);
      const reach = kernel ? withBlurReach(outer, kernel) : outer;
      // With a texture, a larger domain would cost more than the FFT saves.
      const [width, height] = [reach.width, reach.height].map((side) => kernel && !penalty ? fastLength(side) : side);
      const seen = { ...outer, left: outer.left - reach.left, top: outer.top - reach.top };
      return { tile, seen, domain: { ...reach, width: Math.max(width, LEAST_TGV_WIDTH), height } };
    });
  for (const { domain: { width, height } } of jobs) {
    const bytes = width * height * image.channels * BYTES_PER_SAMPLE[penalty ? "texture" : "tgv"];
    requireMemory(bytes, `A tile of ${width}×${height} pixels with ${image.channels} channels`);
  }

  function piece(index: number): TileProblem {
    const { domain, seen } = jobs[index];
    const term = damage && damage.kind !== "holes" ? fidelityFor(damage, levels, seen) : {
      fidelity: { kind: "exact", missing: holed && cropMissing(holed, domain) } as const,
      step: EXACT_STEP,
    };
    return { observed: standardize(crop(start, domain), levels), ...term, penalty, maxIterations, tolerance };
  }

  const whole = blankImage(image.width, image.height, image.channels);
  const solved: Solved = { image: holed?.image ?? whole, iterations: 0, converged: true, grams: [] };
  function accept(solution: TileSolution, index: number): void {
    const part = restoreLevels(solution.image, damage ? levels : { ...levels, offsets: levels.offsets.map(() => 0) });
    blendInto(whole, part, jobs[index], margin);
    solved.iterations = Math.max(solved.iterations, solution.iterations);
    solved.converged &&= solution.converged;
    solved.grams = solution.grams.map((gram, axis) => ({
      ...gram,
      data: gram.data.map((value, entry) => value + (solved.grams[axis]?.data[entry] ?? 0)),
    }));
  }

  // A lone tile stays here, where its iterations can tell their progress.
  if (jobs.length === 1) accept(await solveTile({ ...piece(0), progress }), 0);
  else await spread(tileWork, { shared: undefined, count: jobs.length, piece, accept, progress });
  if (holed) takeMissing(holed, whole);
  return solved;
}
